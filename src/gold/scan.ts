/** Builds the SQL that reads a gold query's input tables. */
import type { AddFile } from '../delta/actions.js';
import { layoutOf } from '../delta/change.js';
import { prune, type Range } from '../delta/prune.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from '../lake/lake.js';
import { UNTYPED } from '../lake/stored/silver.js';
import { cast } from '../sql/casts.js';
import { allOf, ident, literal } from '../sql/quote.js';
import { nullColumn, scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { type Export, newestExport } from './exports/find.js';
import type { SnapshotStreams } from './exports/streams.js';
import { arrivalColumn } from './query/arrival.js';
import type { Query } from './query/query.js';
import type { Source } from './query/sources.js';

export interface QueryBinding {
  readonly query: Query;
  /** Whether columns that have never had a value are given as NULL of no type, instead of as text. */
  readonly untypedAsNull: boolean;
}

export interface Reader {
  readonly lake: Lake;
  readonly session: Session;
  readonly exports: SnapshotStreams;
}

export interface Selection {
  /** The default is all of the snapshot's. */
  readonly files?: readonly AddFile[];
  /** Rows outside these may be left out. */
  readonly ranges?: readonly Range[];
  /** Of a `snapshot` stream. The default is its newest. */
  readonly export?: Export;
}

/** The rows of an input that gold sees, with all of the table's columns. */
export async function readInput(
  reader: Reader,
  table: TableName,
  snapshot: Snapshot,
  { files = snapshot.files, ranges = [], export: chosen }: Selection = {},
): Promise<string> {
  const { lake, session, exports } = reader;
  const seen = exports.has(table) ? (chosen ?? (await newestExport(reader, table, snapshot))) : undefined;
  const read = prune(files, [...(seen?.ranges ?? []), ...ranges]);
  const scan = await scanFiles(session, lake.table(table), layoutOf(snapshot), read);
  return within(seen ? `(from ${scan} where ${seen.condition})` : scan, ranges);
}

/** Adds the ranges to a scan as a filter, so that DuckDB can skip row groups, as `prune` skips files. */
export function within(scan: string, ranges: readonly Range[]): string {
  const conditions = ranges.flatMap(({ field: { name, type }, min, max, nulls }) => {
    // Parquet's statistics leave NaN out.
    if (nulls || min === undefined || max === undefined || type === 'double' || type === 'float') return [];
    return `${ident(name)} between ${cast(literal(min), type)} and ${cast(literal(max), type)}`;
  });
  return conditions.length === 0 ? scan : `(from ${scan} where ${allOf(conditions)})`;
}

/** The subquery that stands for one table reference. Without `rows`, it is empty but has the same columns. */
export function sourceRows({ query, untypedAsNull }: QueryBinding, source: Source, rows?: string): string {
  const columns = source.fields.map((column) => {
    if (untypedAsNull && column.metadata[UNTYPED] === true) return `null as ${ident(column.name)}`;
    return rows ? ident(column.name) : nullColumn(column);
  });
  const arrival = arrivalColumn(source);
  if (query.arrival.columns.includes(arrival)) columns.push(`${rows ? '_seq' : cast('null', 'long')} as ${arrival}`);
  return `(select ${columns.join(', ')} ${rows ? `from ${rows}` : 'where false'})`;
}

/** A WITH clause that defines the query's i-th source as `rows[i]`. */
export function defineSources(binding: QueryBinding, rows: readonly (string | undefined)[]): string {
  const definitions = binding.query.sources.map(
    (source, index) => `${source.relation} as not materialized ${sourceRows(binding, source, rows[index])}`,
  );
  return definitions.length === 0 ? '' : `with ${definitions.join(', ')}`;
}

export function emptySources(binding: QueryBinding): string {
  return defineSources(binding, []);
}
