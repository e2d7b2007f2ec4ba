/** A store's failure, in words that say what to do. */
import { codeOf, LakefeedError, messageOf } from '../core/errors.js';
import type { Bucket } from './bucket.js';

/** Has the code `EACCES`, like a permission error on disk, so that callers can treat both alike. */
class AccessRefused extends LakefeedError {
  readonly code = 'EACCES';
}

export interface FailedRequest {
  /** The folder's URL. */
  readonly location: string;
  readonly path: string;
  /** What a store must support to take this request, where that is more than every store does. */
  readonly needs?: string;
}

/** The SDK's error is not kept as the cause: it holds the request, credentials and all. */
export function explain(bucket: Bucket, { location, path, needs }: FailedRequest, error: unknown): LakefeedError {
  const where = `${location}/${path}`;
  const { status, code } = bucket.explain(error);
  const [message = ''] = messageOf(error).split('\n');
  const why = message.replace(/\bsig=[^&\s]*/g, 'sig=***') || (code ?? codeOf(error) ?? 'the request failed');
  if (status === 401 || status === 403 || code === 'BlobArchived') {
    const fix = `${bucket.credentialsHelp}, with access to this location.`;
    return new AccessRefused('unavailable', { where, why: `access was refused: ${why}`, fix });
  }
  if (code === 'NoSuchBucket' || code === 'ContainerNotFound') {
    return new LakefeedError('usage', { where: location, why, fix: 'Create it, or correct the name.' });
  }
  if (status === 501) {
    const fix = needs && `lakefeed needs a store that has ${needs}.`;
    return new LakefeedError('usage', { where, why: `the store does not support this request: ${why}`, fix });
  }
  return new LakefeedError('unavailable', { where, why });
}
