/** Builds the SQL that reads a gold query's input tables. */
import type { AddFile } from '../delta/actions.js';
import { layoutOf } from '../delta/change.js';
import { prune, type Range } from '../delta/prune.js';
import { field } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from '../lake/lake.js';
import { markOf } from '../lake/marks.js';
import { SILVER_MARKS, UNTYPED } from '../lake/stored/silver.js';
import { cast } from '../sql/casts.js';
import { allOf, ident, literal } from '../sql/quote.js';
import { nullColumn, scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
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
  /** The `snapshot` streams' tables, of which only the newest full export is read. */
  readonly exports: readonly TableName[];
}

export interface Selection {
  /** The default is all of the snapshot's. */
  readonly files?: readonly AddFile[];
  /** Rows outside these may be left out. */
  readonly ranges?: readonly Range[];
}

/** The rows of an input that gold sees, with all of the table's columns. */
export async function readInput(
  { lake, session, exports }: Reader,
  table: TableName,
  snapshot: Snapshot,
  { files = snapshot.files, ranges = [] }: Selection = {},
): Promise<string> {
  const delivery = String(markOf(snapshot, SILVER_MARKS.snapshot) ?? 0);
  const newest = exports.includes(table) ? [{ field: field('_delivery', 'long'), min: delivery, max: delivery }] : [];
  const bounds = [...newest, ...ranges];
  const scan = await scanFiles(session, lake.table(table), layoutOf(snapshot), prune(files, bounds));
  return within(scan, bounds);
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
