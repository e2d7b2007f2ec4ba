import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { LakefeedError } from '../core/errors.js';
import { parseSize } from '../core/size.js';
import type { Bucket } from './bucket.js';
import { FileCache } from './cache.js';
import { RemoteFolder } from './remote-folder.js';
import { RemoteStorage } from './remote.js';

const DEFAULT_CACHE_SIZE = '4GB';

const S3 = /^s3a?:\/\/(?<bucket>[\w.-]+)(?<path>\/.*)?$/i;
const AZURE = /^(?:az|azure|abfss?|wasbs?):\/\/(?<bucket>[\w$-]+)(?:@(?<host>[\w.-]+))?(?<path>\/.*)?$/i;

export async function openRemoteStorage(location: string): Promise<RemoteStorage> {
  return new RemoteStorage(await openRemoteFolder(location), openCache());
}

/** Loads the one SDK that the URL needs, and sends no request. */
export async function openRemoteFolder(location: string): Promise<RemoteFolder> {
  const { bucket: name, host, path = '' } = (S3.exec(location) ?? AZURE.exec(location))?.groups ?? {};
  if (!name) {
    throw new LakefeedError('usage', {
      where: location.replace(/\/\/.*@/, '//***@').replace(/\?.*/, ''),
      why: 'this is not a location that lakefeed can use',
      fix: 'Write a folder, s3://bucket/prefix or az://container/prefix, and keep credentials in the environment.',
    });
  }
  const bucket: Bucket = S3.test(location)
    ? await (await import('./s3.js')).openS3(name)
    : await (await import('./azure.js')).openAzure(name, host);
  return new RemoteFolder(location.replace(/\/+$/, ''), bucket, path.split('/').filter(Boolean).join('/'));
}

export function openCache(): FileCache {
  const { LAKEFEED_CACHE_DIR: folder, LAKEFEED_CACHE_SIZE: size } = process.env;
  const limit = parseSize(size || DEFAULT_CACHE_SIZE);
  if (limit === undefined) {
    const why = `"${size}" is not a size`;
    throw new LakefeedError('usage', { where: 'LAKEFEED_CACHE_SIZE', why, fix: 'Write one such as 500MB or 20GB.' });
  }
  return new FileCache(folder ? resolve(folder) : join(tmpdir(), `lakefeed-cache-${process.getuid?.() ?? 0}`), limit);
}
