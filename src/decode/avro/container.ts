/** Avro object container files: a header with the writer's schema, then blocks of records. */
import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { crc32, inflateRawSync } from 'node:zlib';
import { CHUNK_BYTES } from '../../core/buffers.js';
import { codeOf, messageOf } from '../../core/errors.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { LF } from '../bytes/ascii.js';
import type { Chunks } from '../bytes/chunks.js';
import { UNPACKERS } from '../bytes/compression.js';
import { LocalCopy } from '../bytes/local-copy.js';
import type { Meter } from '../bytes/meter.js';
import { asDamage, CutShort, LIMITS, MB, Unreadable, within } from '../errors.js';
import { readJsonLines } from '../json/converted.js';
import { nameColumns } from '../names.js';
import { excerpt } from '../remarks.js';
import type { DecodeResult, ReaderOptions } from '../shape.js';
import { renamedTypes } from '../stated-types.js';
import { AvroInput } from './input.js';
import { AvroReader } from './reader.js';

const FILE = 'the Avro file';
const MAGIC_BYTES = 4;
const SYNC_BYTES = 16;
const LONGEST_NUMBER = 10;
const LINE_END = Buffer.of(LF);

/** Packed or not. Writers make blocks of 16 kB to a few MB. */
const BLOCK_BYTES = 128 * MB;

type Codec = (block: Buffer, meter: Meter) => Buffer | Promise<Buffer>;

const CODECS = new Map<string, Codec>([
  ['null', (block) => block],
  ['deflate', (block) => inflateRawSync(block, { maxOutputLength: BLOCK_BYTES })],
  ['snappy', unsnappy],
  ['zstandard', unpacking('zstd')],
  ['bzip2', unpacking('bzip2')],
  ['xz', unpacking('xz')],
]);

interface Header {
  readonly reader: AvroReader;
  readonly codec: Codec;
  readonly sync: Buffer;
  readonly length: number;
}

export async function readAvro(bytes: Chunks, buffer: RowBuffer, options: ReaderOptions): Promise<DecodeResult> {
  const file = new LocalCopy(await buffer.copyOf(bytes), FILE);
  try {
    const header = readHeader(file);
    const result = await readJsonLines(recordsIn(file, header, options.meter), buffer, options);
    const { columns } = result.shape;
    const stated = header.reader.types;
    // With no records, the schema still gives the columns.
    const unseen = columns.length > 0 ? [] : nameColumns([...stated.keys()].filter((path) => !path.includes('.')));
    const types = renamedTypes(stated, new Map([...columns, ...unseen].map(({ header, name }) => [header, name])));
    const parts = result.parts.map((part) => {
      if (!('layout' in part)) return part;
      const added = unseen.map((column, slot) => ({ ...column, slot, since: 0 }));
      return { ...part, layout: { ...part.layout, columns: [...part.layout.columns, ...added], types } };
    });
    return { ...result, parts, shape: { format: 'avro', columns: [...columns, ...unseen] } };
  } finally {
    file.close();
  }
}

function readHeader(file: LocalCopy): Header {
  const input = new AvroInput(file.bytes(0, Math.min(file.size, LIMITS.recordBytes)), MAGIC_BYTES);
  const entries = new Map<string, string>();
  const text = (): string => input.slice(input.long()).toString();
  let sync: Buffer;
  try {
    for (let left = input.blockLength(); left > 0; left = left > 1 ? left - 1 : input.blockLength()) {
      const [key, value] = [text(), text()];
      if (key === 'avro.schema' || key === 'avro.codec') entries.set(key, value);
    }
    sync = Buffer.from(input.slice(SYNC_BYTES));
  } catch {
    throw new CutShort(`the header of ${FILE}`);
  }
  const name = entries.get('avro.codec') ?? 'null';
  const codec = CODECS.get(name);
  if (!codec) {
    throw new Unreadable(`its codec, ${excerpt(name)}, is not Avro's`, `Use one of ${[...CODECS.keys()].join(', ')}.`);
  }
  try {
    return { reader: new AvroReader(JSON.parse(entries.get('avro.schema') ?? '')), codec, sync, length: input.at };
  } catch (error) {
    if (error instanceof Unreadable) throw error;
    throw new Unreadable(`its Avro schema is invalid (${messageOf(error).slice(0, 200)})`, 'Deliver the file again.');
  }
}

