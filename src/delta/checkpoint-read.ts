import { type Compressors, parquetMetadata, parquetReadObjects } from 'hyparquet';
import type { Action } from './actions.js';

const STATE = ['protocol', 'metaData', 'txn', 'add'];

/** In the Parquet footer of our checkpoints: the number of rows before the tombstones, which come last. */
export const STATE_ROWS_KEY = 'lakefeed.stateRows';

/**
 * The rows of a small Parquet file, read without DuckDB. Longs come as bigint. If the footer has `rowEndKey`, its value
 * is how many rows to read.
 */
export async function readParquetRows(
  bytes: Uint8Array,
  wanted?: readonly string[],
  rowEndKey?: string,
): Promise<Record<string, unknown>[]> {
  const file = new Uint8Array(bytes).buffer;
  const metadata = parquetMetadata(file);
  const chunks = metadata.row_groups.flatMap((group) => group.columns.map((column) => column.meta_data));
  const columns = wanted?.filter((name) => chunks.some((chunk) => chunk?.path_in_schema[0] === name));
  let compressors: Compressors | undefined;
  if (chunks.some((chunk) => chunk?.codec !== 'SNAPPY' && chunk?.codec !== 'UNCOMPRESSED')) {
    ({ compressors } = await import('hyparquet-compressors'));
  }
  const end = metadata.key_value_metadata?.find(({ key }) => key === rowEndKey)?.value;
  return parquetReadObjects({ file, metadata, columns, compressors, rowEnd: end ? Number(end) : undefined });
}

/** Reads with hyparquet: other writers use codecs and encodings that our writer, @dsnp/parquetjs 1.8.8, cannot read. */
export async function decodeCheckpoint(bytes: Uint8Array, tombstones = false): Promise<Action[]> {
  const rows = await (tombstones
    ? readParquetRows(bytes, [...STATE, 'remove'])
    : readParquetRows(bytes, STATE, STATE_ROWS_KEY));
  return rows.map((row) => {
    const { add, metaData, ...others } = asInJsonLog(row) as Action;
    return {
      ...others,
      ...(add && { add: { ...add, partitionValues: add.partitionValues ?? {} } }),
      ...(metaData && {
        metaData: {
          ...metaData,
          format: { provider: metaData.format.provider, options: metaData.format.options ?? {} },
          partitionColumns: metaData.partitionColumns ?? [],
          configuration: metaData.configuration ?? {},
        },
      }),
    };
  });
}

/**
 * Gives a checkpoint row the shape of a JSON log action: longs become numbers and null fields are dropped. Null
 * partition values are kept, since there null is a real value.
 */
function asInJsonLog(value: unknown, key?: string): unknown {
  if (typeof value === 'bigint') return Number(value);
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  const members = Object.entries(value as Record<string, unknown>);
  if (key === 'partitionValues') return Object.fromEntries(members.map(([name, member]) => [name, member ?? null]));
  return Object.fromEntries(
    members
      .filter(([, member]) => member !== null && member !== undefined)
      .map(([name, member]) => [name, asInJsonLog(member, name)]),
  );
}
