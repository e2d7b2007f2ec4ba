/** The compression formats. Each library loads with the first file that needs it. */
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf } from '../../core/errors.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { asDamage, CutShort } from '../errors.js';
import { hasMagic } from './ascii.js';
import type { Chunks } from './chunks.js';
import { LocalCopy, type Packed } from './local-copy.js';
import type { Meter } from './meter.js';

export interface Compression {
  readonly name: string;
  readonly extensions: readonly string[];
  readonly matches: (head: Buffer) => boolean;
  readonly unpack: (packed: Chunks, buffer: RowBuffer, meter: Meter) => Chunks;
}

/** Gives what it unpacks a little at a time. `meter` is for work that the output does not show. */
export type Unpacker = (packed: Packed, meter: Meter) => Chunks;

export const UNPACKERS = {
  zstd: async () => (await import('./zstd.js')).unzstd,
  bzip2: async () => (await import('./bzip2.js')).bunzip2,
  xz: async () => (await import('./xz.js')).unxz,
} satisfies Record<string, () => Promise<Unpacker>>;

export const COMPRESSIONS: readonly Compression[] = [
  { name: 'gzip', extensions: ['gz', 'gzip'], matches: (head) => hasMagic(head, '\x1f\x8b'), unpack: gunzip },
  {
    name: 'zstd',
    extensions: ['zst', 'zstd'],
    // pzstd starts with a skippable frame.
    matches: (head) => hasMagic(head, '\x28\xb5\x2f\xfd') || hasMagic(head, 'P*M\x18'),
    unpack: fromCopy('zstd'),
  },
  {
    name: 'bzip2',
    extensions: ['bz2'],
    matches: (head) => hasMagic(head, 'BZh') && (hasMagic(head, '1AY&SY', 4) || hasMagic(head, '\x17rE8P\x90', 4)),
    unpack: fromCopy('bzip2'),
  },
  { name: 'xz', extensions: ['xz'], matches: (head) => hasMagic(head, '\xfd7zXZ'), unpack: fromCopy('xz') },
];

export function compressionOf(head: Buffer): Compression | undefined {
  return COMPRESSIONS.find(({ matches }) => matches(head));
}

async function* gunzip(packed: Chunks, _buffer: RowBuffer, meter: Meter): AsyncGenerator<Buffer> {
  const source = Readable.from(packed, { highWaterMark: 1 });
  try {
    // Errors surface in the loop; the callback has nothing to add.
    for await (const chunk of pipeline(source, createGunzip({ chunkSize: 2 ** 18 }), () => undefined) as Chunks) {
      meter(chunk.length);
      yield chunk;
    }
  } catch (error) {
    if (codeOf(error) === 'Z_BUF_ERROR') throw new CutShort('the gzip data');
    throw codeOf(error)?.startsWith('Z_') ? asDamage('the gzip data', error) : error;
  }
}

/** These libraries cannot wait for input, or cannot find where a stream ends, so they work from a local copy. */
function fromCopy(name: keyof typeof UNPACKERS): Compression['unpack'] {
  const what = `the ${name} data`;
  return async function* (packed, buffer, meter) {
    const unpack = await UNPACKERS[name]();
    const copy = new LocalCopy(await buffer.copyOf(packed), what);
    try {
      for await (const chunk of unpack(copy, meter)) {
        meter(chunk.length);
        yield chunk;
      }
    } catch (error) {
      throw asDamage(what, error);
    } finally {
      copy.close();
    }
  };
}
