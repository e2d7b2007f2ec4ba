/**
 * DuckDB 1.5 reads Parquet's LZ4_RAW codec but not the older LZ4, which Spark, Hive and fastparquet write. Such a file
 * is copied with those pages unpacked.
 */
import { setImmediate } from 'node:timers/promises';
import { type ColumnChunk, parquetMetadata } from 'hyparquet';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { decompressLz4 } from 'hyparquet-compressors';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { serializeTCompactProtocol } from 'hyparquet-writer/src/thrift.js';
import { viewOf } from '../core/buffers.js';
import { PARQUET_MAGIC } from '../parquet/footer.js';
import type { RowBuffer } from './buffer/row-buffer.js';
import { LocalCopy } from './bytes/local-copy.js';
import type { Meter } from './bytes/meter.js';
import { MB } from './errors.js';

const MOST = { footer: 64 * MB, page: 256 * MB, pageHeader: 2 ** 16 } as const;

/** The fields of parquet.thrift's PageHeader that matter here. */
interface PageHeader {
  /** The sizes, unpacked and packed, and a checksum of the packed bytes. */
  field_2: number;
  field_3: number;
  field_4?: number;
  /** A data page of version 2: the lengths of its levels, which are never packed, and whether the rest is. */
  field_8?: { field_5: number; field_6: number; field_7?: boolean };
}

/** Gives the path of the copy. */
export async function withoutLz4(path: string, buffer: RowBuffer, meter: Meter): Promise<string> {
  const file = new LocalCopy(path, 'the Parquet file');
  try {
    return await buffer.copyOf(rewritten(file, meter));
  } finally {
    file.close();
  }
}

async function* rewritten(file: LocalCopy, meter: Meter): AsyncGenerator<Buffer> {
  const length = 8 + file.bytes(file.size - 8, 4).readUInt32LE();
  if (length > MOST.footer) throw new Error('its footer is too long');
  const metadata = parquetMetadata(Uint8Array.from(file.bytes(file.size - length, length)).buffer);
  let offset = PARQUET_MAGIC.length;
  yield Buffer.from(PARQUET_MAGIC);
  for (const group of metadata.row_groups) {
    const columns: ColumnChunk[] = [];
    for (const { meta_data: chunk } of group.columns) {
      if (!chunk) throw new Error('a column has no metadata');
      const { type, encodings, path_in_schema, num_values, codec, data_page_offset, dictionary_page_offset } = chunk;
      const [start, from] = [offset, Number(dictionary_page_offset || data_page_offset)];
      let dataStart = start;
      for (let at = from; at < from + Number(chunk.total_compressed_size);) {
        if (at === Number(data_page_offset)) dataStart = offset;
        const { bytes, end } = pageAt(file, at, codec === 'LZ4', meter);
        [at, offset] = [end, offset + bytes.length];
        yield bytes;
        await setImmediate();
      }
      // Statistics and indexes are left out: every row is read anyway.
      const size = BigInt(offset - start);
      const meta_data = {
        ...{ type, encodings, path_in_schema, num_values },
        codec: codec === 'LZ4' ? 'UNCOMPRESSED' : codec,
        total_uncompressed_size: size,
        total_compressed_size: size,
        data_page_offset: BigInt(dataStart),
        dictionary_page_offset: dataStart > start ? BigInt(start) : undefined,
      } as const;
      columns.push({ file_offset: 0n, meta_data });
    }
    Object.assign(group, { columns, file_offset: undefined, total_compressed_size: undefined });
  }
  const footer = new ByteWriter();
  // The writer's types are those of an older hyparquet.
  writeMetadata(footer, metadata as Parameters<typeof writeMetadata>[1]);
  yield Buffer.concat([footer.getBytes(), Buffer.from(PARQUET_MAGIC)]);
}

function pageAt(file: LocalCopy, at: number, isLz4: boolean, meter: Meter): { bytes: Buffer; end: number } {
  const reader = { view: viewOf(file.bytes(at, Math.min(MOST.pageHeader, file.size - at))), offset: 0 };
  const header = deserializeTCompactProtocol(reader) as unknown as PageHeader;
  const { field_2: size, field_3: packedSize, field_8: second } = header;
  if (![size, packedSize].every((bytes) => bytes >= 0 && bytes <= MOST.page)) throw new Error('a page is too long');
  meter(size);
  const end = at + reader.offset + packedSize;
  if (!isLz4 || second?.field_7 === false) return { bytes: file.bytes(at, end - at), end };

  const packed = file.bytes(end - packedSize, packedSize);
  const levels = second ? second.field_5 + second.field_6 : 0;
  const written = new ByteWriter();
  serializeTCompactProtocol(written, { ...header, field_3: size, field_4: undefined });
  const values = decompressLz4(packed.subarray(levels), size - levels);
  return { bytes: Buffer.concat([written.getBytes(), packed.subarray(0, levels), values]), end };
}
