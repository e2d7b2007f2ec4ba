/**
 * Local copies of immutable remote files, shared by the processes of one user.
 *
 * A copy is in `files/`. A process reads it through a hard link in a folder of its own, so any process may evict any
 * copy at any time, and no lock is needed.
 */
import { createHash, randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { link, open, readdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { mapConcurrently, sum } from '../core/collections.js';
import { codeOf, unlessMissing } from '../core/errors.js';
import { CacheFolders } from './cache-folders.js';
import type { LocalFiles } from './storage.js';

const PARALLEL_FILES = 16;

/** Eviction frees this share of the limit beyond what it must, so that the folder is seldom scanned. */
const SLACK = 0.1;

export interface Wanted {
  /** The cache key. The same id must always mean the same bytes. */
  readonly id: string;
  /** Writes the content to a local path. */
  readonly fetch: (local: string) => Promise<void>;
}

interface Pin {
  readonly path: string;
  readonly ready: Promise<void>;
  users: number;
}

export class FileCache {
  readonly #folders: CacheFolders;
  readonly #pins = new Map<string, Pin>();
  /** The bytes that may still be added before the cache's size is checked again. */
  #room = 0;
  #evicting = Promise.resolve();

  constructor(
    root: string,
    private readonly limitBytes: number,
  ) {
    this.#folders = new CacheFolders(root);
  }

  /** A folder of this process alone, which is removed after it has ended. */
  async scratch(): Promise<string> {
    await this.#folders.make();
    return this.#folders.own;
  }

  /** The files stay, whatever the limit, until they are released. */
  async pin(files: readonly Wanted[]): Promise<LocalFiles> {
    await this.#folders.make();
    const held: string[] = [];
    const release = (): void => {
      for (const id of held.splice(0)) this.#unpin(id);
      void this.evict();
    };
    try {
      const paths = await mapConcurrently(files, PARALLEL_FILES, async (file) => {
        const pin = this.#pins.get(file.id) ?? this.#newPin(file);
        pin.users++;
        held.push(file.id);
        await pin.ready;
        return pin.path;
      });
      await this.evict();
      return { paths, release };
    } catch (error) {
      release();
      throw error;
    }
  }

  /** Moves files in from the scratch folder. */
  async adopt(files: readonly { readonly id: string; readonly local: string }[]): Promise<void> {
    await mapConcurrently(files, PARALLEL_FILES, ({ id, local }) => this.#share(id, local, rename));
    await this.evict();
  }

  async forget(ids: readonly string[]): Promise<void> {
    await mapConcurrently(ids, PARALLEL_FILES, (id) => rm(this.#copyOf(id), { force: true }));
  }

  /** Removes every copy, and the folders of processes that have ended. A file that is in use stays until released. */
  async clear(): Promise<void> {
    await this.#folders.make();
    const { shared } = this.#folders;
    await mapConcurrently(await readdir(shared), PARALLEL_FILES, (name) => rm(join(shared, name), { force: true }));
  }

  /** Removes the copies that were used longest ago, if the limit may have been passed. Never rejects. */
  evict(): Promise<void> {
    const evictIfDue = (): Promise<void> | undefined => (this.#room < 0 ? this.#evictOldest() : undefined);
    return (this.#evicting = this.#evicting.then(evictIfDue).catch(() => undefined));
  }

  #newPin(file: Wanted): Pin {
    const path = join(this.#folders.own, randomUUID());
    const pin = { path, ready: this.#obtain(file, path), users: 0 };
    this.#pins.set(file.id, pin);
    return pin;
  }

  #unpin(id: string): void {
    const pin = this.#pins.get(id);
    if (!pin || --pin.users > 0) return;
    this.#pins.delete(id);
    rmSync(pin.path, { force: true });
  }

  async #obtain({ id, fetch }: Wanted, path: string): Promise<void> {
    const isCached = await unlessMissing(link(this.#copyOf(id), path).then(() => true));
    if (isCached) return utimes(path, new Date(), new Date());
    await fetch(path);
    await this.#share(id, path, link);
  }

  /** Flushed before it is named, so that a power cut cannot leave half a copy. */
  async #share(id: string, local: string, name: (from: string, to: string) => Promise<void>): Promise<void> {
    const file = await open(local, 'r+');
    const [{ size }] = await Promise.all([file.stat(), file.sync()]).finally(() => file.close());
    await name(local, this.#copyOf(id)).catch((error: unknown) => {
      if (codeOf(error) !== 'EEXIST') throw error;
    });
    this.#room -= size;
  }

  async #evictOldest(): Promise<void> {
    const { shared } = this.#folders;
    const found = await mapConcurrently(await readdir(shared), PARALLEL_FILES, async (name) => {
      const info = await unlessMissing(stat(join(shared, name)));
      return info ? [{ name, size: info.size, used: info.mtimeMs, pinned: info.nlink > 1 }] : [];
    });
    const copies = found.flat().sort((a, b) => a.used - b.used);
    let total = sum(copies.map(({ size }) => size));
    for (const { name, size } of copies.filter(({ pinned }) => !pinned)) {
      if (total <= this.limitBytes * (1 - SLACK)) break;
      await rm(join(shared, name), { force: true });
      total -= size;
    }
    // Other processes add copies too, so even an empty cache is scanned again soon.
    this.#room = Math.min(this.limitBytes - total, this.limitBytes * SLACK);
  }

  #copyOf(id: string): string {
    return join(this.#folders.shared, createHash('sha256').update(id).digest('hex'));
  }
}
