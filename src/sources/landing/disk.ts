/**
 * A landing folder on disk. Small operations are synchronous: ten thousand small files would otherwise spend their
 * time queueing for the thread pool, behind the engine.
 */
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { copyFile, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { codeOf } from '../../core/errors.js';
import { FolderTree } from './tree.js';
import type { LandedFile, LandingListener, LandingStore } from './store.js';

const CHUNK_BYTES = 2 ** 20;

export class DiskLanding implements LandingStore {
  readonly #tree: FolderTree;

  /** `excluded` are lakefeed's own folders, which may lie inside landing. */
  constructor(root: string, excluded: readonly string[]) {
    this.#tree = new FolderTree(root, excluded);
  }

  list(onProblem: (error: Error) => void): AsyncIterable<readonly LandedFile[]> {
    return this.#tree.walk('', onProblem);
  }

  stat(path: string): Promise<LandedFile | undefined> {
    return this.#tree.stat(path);
  }

  async *read({ path }: LandedFile, length: number): AsyncGenerator<Buffer, void, void> {
    const location = this.#tree.locate(path);
    if (length <= CHUNK_BYTES) return yield readStart(location, length);
    const file = await open(location);
    try {
      for (let at = 0; at < length;) {
        const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, length - at));
        const { bytesRead } = await file.read(chunk, 0, chunk.length, at);
        if (bytesRead === 0) return;
        at += bytesRead;
        yield chunk.subarray(0, bytesRead);
      }
    } finally {
      await file.close();
    }
  }

  async move({ path }: LandedFile, to: string): Promise<void> {
    const [source, target] = [this.#tree.locate(path), resolve(this.#tree.root, to)];
    await mkdir(dirname(target), { recursive: true });
    try {
      await rename(source, target);
    } catch (error) {
      if (codeOf(error) !== 'EXDEV') throw error;
      await copyFile(source, target, constants.COPYFILE_EXCL);
      const copy = await open(target);
      await copy.sync().finally(() => copy.close());
      await rm(source);
    }
  }

  delete({ path }: LandedFile): Promise<void> {
    return rm(this.#tree.locate(path), { force: true });
  }

  async watch(listener: LandingListener, signal: AbortSignal): Promise<void> {
    await (await import('./watch.js')).watchTree(this.#tree, listener, signal);
  }
}

function readStart(location: string | Buffer, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  const file = openSync(location, 'r');
  try {
    let filled = 0;
    for (let got = 1; got > 0 && filled < length; filled += got)
      got = readSync(file, bytes, filled, length - filled, filled);
    return bytes.subarray(0, filled);
  } finally {
    closeSync(file);
  }
}
