/**
 * unbzip2-stream 1.4.3 unpacks every block in a megabyte of input before it gives way, which may be terabytes. So its
 * decoder is called here for one block at a time, which is at most 46 MB.
 */
import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers/promises';
import { CHUNK_BYTES, grown } from '../../core/buffers.js';
import type { Packed } from './local-copy.js';

interface Bits {
  readonly bytesRead: number;
}

interface Decoder {
  /** Gives the block size, in units of 100 kB. */
  header(bits: Bits): number;
  /** Gives the stream's checksum so far, or null at its end. */
  decompress(bits: Bits, put: (byte: number) => void, work: Int32Array, size: number, checksum: number): number | null;
}

const load = createRequire(import.meta.url);

/** Parallel compressors write several streams, one after another. */
export async function* bunzip2(packed: Packed): AsyncGenerator<Buffer> {
  const decoder = load('unbzip2-stream/lib/bzip2') as Decoder;
  const bitsOf = load('unbzip2-stream/lib/bit_iterator') as (next: () => Buffer) => Bits;
  let at = 0;
  const bits = bitsOf(() => {
    const chunk = packed.bytes(at, Math.max(1, Math.min(CHUNK_BYTES, packed.size - at)));
    at += chunk.length;
    return chunk;
  });
  let [block, length]: [Buffer, number] = [Buffer.alloc(0), 0];
  const put = (byte: number): void => {
    if (length === block.length) block = grown(block, length, length + CHUNK_BYTES);
    block[length++] = byte;
  };
  let work = new Int32Array(0);
  while (bits.bytesRead < packed.size) {
    const size = 100_000 * decoder.header(bits);
    if (work.length < size) work = new Int32Array(size);
    for (let checksum: number | null = 0; checksum !== null; length = 0) {
      checksum = decoder.decompress(bits, put, work, size, checksum);
      for (let from = 0; from < length; from += CHUNK_BYTES) {
        yield Buffer.from(block.subarray(from, Math.min(length, from + CHUNK_BYTES)));
      }
      await setImmediate();
    }
  }
}
