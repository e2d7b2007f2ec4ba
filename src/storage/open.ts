import { LakefeedError } from '../core/errors.js';
import { DiskStorage } from './disk.js';
import type { Storage } from './storage.js';

export function isUrl(location: string): boolean {
  return /^[a-z][a-z0-9+]+:\/\//i.test(location);
}

/** The storage at a folder or URL. Opening writes nothing. */
export function openStorage(location: string): Promise<Storage> {
  if (!isUrl(location)) return Promise.resolve(new DiskStorage(location));
  return Promise.reject(
    new LakefeedError('usage', { where: location, why: 'this kind of storage is not supported', fix: 'Use a folder.' }),
  );
}
