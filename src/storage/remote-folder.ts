import { stat, writeFile } from 'node:fs/promises';
import { posix } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { unique } from '../core/collections.js';
import { formatDuration } from '../core/duration.js';
import type { Bucket, Call, ListingPage, ListOptions, StoredObject } from './bucket.js';
import { explain } from './remote-errors.js';
import type { StoredFile } from './storage.js';

const SILENCE_MS = 60_000;

/**
 * The system takes up to this much of a request's body at once, and sends it on unseen. So the time limit grows by
 * itself for each MiB of a body up to this: a minute a MiB is 140 kbit/s.
 */
const SOCKET_BUFFER_MIB = 4;

export interface RemoteFile extends StoredFile, Omit<StoredObject, 'key'> {}

interface Request {
  /** The size of its body. */
  readonly sends?: number;
  readonly needs?: string;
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
        if (found) return this.#toFile(found, path);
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
    return files.map((object) => this.#toFile(object));
  }

  put(path: string, bytes: Uint8Array): Promise<void> {
    return this.#call(path, (key, call) => this.bucket.put(key, bytes, call), { sends: bytes.length });
  }

  putIfAbsent(path: string, bytes: Uint8Array): Promise<boolean> {
    const request = { sends: bytes.length, needs: 'conditional writes' };
    return this.#call(path, (key, call) => this.bucket.putIfAbsent(key, bytes, call), request);
  }

  async upload(path: string, local: string): Promise<void> {
    return this.#call(path, (key, call) => this.bucket.upload(key, local, call), { sends: (await stat(local)).size });
  }

  /** With an `etag`, a file that has been replaced since stays. */
  delete(path: string, etag?: string): Promise<void> {
    const request = { needs: etag && 'conditional deletes, or `after_load: keep`' };
    return this.#call(path, (key, call) => this.bucket.delete(key, call, etag), request);
  }

  hasOpenFiles(): Promise<boolean> {
    return this.#call('', async (_, call) => (await this.bucket.hasOpenFiles?.(call)) ?? false);
  }

  #toFile({ key, ...rest }: StoredObject, path = key.slice(this.#prefix.length)): RemoteFile {
    return { ...rest, path };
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

  async #call<T>(
    path: string,
    work: (key: string, call: Call) => Promise<T>,
    { sends = 0, needs }: Request = {},
  ): Promise<T> {
    const key = path.startsWith('../') ? posix.join(this.#prefix, path) : this.#prefix + path;
    const limit = new AbortController();
    const limitMs = this.silenceMs * (1 + Math.min(SOCKET_BUFFER_MIB, Math.round(sends / 2 ** 20)));
    const timer = setTimeout(() => limit.abort(), limitMs);
    try {
      return await work(key, { signal: limit.signal, progressed: () => timer.refresh() });
    } catch (error) {
      const silent = new Error(`the store has not answered for ${formatDuration(limitMs)}`);
      throw explain(this.bucket, { location: this.location, path, needs }, limit.signal.aborted ? silent : error);
    } finally {
      clearTimeout(timer);
    }
  }
}

function asPrefix(folder: string): string {
  return folder ? `${folder}/` : '';
}
