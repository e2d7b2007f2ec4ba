import { DiskStorage } from './disk.js';
import type { Storage } from './storage.js';

export function isUrl(location: string): boolean {
  return /^[a-z][a-z0-9+]+:\/\//i.test(location);
}

/** The storage at a folder or URL. Opening writes nothing. */
export async function openStorage(location: string): Promise<Storage> {
  return isUrl(location) ? (await import('./open-remote.js')).openRemoteStorage(location) : new DiskStorage(location);
}