/** As JSON Lines. A record does not say how long it is, so one that does not fit the schema fails the file. */
async function* recordsIn(
  file: LocalCopy,
  { reader, codec, sync, length }: Header,
  meter: Meter,
): AsyncGenerator<Buffer> {
  let [lines, size, number]: [Buffer[], number, number] = [[], 0, 0];
  for (let at = length; at < file.size;) {
    const { count, start, end } = blockAt(file, at, sync);
    at = end + SYNC_BYTES;
    const input = new AvroInput(await unpack(codec, file.bytes(start, end - start), meter));
    for (let left = count; left > 0; left--) {
      try {
        number++;
        const line = reader.record(input);
        lines.push(line, LINE_END);
        size += line.length + 1;
      } catch (error) {
        throw within(`record ${number}`, error);
      }
      if (size < CHUNK_BYTES) continue;
      // A record of nulls takes no bytes, so a block may claim any number. Field names count for little.
      meter(16 * lines.length + size / 16);
      yield Buffer.concat(lines);
      [lines, size] = [[], 0];
      await setImmediate();
    }
    if (input.at < input.bytes.length) throw asDamage(FILE, new Error('a block has more than its records'));
  }
  yield Buffer.concat(lines);
}

function blockAt(file: LocalCopy, at: number, sync: Buffer): { count: number; start: number; end: number } {
  const input = new AvroInput(file.bytes(at, Math.min(2 * LONGEST_NUMBER, Math.max(file.size - at, 2 + SYNC_BYTES))));
  const [count, length] = [Number(input.long()), Number(input.long())];
  const [start, end] = [at + input.at, at + input.at + length];
  if (count < 0 || length < 0 || !file.bytes(end, SYNC_BYTES).equals(sync)) {
    throw asDamage(FILE, new Error(`the block at byte ${at} does not end in the file's marker`));
  }
  if (length > BLOCK_BYTES) throw blockTooLong();
  return { count, start, end };
}

async function unpack(codec: Codec, block: Buffer, meter: Meter): Promise<Buffer> {
  try {
    const plain = await codec(block, meter);
    meter(plain.length);
    return plain;
  } catch (error) {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? blockTooLong() : asDamage(FILE, error);
  }
}

/** The block starts with its unpacked length, and is followed by a checksum. */
async function unsnappy(block: Buffer): Promise<Buffer> {
  const last = block.findIndex((byte) => byte < 0x80);
  const length = block.subarray(0, last + 1).reduceRight((sum, byte) => 128 * sum + (byte & 0x7f), 0);
  if (length > BLOCK_BYTES) throw blockTooLong();
  const plain = (await import('snappy')).uncompressSync(block.subarray(0, -4), { asBuffer: true }) as Buffer;
  if (crc32(plain) !== block.readUInt32BE(block.length - 4)) throw new Error('wrong checksum');
  return plain;
}

function unpacking(name: keyof typeof UNPACKERS): Codec {
  return async (block, meter) => {
    const bytes = (at: number, length: number): Buffer => {
      if (at < 0 || at + length > block.length) throw new Error('a block ends too soon');
      return block.subarray(at, at + length);
    };
    const packed = {
      size: block.length,
      bytes,
      chunks: (start: number, end: number): Chunks => Readable.from([block.subarray(start, end)]),
    };
    const parts: Buffer[] = [];
    let size = 0;
    for await (const part of (await UNPACKERS[name]())(packed, meter)) {
      if ((size += part.length) > BLOCK_BYTES) throw blockTooLong();
      parts.push(part);
    }
    return Buffer.concat(parts);
  };
}

function blockTooLong(): Unreadable {
  const why = `it has a block of more than the limit of ${BLOCK_BYTES / MB} MB`;
  return new Unreadable(why, 'Write it with a smaller sync interval.');
}
