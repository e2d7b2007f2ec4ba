/**
 * Most calls here are synchronous on purpose: they finish sooner than a thread of Node's pool could be woken, and a
 * small batch makes dozens. Only fsync and work on many files are asynchronous.
 */
import { randomUUID } from 'node:crypto';
import {
  closeSync,
  fsync,
  linkSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { readdir, readFile, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { mapConcurrently, unique } from '../core/collections.js';
import { codeOf, unlessMissing } from '../core/errors.js';
import type { LocalFiles, Storage, StoredFile, Upload } from './storage.js';

/** Inside the lake, so that moving a finished file into a table is a rename on one file system. */
export const SCRATCH_FOLDER = '.scratch';

const PARALLEL_FILES = 8;
const SMALL_BYTES = 2 ** 18;

export class DiskStorage implements Storage {
  readonly location: string;

  constructor(root: string) {
    this.location = resolve(root);
  }

  read(path: string): Promise<Uint8Array | undefined> {
    return unlessMissing(readWhole(this.#absolute(path)));
  }

  async list(folder: string, after = ''): Promise<string[]> {
    const names = (await unlessMissing(readdir(this.#absolute(folder)))) ?? [];
    return names.filter((name) => name > after).sort();
  }

  async walk(folder: string): Promise<StoredFile[]> {
    const found = await mapConcurrently(await this.list(folder), PARALLEL_FILES, async (name) => {
      const path = folder ? `${folder}/${name}` : name;
      const info = await unlessMissing(stat(this.#absolute(path)));
      if (!info) return [];
      return info.isDirectory() ? this.walk(path) : [{ path, size: info.size, modified: info.mtimeMs }];
    });
    return found.flat();
  }

  async putIfAbsent(path: string, bytes: Uint8Array): Promise<boolean> {
    try {
      // A hard link fails where the name is taken; a rename would overwrite the winner.
      await this.#place(path, bytes, linkSync);
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST' && (error as NodeJS.ErrnoException).syscall === 'link') return false;
      throw error;
    }
  }

  put(path: string, bytes: Uint8Array): Promise<void> {
    return this.#place(path, bytes, renameSync);
  }

  async delete(paths: readonly string[]): Promise<void> {
    await mapConcurrently(paths, PARALLEL_FILES, (path) => rm(this.#absolute(path), { force: true }));
  }

  async deleteAll(path: string): Promise<void> {
    await rm(this.#absolute(path), { recursive: true, force: true });
    await unlessMissing(flushFolder(dirname(this.#absolute(path))));
  }

  async move(from: string, to: string): Promise<void> {
    const [source, target] = [this.#absolute(from), this.#absolute(to)];
    if (!statSync(source, { throwIfNoEntry: false })) return;
    await makeFolder(dirname(target));
    renameSync(source, target);
    for (const folder of unique([dirname(target), dirname(source)])) await flushFolder(folder);
  }

  async scratch(): Promise<string> {
    const folder = this.#absolute(SCRATCH_FOLDER);
    await makeFolder(folder);
    return folder;
  }

  async upload(files: readonly Upload[]): Promise<void> {
    const folders = unique(files.map(({ path }) => dirname(this.#absolute(path))));
    for (const folder of folders) await makeFolder(folder);
    await mapConcurrently(files, PARALLEL_FILES, async ({ local, path }) => {
      await flush(local, 'r+');
      renameSync(local, this.#absolute(path));
    });
    await mapConcurrently(folders, PARALLEL_FILES, flushFolder);
  }

  localize(paths: readonly string[]): Promise<LocalFiles> {
    return Promise.resolve({ paths: paths.map((path) => this.#absolute(path)), release: () => undefined });
  }

  /** Gives a file its name only once all of its bytes are on disk. */
  async #place(path: string, bytes: Uint8Array, name: (from: string, to: string) => void): Promise<void> {
    const target = this.#absolute(path);
    const temporary = join(dirname(target), `.${randomUUID()}.tmp`);
    await makeFolder(dirname(target));
    try {
      await flush(temporary, 'wx', bytes);
      name(temporary, target);
    } finally {
      rmSync(temporary, { force: true });
    }
    await flushFolder(dirname(target)); // The write is durable from here on.
  }

  #absolute(path: string): string {
    return join(this.location, path);
  }
}

async function readWhole(path: string): Promise<Uint8Array | undefined> {
  const size = statSync(path, { throwIfNoEntry: false })?.size;
  if (size === undefined) return undefined;
  return size > SMALL_BYTES ? await readFile(path) : readFileSync(path);
}

/** A new folder survives a power cut only when its parent has been flushed too. */
async function makeFolder(folder: string): Promise<void> {
  const topmost = mkdirSync(folder, { recursive: true });
  if (topmost === undefined) return;
  for (let made = folder; made.length >= topmost.length; made = dirname(made)) await flushFolder(dirname(made));
}

async function flushFolder(folder: string): Promise<void> {
  // Windows cannot open a folder for flushing; NTFS journals the names itself.
  if (process.platform !== 'win32') await flush(folder, 'r');
}

async function flush(path: string, flags: string, content?: Uint8Array): Promise<void> {
  const file = openSync(path, flags);
  try {
    if (content) writeFileSync(file, content);
    await promisify(fsync)(file);
  } finally {
    closeSync(file);
  }
}
