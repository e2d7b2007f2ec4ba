/** An encoded Parquet column chunk. It holds no column name or file offset, so it can go into any file. */
import { createRequire } from 'node:module';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { grown } from '../core/buffers.js';
import { bitsFor } from './hybrid.js';

/** Pages of up to this size are assembled in one reused buffer. */
const SCRATCH_BYTES = 8 * 2 ** 20;

type PageHeader = Parameters<typeof writePageHeader>[1];

export type Value = string | number;

export interface Chunk {
  /** Pages and their headers. */
  readonly parts: readonly Uint8Array[];
  /** The size of the dictionary page, which comes first; 0 if there is none. */
  readonly dictionaryBytes: number;
  readonly uncompressedBytes: number;
  readonly nulls: number;
  readonly bounds?: readonly [min: Value, max: Value];
  /** Only for text columns that were encoded from a `Block`: see type-hints.ts. */
  readonly hints?: readonly string[];
}

export interface Content {
  readonly rows: number;
  readonly nulls: number;
  /** Parquet's definition levels (which rows are not NULL), in the RLE/bit-packing hybrid encoding. */
  readonly presence: Buffer;
  /** In the plain encoding: each value, or with `codes` each distinct one. */
  readonly values: Buffer;
  readonly codes?: { readonly distinct: number; readonly encoded: Buffer };
}

export function chunkOf({ rows, nulls, presence, values, codes }: Content): Chunk {
  const length = Buffer.allocUnsafe(4);
  length.writeInt32LE(presence.length);
  const body = codes ? [Buffer.of(bitsFor(codes.distinct)), codes.encoded] : [values];
  const data = page(joined([length, presence, ...body]), {
    type: 'DATA_PAGE',
    data_page_header: {
      num_values: rows,
      encoding: codes ? 'RLE_DICTIONARY' : 'PLAIN',
      definition_level_encoding: 'RLE',
      repetition_level_encoding: 'RLE',
    },
  });
  if (!codes) return { parts: data.parts, dictionaryBytes: 0, uncompressedBytes: data.uncompressedBytes, nulls };
  const dictionary = page(values, {
    type: 'DICTIONARY_PAGE',
    dictionary_page_header: { num_values: codes.distinct, encoding: 'PLAIN' },
  });
  return {
    parts: [...dictionary.parts, ...data.parts],
    dictionaryBytes: sizeOf(dictionary.parts),
    uncompressedBytes: dictionary.uncompressedBytes + data.uncompressedBytes,
    nulls,
  };
}

export function sizeOf(parts: readonly Uint8Array[]): number {
  return parts.reduce((total, { length }) => total + length, 0);
}

let scratch: Buffer = Buffer.alloc(0);

/** Valid until the next call. */
function joined(parts: readonly Buffer[]): Buffer {
  const size = sizeOf(parts);
  if (size > SCRATCH_BYTES) return Buffer.concat(parts);
  scratch = grown(scratch, 0, size);
  parts.reduce((at, part) => at + part.copy(scratch, at), 0);
  return scratch.subarray(0, size);
}

let snappy: typeof import('snappy') | undefined;

function page(
  body: Buffer,
  header: Omit<PageHeader, 'uncompressed_page_size' | 'compressed_page_size'>,
): Pick<Chunk, 'parts' | 'uncompressedBytes'> {
  snappy ??= createRequire(import.meta.url)('snappy') as typeof import('snappy');
  const compressed = snappy.compressSync(body, { copyOutputData: true });
  const writer = new ByteWriter(64);
  writePageHeader(writer, { ...header, uncompressed_page_size: body.length, compressed_page_size: compressed.length });
  return { parts: [writer.getBytes(), compressed], uncompressedBytes: writer.offset + body.length };
}
