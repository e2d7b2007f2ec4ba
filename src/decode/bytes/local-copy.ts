/** Reading the local copy of a file, for formats that are not read once from front to back. */
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { CHUNK_BYTES } from '../../core/buffers.js';
import { CutShort } from '../errors.js';
import type { Chunks } from './chunks.js';

/** Bytes that can be read in any order: a local copy, or a block in memory. */
export interface Packed {
  readonly size: number;
  /** Throws unless all of them are there. */
  bytes(at: number, length: number): Buffer;
  chunks(start: number, end: number): Chunks;
}

export class LocalCopy implements Packed {
  readonly size: number;
  readonly #file: number;

  /** `what` names the file in messages. */
  constructor(
    path: string,
    private readonly what: string,
    private readonly signal?: AbortSignal,
  ) {
    this.#file = openSync(path, 'r');
    this.size = fstatSync(this.#file).size;
  }

  bytes(at: number, length: number): Buffer {
    if (at < 0 || at + length > this.size) throw new CutShort(this.what);
    const bytes = Buffer.allocUnsafe(length);
    for (let got = 0; got < length;) got += readSync(this.#file, bytes, got, length - got, at + got);
    return bytes;
  }

  /** Other stages get a turn between any two. */
  async *chunks(start = 0, end = this.size): AsyncGenerator<Buffer> {
    for (let at = start; at < end; at += CHUNK_BYTES) {
      if (at > start) await setImmediate();
      this.signal?.throwIfAborted();
      yield this.bytes(at, Math.min(CHUNK_BYTES, end - at));
    }
  }

  close(): void {
    closeSync(this.#file);
  }
}
