/** Copies some row groups and columns of Parquet files into a new one, without decoding them. */
import { closeSync, fstatSync, openSync, readSync, writeFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  type ColumnMetaData,
  type FileMetaData,
  parquetMetadata,
  parquetSchema,
  type SchemaElement,
  type SchemaTree,
} from 'hyparquet';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { sum } from '../core/collections.js';
import { present } from '../core/errors.js';
import { PARQUET_MAGIC } from './footer.js';

const COPY_BYTES = 2 ** 20;

export interface RowGroup {
  /** The position of its first row in the file. */
  readonly first: number;
  readonly rows: number;
  readonly chunks: readonly ColumnMetaData[];
}

/** A file's footer, without its statistics. */
export interface Outline {
  readonly createdBy: string;
  /** The schema elements of each top-level column. */
  readonly columns: ReadonlyMap<string, readonly SchemaElement[]>;
  readonly groups: readonly RowGroup[];
}

export function readOutline(path: string): Outline {
  const file = openSync(path, 'r');
  try {
    const { size } = fstatSync(file);
    const tail = (length: number): Buffer<ArrayBuffer> => readAt(file, Buffer.alloc(length), size - length);
    const metadata = parquetMetadata(tail(Math.min(size, 8 + tail(8).readUInt32LE(0))).buffer, { geoparquet: false });
    const elementsOf = ({ element, children }: SchemaTree): SchemaElement[] => [
      element,
      ...children.flatMap(elementsOf),
    ];
    let end = 0;
    return {
      createdBy: metadata.created_by ?? '',
      columns: new Map(parquetSchema(metadata).children.map((tree) => [tree.element.name, elementsOf(tree)])),
      groups: metadata.row_groups.map(({ num_rows, columns }) => ({
        first: (end += Number(num_rows)) - Number(num_rows),
        rows: Number(num_rows),
        chunks: columns.map(({ meta_data }) => moved(present(meta_data, 'a column chunk'), 0n)),
      })),
    };
  } finally {
    closeSync(file);
  }
}

/** The bytes that `writeExcerpt` would copy. */
export function bytesOf(groups: readonly RowGroup[], columns: Outline['columns']): number {
  return sum(groups.flatMap((group) => chunksOf(group, columns)).map((chunk) => Number(chunk.total_compressed_size)));
}

/** Every source must have the columns exactly as they are given, in that order. */
export async function writeExcerpt(
  path: string,
  columns: Outline['columns'],
  sources: readonly { readonly path: string; readonly groups: readonly RowGroup[] }[],
): Promise<void> {
  const target = openSync(path, 'wx');
  try {
    const buffer = Buffer.allocUnsafe(COPY_BYTES);
    writeFileSync(target, PARQUET_MAGIC);
    for (const source of sources) {
      copy(
        source.path,
        source.groups.flatMap((group) => chunksOf(group, columns)),
        target,
        buffer,
      );
      await nextTurn();
    }
    writeFileSync(
      target,
      footerOf(
        columns,
        sources.flatMap(({ groups }) => groups),
      ),
    );
    writeFileSync(target, PARQUET_MAGIC);
  } finally {
    closeSync(target);
  }
}

/** Synchronous, because most of these reads end sooner than a thread of Node's pool could be woken. */
function copy(path: string, chunks: readonly ColumnMetaData[], target: number, buffer: Buffer<ArrayBuffer>): void {
  const spans: { start: number; end: number }[] = [];
  for (const chunk of chunks) {
    const [start, length, last] = [Number(startOf(chunk)), Number(chunk.total_compressed_size), spans.at(-1)];
    if (last?.end === start) last.end += length;
    else spans.push({ start, end: start + length });
  }
  const source = openSync(path, 'r');
  try {
    for (const { start, end } of spans) {
      for (let at = start; at < end; at += buffer.length) {
        writeFileSync(target, readAt(source, buffer.subarray(0, end - at), at));
      }
    }
  } finally {
    closeSync(source);
  }
}

function footerOf(columns: Outline['columns'], groups: readonly RowGroup[]): Uint8Array {
  let offset = BigInt(PARQUET_MAGIC.length);
  const place = (chunk: ColumnMetaData): ColumnMetaData => {
    const placed = moved(chunk, offset - startOf(chunk));
    offset += chunk.total_compressed_size;
    return placed;
  };
  const writer = new ByteWriter(2 ** 16);
  const metadata: FileMetaData = {
    version: 1,
    schema: [{ name: 'schema', num_children: columns.size }, ...[...columns.values()].flat()],
    num_rows: BigInt(sum(groups.map(({ rows }) => rows))),
    row_groups: groups.map((group) => {
      const chunks = chunksOf(group, columns);
      return {
        num_rows: BigInt(group.rows),
        total_byte_size: chunks.reduce((total, chunk) => total + chunk.total_uncompressed_size, 0n),
        columns: chunks.map((chunk) => ({ file_offset: 0n, meta_data: place(chunk) })),
      };
    }),
    metadata_length: 0,
  };
  // The writer's types are those of an older hyparquet, which lacks some that DuckDB does not write.
  writeMetadata(writer, metadata as Parameters<typeof writeMetadata>[1]);
  return writer.getBytes();
}

function chunksOf({ chunks }: RowGroup, columns: Outline['columns']): ColumnMetaData[] {
  return chunks.filter(({ path_in_schema: [name = ''] }) => columns.has(name));
}

function startOf({ dictionary_page_offset: dictionary, data_page_offset: data }: ColumnMetaData): bigint {
  return dictionary || data;
}

/** What a reader needs of a chunk that lies `by` bytes further on. */
function moved(chunk: ColumnMetaData, by: bigint): ColumnMetaData {
  const { type, encodings, path_in_schema, codec, num_values, total_uncompressed_size, total_compressed_size } = chunk;
  return {
    type,
    encodings,
    path_in_schema,
    codec,
    num_values,
    total_uncompressed_size,
    total_compressed_size,
    data_page_offset: chunk.data_page_offset + by,
    dictionary_page_offset: chunk.dictionary_page_offset ? chunk.dictionary_page_offset + by : undefined,
  };
}

function readAt(file: number, buffer: Buffer<ArrayBuffer>, offset: number): Buffer<ArrayBuffer> {
  for (let done = 0; done < buffer.length;) {
    const read = readSync(file, buffer, done, buffer.length - done, offset + done);
    if (read === 0) throw new Error('a Parquet file is shorter than its footer says');
    done += read;
  }
  return buffer;
}
