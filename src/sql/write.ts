import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { LakefeedError, present } from '../core/errors.js';
import type { AddFile, PartitionValues } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import type { Field } from '../delta/schema.js';
import type { ColumnStatistics } from '../delta/statistics.js';
import { type LocalFile, storeFiles } from '../delta/store.js';
import type { DeltaTable } from '../delta/table.js';
import { cast } from './casts.js';
import { ident, idents, literal } from './quote.js';
import type { Session } from './session.js';

export interface WriteOptions {
  /** Columns known to hold only NULL. They are left out of the files, since Delta reads a missing column as NULL. */
  readonly allNull?: readonly string[];
  /** Makes row groups as small as DuckDB can, for a table whose rows are fetched by position. */
  readonly smallRowGroups?: boolean;
  /** A folder of the table, for files that are not among its data files. */
  readonly folder?: string;
}

type Entries<T> = readonly { readonly key: string; readonly value: T }[];

/** A row of `COPY ... (RETURN_STATS)`. */
interface Written {
  readonly filename: string;
  readonly count: string;
  readonly file_size_bytes: string;
  readonly column_statistics: Entries<Entries<string>>;
  readonly partition_keys: Entries<string> | null;
}

export const SMALL_ROW_GROUP = 2048;

/** Setting up a large dictionary for each column would be half the time of a small write. */
function parquetOptions({ rowsAhead }: Session, smallRowGroups: boolean): string {
  const entries = smallRowGroups || (rowsAhead > 0 && rowsAhead <= 4096) ? 512 : 8192;
  const groups = smallRowGroups ? `, row_group_size ${SMALL_ROW_GROUP}` : '';
  return `format parquet, compression snappy, return_stats, write_bloom_filter false, dictionary_size_limit ${entries}${groups}`;
}

/**
 * Writes a query's rows as new, durable data files of a table, and returns them for a commit to add. The query gives
 * the layout's columns by name; each is cast to its Delta type. The rows make one file, in order, or one
 * a partition; no rows make none.
 */
export async function writeFiles(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  query: string,
  { allNull = [], smallRowGroups = false, folder }: WriteOptions = {},
): Promise<AddFile[]> {
  const target = join(await table.storage.scratch(), randomUUID());
  const isStored = ({ name }: Field): boolean => !allNull.includes(name) || layout.partitionBy.includes(name);
  const stored = layout.fields.filter(isStored);
  const columns = stored.map(({ name, type }) => `${cast(ident(name), type)} as ${ident(name)}`);
  const typed = `select ${columns.join(', ')} from (${query})`;
  const options = parquetOptions(session, smallRowGroups);
  try {
    const written =
      layout.partitionBy.length > 0
        ? await copyPartitioned(session, typed, target, options, layout, table.path)
        : await copyWhole(session, typed, target, options);
    const files = written.filter(([{ count }]) => count !== '0');
    const added = await storeFiles(
      table,
      layout,
      files.map(([file, partitionValues]) => describe(file, partitionValues, layout, stored)),
      folder,
    );
    session.usage.wrote(added);
    return added;
  } finally {
    await rm(target, { recursive: true, force: true });
  }
}

async function copyWhole(
  session: Session,
  query: string,
  target: string,
  options: string,
): Promise<[Written, PartitionValues][]> {
  return [[await session.row<Written>(`copy (${query}) to ${literal(target)} (${options})`), {}]];
}

/** DuckDB partitions by an MD5 of the values, so that we never have to parse a value back from its folder names. */
async function copyPartitioned(
  session: Session,
  query: string,
  target: string,
  options: string,
  { fields, partitionBy }: Layout,
  where: string,
): Promise<[Written, PartitionValues][]> {
  if (fields.length === partitionBy.length) {
    const why = 'partition_by names every column, which leaves nothing for the data files';
    throw new LakefeedError('data', { where, why, fix: 'Partition by fewer columns.' });
  }
  const texts = partitionBy.map((name) =>
    partitionText(
      present(
        fields.find((f) => f.name === name),
        name,
      ),
      where,
    ),
  );
  const values = `to_json([${texts.join(', ')}])`;
  const rows = await session.materialize('partitioned', query);
  const partitions = await session.rows<{ digest: string; texts: string }>(
    `select md5(${values}) as digest, ${values} as texts from (select distinct ${idents(partitionBy)} from ${rows.name})`,
  );
  const written = await session.rows<Written>(
    `copy (select * exclude (${idents(partitionBy)}), md5(${values}) as __partition from ${rows.name})
     to ${literal(target)} (${options}, partition_by (__partition), filename_pattern '{uuid}')`,
  );
  await session.run(`drop table ${rows.name}`);
  const byDigest = new Map(partitions.map(({ digest, texts }) => [digest, JSON.parse(texts) as (string | null)[]]));
  return written.map((file) => {
    const found = present(byDigest.get(file.partition_keys?.[0]?.value ?? ''), 'the values of a partition');
    return [file, Object.fromEntries(partitionBy.map((name, index) => [name, found[index] ?? null]))];
  });
}

/** A partition value as the log spells it. Delta reads an empty string there as NULL, so it is written as NULL. */
function partitionText({ name, type }: Field, where: string): string {
  if (typeof type !== 'string' || type === 'binary') {
    const why = `the column "${name}" is nested or binary and cannot be a partition`;
    throw new LakefeedError('data', { where, why, fix: 'Partition by a text, number or date column.' });
  }
  const column = ident(name);
  if (type === 'timestamp') return `strftime(${column}::timestamp, '%Y-%m-%dT%H:%M:%S.%fZ')`;
  return `nullif(${column}::varchar, '')`;
}

function describe(
  file: Written,
  partitionValues: PartitionValues,
  layout: Layout,
  stored: readonly Field[],
): LocalFile {
  const byColumn = new Map(file.column_statistics.map(({ key, value }) => [key, value]));
  const columns = layout.fields.flatMap((column): [Field, ColumnStatistics][] => {
    if (!stored.includes(column)) return [[column, { nulls: Number(file.count) }]];
    const entries = byColumn.get(ident(column.name));
    return entries ? [[column, toStatistics(column, entries)]] : [];
  });
  return {
    local: file.filename,
    partitionValues,
    size: Number(file.file_size_bytes),
    rows: Number(file.count),
    columns,
  };
}

function toStatistics({ type }: Field, entries: Entries<string>): ColumnStatistics {
  const { min, max, null_count, has_nan } = Object.fromEntries(entries.map(({ key, value }) => [key, value]));
  const nulls = null_count === undefined ? undefined : Number(null_count);
  const floating = type === 'double' || type === 'float';
  const unbounded = floating && (has_nan === 'true' || !Number.isFinite(Number(min)) || !Number.isFinite(Number(max)));
  return unbounded ? { nulls } : { min, max, nulls };
}
