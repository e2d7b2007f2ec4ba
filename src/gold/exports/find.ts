/**
 * Finds the exports in a `snapshot` stream's silver table. They follow from its rows and its `snapshot` mark alone, so
 * any version of the table gives the same answer at any time. A file that silver has only partly taken is left out.
 */
import { LakefeedError, present } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import type { AddFile } from '../../delta/actions.js';
import { layoutOf } from '../../delta/change.js';
import { prune, type Range } from '../../delta/prune.js';
import { field, type Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Lake, TableName } from '../../lake/lake.js';
import { markOf } from '../../lake/marks.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { cast } from '../../sql/casts.js';
import { ident, literal } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { exportField, type SnapshotStreams } from './streams.js';

interface Reader {
  readonly lake: Lake;
  readonly session: Session;
  readonly exports: SnapshotStreams;
}

export interface Export {
  /** What its rows have in the column that tells exports apart, as text. */
  readonly value: string | undefined;
  /** SQL that holds for exactly its rows. */
  readonly condition: string;
  /** For skipping the files that hold none of them. */
  readonly ranges: readonly Range[];
}

const DELIVERY = field('_delivery', 'long');

export const NO_EXPORT: Export = { value: undefined, condition: 'false', ranges: [{ field: DELIVERY, nulls: 'only' }] };

export async function newestExport(reader: Reader, table: TableName, snapshot: Snapshot): Promise<Export> {
  const column = exportColumn(reader, table, snapshot);
  if (!column) return NO_EXPORT;
  if (reader.exports.get(table)?.snapshot === true) return exportOf(snapshot, column, String(lastWhole(snapshot)));
  const highest = async (files: readonly AddFile[]): Promise<string | undefined> => {
    const rows = await wholeFiles(reader, table, snapshot, files);
    const { value } = await reader.session.row<{ value: string | null }>(
      `select max(${ident(column.name)})::varchar as value from ${rows}`,
    );
    return value ?? undefined;
  };
  // The last file nearly always holds the newest export, and its value rules out the files of older ones.
  const min = await highest(snapshot.files.slice(-1));
  const value = await highest(prune(snapshot.files, [{ field: column, min }]));
  return value === undefined ? NO_EXPORT : exportOf(snapshot, column, value);
}

/** Oldest first. An empty export is listed only while it is the newest, since it leaves no row behind. */
export async function allExports(reader: Reader, table: TableName, snapshot: Snapshot): Promise<Export[]> {
  const column = exportColumn(reader, table, snapshot);
  if (!column) return [NO_EXPORT];
  const found = await reader.session.rows<{ value: string }>(
    `select __export::varchar as value from ${await exportedRows(reader, table, snapshot)} group by __export order by __export`,
  );
  const exports = found.map(({ value }) => exportOf(snapshot, column, value));
  const newest = await newestExport(reader, table, snapshot);
  return exports.length > 0 && exports.at(-1)?.value === newest.value ? exports : [...exports, newest];
}

/** The rows of all exports, with the value that tells those apart in `__export`. */
export async function exportedRows(reader: Reader, table: TableName, snapshot: Snapshot): Promise<string> {
  const column = exportColumn(reader, table, snapshot);
  const isByFile = reader.exports.get(table)?.snapshot === true;
  return `(select *, ${column ? ident(column.name) : 'null'} as __export
    from ${await wholeFiles(reader, table, snapshot, snapshot.files)} where __export ${isByFile ? '> 0' : 'is not null'})`;
}

/** Undefined while the table has neither that column nor a row. */
export function exportColumn({ exports }: Reader, table: TableName, { fields, files }: Snapshot): Field | undefined {
  const settings = present(exports.get(table), `the stream of ${table}`);
  const column = exportField(settings, fields);
  if (column || files.length === 0 || typeof settings.snapshot !== 'object') return column;
  const { by } = settings.snapshot;
  const names = fields.map(({ name }) => name);
  const fix = `${didYouMean(by, names)} If \`derive\` has newly added it, rebuild the stream.`;
  throw new LakefeedError('data', { where: table, why: `it has no column "${by}", which \`snapshot.by\` names`, fix });
}

function exportOf(snapshot: Snapshot, column: Field, value: string): Export {
  const condition = `${ident(column.name)} = ${cast(literal(value), column.type)} and _delivery <= ${lastWhole(snapshot)}`;
  return { value, condition, ranges: [{ field: column, min: value, max: value }] };
}

function lastWhole(snapshot: Snapshot): number {
  return markOf(snapshot, SILVER_MARKS.snapshot) ?? 0;
}

async function wholeFiles(
  { lake, session }: Reader,
  table: TableName,
  snapshot: Snapshot,
  files: readonly AddFile[],
): Promise<string> {
  const scan = await scanFiles(session, lake.table(table), layoutOf(snapshot), files);
  return `(from ${scan} where _delivery <= ${lastWhole(snapshot)})`;
}
