import { writeFile } from 'node:fs/promises';
import { posix } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { unique } from '../core/collections.js';
import { formatDuration } from '../core/duration.js';
import { codeOf, LakefeedError, messageOf } from '../core/errors.js';
import type { Bucket, Call, ListingPage, ListOptions } from './bucket.js';
import type { StoredFile } from './storage.js';

const SILENCE_MS = 60_000;

export interface RemoteFile extends StoredFile {
  readonly etag: string;
}

/** Has the code `EACCES`, like a permission error on disk, so that callers can treat both alike. */
class AccessRefused extends LakefeedError {
  readonly code = 'EACCES';
}

/** The objects under a prefix, seen as files. Every request has a time limit, and every failure says what to do. */
export class RemoteFolder {
  readonly #prefix: string;

  constructor(
    readonly location: string,
    private readonly bucket: Bucket,
    prefix: string,
    private readonly silenceMs = SILENCE_MS,
  ) {
    this.#prefix = asPrefix(prefix);
  }

  /** An id for the file that is unique across all stores and buckets. */
  identify(path: string): string {
    return `${this.bucket.identity} ${this.#prefix}${path}`;
  }

  /** The file's bytes as they arrive. Undefined if it is gone, or is no longer the one with that `etag`. */
  async open(path: string, etag?: string): Promise<AsyncIterable<Buffer> | undefined> {
    const body = await this.#call(path, (key, call) => this.bucket.get(key, call, etag));
    // The empty listener prevents an unhandled 'error' event. An early error is thrown when the first chunk is read.
    return (
      body &&
      this.#chunks(
        path,
        body.on('error', () => undefined),
      )
    );
  }

  async read(path: string): Promise<Uint8Array | undefined> {
    const chunks = await this.open(path);
    return chunks && buffer(chunks);
  }

  /** False where `open` finds nothing. */
  async download(path: string, local: string, etag?: string): Promise<boolean> {
    const chunks = await this.open(path, etag);
    if (chunks) await writeFile(local, chunks);
    return chunks !== undefined;
  }

  /**
   * Uses a listing, which works even for a file that we may not read. The exact key sorts before all longer keys that
   * start with it, so only the first page with results is needed.
   */
  stat(path: string): Promise<RemoteFile | undefined> {
    return this.#call(path, async (key, call) => {
      for await (const { objects, folders } of this.bucket.list(key, { shallow: true }, call)) {
        const found = objects.find((object) => object.key === key);
        if (found) return { path, size: found.size, modified: found.modified, etag: found.etag };
        if (objects.length + folders.length > 0) break;
      }
      return undefined;
    });
  }

  async list(folder: string, after = ''): Promise<string[]> {
    const prefix = this.#prefix + asPrefix(folder);
    const pages = await this.#pages(folder, { shallow: true, after: after ? prefix + after : undefined });
    const keys = pages.flatMap(({ objects, folders }) => [...objects.map(({ key }) => key), ...folders]);
    const names = keys.map((key) => key.slice(prefix.length).replace(/\/$/, ''));
    return unique(names.filter((name) => name > after)).sort();
  }

  async walk(folder: string): Promise<RemoteFile[]> {
    const objects = (await this.#pages(folder, {})).flatMap((page) => page.objects);
    // Consoles make a folder by writing an empty object whose key ends in a slash.
    const files = objects.filter(({ key }) => !key.endsWith('/'));
    return files.map(({ key, ...file }) => ({ ...file, path: key.slice(this.#prefix.length) }));
  }

  put(path: string, bytes: Uint8Array): Promise<void> {
    return this.#call(path, (key, call) => this.bucket.put(key, bytes, call));
  }

  putIfAbsent(path: string, bytes: Uint8Array): Promise<boolean> {
    return this.#call(path, (key, call) => this.bucket.putIfAbsent(key, bytes, call));
  }

  upload(path: string, local: string): Promise<void> {
    return this.#call(path, (key, call) => this.bucket.upload(key, local, call));
  }

  /** With an `etag`, a file that has been replaced since stays. */
  delete(path: string, etag?: string): Promise<void> {
    return this.#call(path, (key, call) => this.bucket.delete(key, call, etag));
  }

  /** The time limit runs only while a chunk is awaited, so a slow reader is not taken for a silent store. */
  async *#chunks(path: string, body: Readable): AsyncGenerator<Buffer> {
    const chunks = body[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
    const pull = (_: string, { signal }: Call): Promise<IteratorResult<Buffer>> => {
      signal.addEventListener('abort', () => body.destroy(new Error('timed out')));
      return chunks.next();
    };
    try {
      for (let next; !(next = await this.#call(path, pull)).done;) yield next.value;
    } finally {
      body.destroy();
    }
  }

  #pages(folder: string, options: ListOptions): Promise<ListingPage[]> {
    return this.#call(asPrefix(folder), async (prefix, call) => {
      const pages = [];
      for await (const page of this.bucket.list(prefix, options, call)) {
        pages.push(page);
        call.progressed();
      }
      return pages;
    });
  }

  async #call<T>(path: string, work: (key: string, call: Call) => Promise<T>): Promise<T> {
    const key = path.startsWith('../') ? posix.join(this.#prefix, path) : this.#prefix + path;
    const limit = new AbortController();
    const timer = setTimeout(() => limit.abort(), this.silenceMs);
    try {
      return await work(key, { signal: limit.signal, progressed: () => timer.refresh() });
    } catch (error) {
      const silent = new Error(`the store has not answered for ${formatDuration(this.silenceMs)}`);
      throw this.#explain(`${this.location}/${path}`, limit.signal.aborted ? silent : error);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The SDK's error is not kept as the cause: it holds the request, credentials and all. */
  #explain(where: string, error: unknown): LakefeedError {
    const { status, code } = this.bucket.explain(error);
    const [message = ''] = messageOf(error).split('\n');
    const why = message.replace(/\bsig=[^&\s]*/g, 'sig=***') || (code ?? codeOf(error) ?? 'the request failed');
    if (status === 401 || status === 403 || code === 'BlobArchived') {
      const fix = `${this.bucket.credentialsHelp}, with access to this location.`;
      return new AccessRefused('unavailable', { where, why: `access was refused: ${why}`, fix });
    }
    if (code === 'NoSuchBucket' || code === 'ContainerNotFound') {
      return new LakefeedError('usage', { where: this.location, why, fix: 'Create it, or correct the name.' });
    }
    if (status === 501) {
      const fix = 'lakefeed needs a store that has conditional writes.';
      return new LakefeedError('usage', { where, why: `the store does not support this request: ${why}`, fix });
    }
    return new LakefeedError('unavailable', { where, why });
  }
}

function asPrefix(folder: string): string {
  return folder ? `${folder}/` : '';
}
