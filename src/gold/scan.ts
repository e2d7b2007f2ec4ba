/** Builds the SQL that reads a gold query's input tables. */
import type { AddFile } from '../delta/actions.js';
import { layoutOf } from '../delta/change.js';
import { prune, type Range } from '../delta/prune.js';
import type { Field } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import { scanMatching, type Sought } from '../lake/key-index/lookup.js';
import type { Lake, TableName } from '../lake/lake.js';
import { UNTYPED } from '../lake/stored/silver.js';
import { cast } from '../sql/casts.js';
import { ident } from '../sql/quote.js';
import { within } from '../sql/ranges.js';
import { nullColumn, scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { type Export, newestExport } from './exports/find.js';
import type { SnapshotStreams } from './exports/streams.js';
import type { Query } from './query/query.js';
import type { Source } from './query/sources.js';
import { restored } from './types.js';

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
  /** Only the rows that have one of these keys. */
  readonly sought?: Sought;
  /** The others may be given as NULL. A key index can hold a few columns, and the data files are then not read. */
  readonly columns?: readonly string[];
  /** Of a `snapshot` stream. The default is its newest. */
  readonly export?: Export;
}

/** The rows of an input that gold sees, with all of the table's columns. */
export async function readInput(
  reader: Reader,
  table: TableName,
  snapshot: Snapshot,
  { files = snapshot.files, ranges = [], sought, columns, export: chosen }: Selection = {},
): Promise<string> {
  const { lake, session, exports } = reader;
  const seen = exports.has(table) ? (chosen ?? (await newestExport(reader, table, snapshot))) : undefined;
  const read = prune(files, [...(seen?.ranges ?? []), ...ranges]);
  const isRead = ({ name }: Field): boolean => seen !== undefined || (columns?.includes(name) ?? true);
  const [stored, layout] = [lake.table(table), { ...layoutOf(snapshot), fields: snapshot.fields.filter(isRead) }];
  const scan = await (sought
    ? scanMatching(session, stored, layout, read, sought)
    : scanFiles(session, stored, layout, read));
  const rows = within(seen ? `(from ${scan} where ${seen.condition})` : scan, ranges);
  const unread = snapshot.fields.filter((column) => !isRead(column));
  return unread.length === 0 ? rows : `(select *, ${unread.map(nullColumn).join(', ')} from ${rows})`;
}

/** The subquery that stands for one table reference. Without `rows`, it is empty but has the same columns. */
export function sourceRows({ untypedAsNull }: QueryBinding, { fields, arrival }: Source, rows?: string): string {
  const columns = fields.map((column) => {
    const isNull = untypedAsNull && column.metadata[UNTYPED] === true;
    return `${isNull ? 'null' : restored(column, rows ? undefined : cast('null', column.type))} as ${ident(column.name)}`;
  });
  if (arrival) columns.push(`${rows ? '_seq' : cast('null', 'long')} as ${arrival}`);
  return `(select ${columns.join(', ')} ${rows ? `from ${rows}` : 'where false'})`;
}

/** A WITH clause that defines the query's i-th source as the stored rows `rows[i]`. */
export function defineSources(binding: QueryBinding, rows: readonly (string | undefined)[]): string {
  const { sources } = binding.query;
  return withClauseOf(
    sources,
    sources.map((source, index) => sourceRows(binding, source, rows[index])),
  );
}

/** The same for rows that have been through `sourceRows`. */
export function withClauseOf(sources: readonly Source[], rows: readonly string[]): string {
  const definitions = sources.map(({ relation }, index) => `${relation} as not materialized ${rows[index]}`);
  return definitions.length === 0 ? '' : `with ${definitions.join(', ')}`;
}

export function emptySources(binding: QueryBinding): string {
  return defineSources(binding, []);
}
