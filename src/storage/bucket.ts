import { Readable } from 'node:stream';

export interface StoredObject {
  readonly key: string;
  readonly size: number;
  /** Milliseconds since the epoch. */
  readonly modified: number;
  /** Changes whenever the content does. */
  readonly etag: string;
  /** Only in a store whose objects can grow in place: the latest that it may have changed, by this machine's clock. */
  readonly changedAt?: number;
  /** `holding` if somebody has it locked; `likely` if it is made for appending and has not been closed. */
  readonly writer?: 'holding' | 'likely';
}

export interface ListingPage {
  readonly objects: readonly StoredObject[];
  /** For a shallow listing: the prefixes one level down, each ending in `/`. */
  readonly folders: readonly string[];
}

export interface ListOptions {
  /** Stop at the next `/`. */
  readonly shallow?: boolean;
  /** Keys up to this one are not wanted. A store may still list them. */
  readonly after?: string;
}

/**
 * What a vendor's SDK must do for us, on one S3 bucket or Azure container. Keys are full object keys, and the SDK's
 * errors are thrown unchanged.
 */
export interface Bucket {
  /** Tells this bucket from one of the same name at another endpoint or account. */
  readonly identity: string;
  /** A sentence on where credentials come from, for when they are refused. */
  readonly credentialsHelp: string;

  /** Undefined if there is no such object, or if `etag` is given and the object has another. */
  get(key: string, call: Call, etag?: string): Promise<Readable | undefined>;
  list(prefix: string, options: ListOptions, call: Call): AsyncIterable<ListingPage>;
  put(key: string, bytes: Uint8Array, call: Call): Promise<void>;
  /** Sends `If-None-Match: *`; false if the key is taken. */
  putIfAbsent(key: string, bytes: Uint8Array, call: Call): Promise<boolean>;
  /** In parts if the file is large. The object appears whole or not at all. */
  upload(key: string, local: string, call: Call): Promise<void>;
  /** Does nothing if there is no such object, or if `etag` is given and the object has another. */
  delete(key: string, call: Call, etag?: string): Promise<void>;
  /** Whether any object may be a file that its writer has only flushed, as in ADLS. Nothing shows which are. */
  hasOpenFiles?(call: Call): Promise<boolean>;
  /** The HTTP status and the vendor's code behind one of the SDK's errors. */
  explain(error: unknown): Refusal;
}

/** One operation's time limit, which restarts at each call of `progressed`. */
export interface Call {
  readonly signal: AbortSignal;
  readonly progressed: () => void;
}

export interface Refusal {
  readonly status?: number;
  readonly code?: string;
}

export const PART_BYTES = 8 * 2 ** 20;
export const PARALLEL_PARTS = 4;

const SLICE_BYTES = 64 * 1024;

/** A request's body that reports each slice as the socket takes it. The SDKs report only whole parts. */
export function inSlices(bytes: Uint8Array, progressed: () => void): Readable {
  function* slices(): Generator<Uint8Array> {
    for (let at = 0; at < bytes.length; at += SLICE_BYTES) {
      progressed();
      yield bytes.subarray(at, at + SLICE_BYTES);
    }
  }
  return Readable.from(slices(), { objectMode: false });
}
