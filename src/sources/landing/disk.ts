/**
 * A landing folder on disk. Reads are short and synchronous: they would otherwise spend their time queueing for the
 * thread pool, behind the engine. Other stages get a turn between any two, so that a large file does not stall them.
 */
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { copyFile, mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { CHUNK_BYTES, chunkBuffer } from '../../core/buffers.js';
import { codeOf } from '../../core/errors.js';
import type { LandedFile, LandingListener, LandingStore } from './store.js';
import { FolderTree } from './tree.js';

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
    const file = openSync(this.#tree.locate(path), 'r');
    try {
      for (let at = 0; at < length;) {
        if (at > 0) await setImmediate();
        const chunk = length - at < CHUNK_BYTES ? Buffer.allocUnsafe(length - at) : chunkBuffer();
        const got = readSync(file, chunk, 0, chunk.length, at);
        if (got === 0) return;
        at += got;
        yield got === chunk.length ? chunk : chunk.subarray(0, got);
      }
    } finally {
      closeSync(file);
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
