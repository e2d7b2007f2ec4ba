import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { sum } from '../core/collections.js';
import { type Chunk, sizeOf, type Value } from './chunk.js';
import type { ColumnType } from './run-column.js';

type Metadata = Parameters<typeof writeMetadata>[1];
type SchemaElement = Metadata['schema'][number];
type RowGroup = Metadata['row_groups'][number];
type ColumnChunk = RowGroup['columns'][number];

export const PARQUET_MAGIC = 'PAR1';

export interface NamedType {
  readonly name: string;
  readonly type: ColumnType;
}

const ELEMENTS = {
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
  integer: { type: 'INT32' },
  long: { type: 'INT64' },
  timestamp: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MICROS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MICROS' },
  },
} as const satisfies Record<ColumnType, Partial<SchemaElement>>;

/** Records a file's row groups and their offsets, and encodes the Parquet footer. */
export class Footer {
  readonly #groups: RowGroup[] = [];
  #offset = PARQUET_MAGIC.length;

  constructor(private readonly columns: readonly NamedType[]) {}

  /** The next row group of the file, with a chunk for each column. */
  add(rows: number, chunks: readonly Chunk[]): void {
    this.#groups.push({
      file_offset: BigInt(this.#offset),
      num_rows: BigInt(rows),
      total_byte_size: BigInt(sum(chunks.map(({ uncompressedBytes }) => uncompressedBytes))),
      columns: chunks.map((chunk, index) => this.#place(chunk, rows, this.columns[index] as NamedType)),
    });
  }

  bytes(): Uint8Array[] {
    const schema = this.columns.map(({ name, type }): SchemaElement => ({
      name,
      repetition_type: 'OPTIONAL',
      ...ELEMENTS[type],
    }));
    const writer = new ByteWriter(8192);
    writeMetadata(writer, {
      version: 1,
      // parquet-java ignores the statistics of string columns unless it can parse `created_by` in this form.
      created_by: 'lakefeed version 1 (build 1)',
      schema: [{ name: 'schema', num_children: schema.length }, ...schema],
      num_rows: this.#groups.reduce((total, { num_rows }) => total + num_rows, 0n),
      row_groups: this.#groups,
      metadata_length: 0,
    });
    return [writer.getBytes(), Buffer.from(PARQUET_MAGIC)];
  }

  #place(chunk: Chunk, rows: number, { name, type }: NamedType): ColumnChunk {
    const { parts, dictionaryBytes, uncompressedBytes, nulls, bounds } = chunk;
    const start = this.#offset;
    this.#offset += sizeOf(parts);
    const [min_value, max_value] = (bounds ?? []).map((value: Value) =>
      ELEMENTS[type].type === 'INT64' ? BigInt(value) : value,
    );
    return {
      file_offset: 0n,
      meta_data: {
        type: ELEMENTS[type].type,
        path_in_schema: [name],
        codec: 'SNAPPY',
        encodings: dictionaryBytes > 0 ? ['RLE', 'PLAIN', 'RLE_DICTIONARY'] : ['RLE', 'PLAIN'],
        num_values: BigInt(rows),
        total_uncompressed_size: BigInt(uncompressedBytes),
        total_compressed_size: BigInt(this.#offset - start),
        dictionary_page_offset: dictionaryBytes > 0 ? BigInt(start) : undefined,
        data_page_offset: BigInt(start + dictionaryBytes),
        statistics: { null_count: BigInt(nulls), min_value, max_value },
      },
    };
  }
}
