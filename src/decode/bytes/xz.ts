/** xz-decompress 0.2.3 stops after a file's first stream, without a word. So the streams are told apart here. */
import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { CutShort, MB, Unreadable } from '../errors.js';
import { hasMagic } from './ascii.js';
import type { Packed } from './local-copy.js';

/** Of a stream's header, and of its footer. */
const END_BYTES = 12;
const SHA_256 = 0x0a;
const LARGEST_INDEX = 16 * MB;

type Unpacking = new (packed: unknown) => AsyncIterable<Uint8Array>;

export async function* unxz(packed: Packed): AsyncGenerator<Buffer> {
  const { XzReadableStream } = createRequire(import.meta.url)('xz-decompress') as { XzReadableStream: Unpacking };
  for (const [start, end] of streamsOf(packed)) {
    const chunks = Readable.toWeb(Readable.from(packed.chunks(start, end)));
    for await (const chunk of new XzReadableStream(chunks)) {
      yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      await setImmediate();
    }
  }
}

/** From the back: a footer gives the size of the index before it, which gives the sizes of the blocks before that. */
function streamsOf(packed: Packed): [start: number, end: number][] {
  const streams: [number, number][] = [];
  for (let end = packed.size; end > 0;) {
    const footer = packed.bytes(end - END_BYTES, END_BYTES);
    if (footer.readUInt32LE(8) === 0) {
      end -= 4;
      continue;
    }
    const isFooter = hasMagic(footer, 'YZ', 10) && footer.readUInt32LE() === crc32(footer.subarray(4, 10));
    if (!isFooter) throw new CutShort('the xz data');
    if (footer[9] === SHA_256) {
      throw new Unreadable('its xz checksums are SHA-256, which cannot be checked', 'Compress it with --check=crc64.');
    }
    const indexBytes = 4 * (footer.readUInt32LE(4) + 1);
    if (indexBytes > LARGEST_INDEX) throw new Error('its index is too long');
    const indexAt = end - END_BYTES - indexBytes;
    const start = indexAt - blockBytes(packed.bytes(indexAt, indexBytes)) - END_BYTES;
    if (!(start >= 0)) throw new Error('its index is wrong');
    streams.push([start, end]);
    end = start;
  }
  return streams.reverse();
}

function blockBytes(index: Buffer): number {
  let at = 1;
  const next = (): number => {
    for (let [value, scale] = [0, 1]; ; scale *= 128) {
      const byte = index.readUInt8(at++);
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  };
  let total = 0;
  for (let blocks = next(); blocks > 0; blocks--) {
    total += 4 * Math.ceil(next() / 4);
    next();
  }
  return total;
}
