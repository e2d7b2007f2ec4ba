/**
 * fzstd 0.1.1 unpacks all that it is given at once, allocates any window that a frame asks for, and checks no checksum.
 * So the frames are walked here (RFC 8878), and it gets one block at a time.
 */
import { setImmediate } from 'node:timers/promises';
import { Decompress } from 'fzstd';
import xxhash from 'xxhash-wasm';
import { MB, Unreadable } from '../errors.js';
import type { Packed } from './local-copy.js';
import type { Meter } from './meter.js';

const FRAME = 0xfd2fb528;
const SKIPPABLE_FRAME = 0x184d2a5;
const RUN_BLOCK = 1;
const BLOCK_BYTES = 2 ** 17;

/** The most that the `zstd` command accepts without being told to. */
const LARGEST_WINDOW = 128 * MB;

let hashing: ReturnType<typeof xxhash> | undefined;

export async function* unzstd(packed: Packed, meter: Meter): AsyncGenerator<Buffer> {
  const hasher = await (hashing ??= xxhash());
  for (let at = 0; at < packed.size;) {
    const magic = packed.bytes(at, 4).readUInt32LE();
    if (magic >>> 4 === SKIPPABLE_FRAME) {
      at += 8 + packed.bytes(at + 4, 4).readUInt32LE();
      packed.bytes(at, 0);
      continue;
    }
    if (magic !== FRAME) throw new Error(`no frame starts at byte ${at}`);
    const { length, window, hasChecksum } = frameHeader(packed, at);
    const [hash, output] = [hasher.create64(), [] as Buffer[]];
    const decoder = new Decompress((block) => void output.push(Buffer.from(block)));
    let start = at;
    at += length;
    for (let isLast = false; !isLast; start = at) {
      const header = packed.bytes(at, 3).readUIntLE(0, 3);
      if (header >> 3 > BLOCK_BYTES) throw new Error(`the block at byte ${at} is too long`);
      isLast = (header & 1) === 1;
      at += 3 + (((header >> 1) & 3) === RUN_BLOCK ? 1 : header >> 3) + (isLast && hasChecksum ? 4 : 0);
      // fzstd moves its whole window for each block, however little that holds.
      meter(window / 256);
      decoder.push(packed.bytes(start, at - start), isLast);
      for (const block of output.splice(0)) {
        if (hasChecksum) hash.update(block);
        yield block;
      }
      await setImmediate();
    }
    const isSound = !hasChecksum || Number(hash.digest() & 0xffffffffn) === packed.bytes(at - 4, 4).readUInt32LE();
    if (!isSound) throw new Error('wrong checksum');
  }
}

function frameHeader(packed: Packed, at: number): { length: number; window: number; hasChecksum: boolean } {
  const [flags = 0, descriptor = 0] = packed.bytes(at + 4, 2);
  const isOneSegment = (flags & 0x20) !== 0;
  const dictionaryBytes = [0, 1, 2, 4][flags & 3] ?? 0;
  const sizeBytes = [Number(isOneSegment), 2, 4, 8][flags >> 6] ?? 0;
  const length = 5 + Number(!isOneSegment) + dictionaryBytes + sizeBytes;
  const fields = packed.bytes(at + length - sizeBytes - dictionaryBytes, dictionaryBytes + sizeBytes);
  if (fields.subarray(0, dictionaryBytes).some(Boolean)) {
    throw new Unreadable('it was compressed with a zstd dictionary', 'Compress it without one.');
  }
  const window = isOneSegment
    ? fields.subarray(dictionaryBytes).reduceRight((size, byte) => 256 * size + byte, 0)
    : 2 ** (10 + (descriptor >> 3)) * (1 + (descriptor & 7) / 8);
  if (window > LARGEST_WINDOW) {
    const why = `its zstd window is larger than the limit of ${LARGEST_WINDOW / MB} MB`;
    throw new Unreadable(why, 'Compress it with --long=27 or less.');
  }
  return { length, window, hasChecksum: (flags & 4) !== 0 };
}
