import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { mapConcurrently } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import type { FileCache } from './cache.js';
import type { RemoteFolder } from './remote-folder.js';
import type { LocalFiles, Storage, StoredFile, Upload } from './storage.js';

/** An empty object in the lake's root that tests conditional writes: the store must refuse to create it twice. */
export const PROBE = '.conditional-write-probe';

const PARALLEL_UPLOADS = 4;
const PARALLEL_DELETES = 16;

/** A lake on S3 or Azure. The engine reads and writes local files, which pass through a cache. */
export class RemoteStorage implements Storage {
  readonly location: string;
  #checked: Promise<void> | undefined;

  constructor(
    private readonly folder: RemoteFolder,
    private readonly cache: FileCache,
  ) {
    this.location = folder.location;
  }

  read(path: string): Promise<Uint8Array | undefined> {
    return this.folder.read(path);
  }

  list(folder: string, after?: string): Promise<string[]> {
    return this.folder.list(folder, after);
  }

  async walk(folder: string): Promise<StoredFile[]> {
    return (await this.folder.walk(folder)).map(({ path, size, modified }) => ({ path, size, modified }));
  }

  async putIfAbsent(path: string, bytes: Uint8Array): Promise<boolean> {
    await this.checkWritable();
    return this.folder.putIfAbsent(path, bytes);
  }

  put(path: string, bytes: Uint8Array): Promise<void> {
    return this.folder.put(path, bytes);
  }

  async delete(paths: readonly string[]): Promise<void> {
    await mapConcurrently(paths, PARALLEL_DELETES, (path) => this.folder.delete(path));
    await this.cache.forget(paths.map((path) => this.folder.identify(path)));
  }

  async deleteAll(path: string): Promise<void> {
    await this.delete(await this.#filesAt(path));
  }

  /** A store cannot rename, so every file is copied, through this machine, before any is deleted. */
  async move(from: string, to: string): Promise<void> {
    const paths = await this.#filesAt(from);
    await mapConcurrently(paths, PARALLEL_UPLOADS, async (path) => {
      const local = join(await this.scratch(), randomUUID());
      try {
        await this.#download(path, local);
        await this.folder.upload(to + path.slice(from.length), local);
      } finally {
        await rm(local, { force: true });
      }
    });
    await this.delete(paths);
  }

  scratch(): Promise<string> {
    return this.cache.scratch();
  }

  async upload(files: readonly Upload[]): Promise<void> {
    await mapConcurrently(files, PARALLEL_UPLOADS, ({ local, path }) => this.folder.upload(path, local));
    // The next stage is about to read them.
    await this.cache.adopt(files.map(({ local, path }) => ({ local, id: this.folder.identify(path) })));
  }

  localize(paths: readonly string[]): Promise<LocalFiles> {
    return this.cache.pin(
      paths.map((path) => ({ id: this.folder.identify(path), fetch: (local) => this.#download(path, local) })),
    );
  }

  /**
   * Refuses a store that would let one commit overwrite another. A passed check is cached; a failed one is repeated.
   */
  checkWritable(): Promise<void> {
    return (this.#checked ??= this.#probe().catch((error: unknown) => {
      this.#checked = undefined;
      throw error;
    }));
  }

  async #filesAt(path: string): Promise<string[]> {
    const below = (await this.folder.walk(path)).map((file) => file.path);
    return below.length === 0 && (await this.folder.stat(path)) ? [path] : below;
  }

  async #probe(): Promise<void> {
    const create = (): Promise<boolean> => this.folder.putIfAbsent(PROBE, new Uint8Array());
    if (!(await create()) || !(await create())) return;
    await this.folder.delete(PROBE).catch(() => undefined);
    throw new LakefeedError('usage', {
      where: this.location,
      why: 'this store ignores conditional writes (If-None-Match), so one commit could overwrite another',
      fix: 'Upgrade the store, or keep the lake on another.',
    });
  }

  async #download(path: string, local: string): Promise<void> {
    if (await this.folder.download(path, local)) return;
    const problem = { where: `${this.location}/${path}`, why: 'this file is missing' };
    throw Object.assign(new LakefeedError('data', problem), { code: 'ENOENT' });
  }
}
