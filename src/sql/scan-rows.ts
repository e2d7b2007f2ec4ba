/** Scans of part of a list of files, whose `fileIndex` still counts in the whole list. */
import { present } from '../core/errors.js';
import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import { readDeletedRows } from '../delta/deletion-vectors/storage.js';
import { rowsIn } from '../delta/statistics.js';
import type { DeltaTable } from '../delta/table.js';
import { ident, idents, list } from './quote.js';
import { rowGroupSizes, rowsDecoded, SMALLEST_ROW_GROUP } from './row-groups.js';
import { scanFiles, type ScanOptions } from './scan.js';
import type { Session } from './session.js';

/** Planning a scan of its own for a file takes about as long as reading this many rows. */
const ROWS_A_SCAN = 8 * SMALLEST_ROW_GROUP;

/** A longer `in` list takes more time to plan than it saves. */
const LONGEST_LIST = 1000;

const FILE = '__picked_file';
const ROW = '__picked_row';

interface FileRows {
  readonly file: AddFile;
  readonly index: number;
  readonly rows: readonly number[];
}

interface Filter {
  readonly condition: string;
  /** Whether it lets only the picked rows through. */
  readonly isExact: boolean;
  readonly skipped: number;
}

/**
 * Like `scanFiles`, for only the rows of `files[i]` at the ascending `positions[i]`, in no particular order.
 *
 * DuckDB 1.5.6 skips row groups by a filter on the row's position, but gives all files of one scan the same filter. So
 * a file in which there is much to skip gets a scan of its own, and the others share one.
 */
export async function scanRows(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  files: readonly AddFile[],
  positions: readonly (readonly number[])[],
  options: ScanOptions = {},
): Promise<string> {
  const picks = await livePicks(table, files, positions);
  if (picks.length === 0) return scanFiles(session, table, layout, [], options);
  // Downloads the files side by side, rather than one for each scan.
  const local = await table.storage.localize(picks.map(({ file }) => table.pathOf(file)));
  session.defer(() => local.release());
  const filters = await skippingFilters(session, table, picks);

  const unmarked = files.map((file) => ({ ...file, deletionVector: undefined }));
  const scan = (indexes: readonly number[]): Promise<string> =>
    scanSubset(session, table, layout, unmarked, indexes, { fileIndex: FILE, rowIndex: ROW });
  const exact: string[] = [];
  const wider: string[] = [];
  for (const [index, { condition, isExact, skipped }] of filters) {
    (isExact ? exact : wider).push(`from ${await scan([index])} where ${condition}`);
    session.usage.rowsScanned -= skipped;
  }
  const whole = picks.map(({ index }) => index).filter((index) => !filters.has(index));
  if (whole.length > 0) wider.push(`from ${await scan(whole)}`);
  if (wider.length > 0) {
    const picked = picks.flatMap(({ index, rows }) => (filters.get(index)?.isExact ? [] : rows.map(packed(index))));
    exact.push(`from ${unionAll(wider)} where ${FILE}::bigint * ${2 ** 32} + ${ROW} in (${integers(picked)})`);
  }
  const shown = [
    idents(layout.fields.map(({ name }) => name)),
    ...(options.fileIndex ? [`${FILE} as ${ident(options.fileIndex)}`] : []),
    ...(options.rowIndex ? [`${ROW} as ${ident(options.rowIndex)}`] : []),
  ];
  return `(select ${shown.join(', ')} from ${unionAll(exact)})`;
}

/** Like `scanFiles`, for only the files at these indexes. */
export async function scanSubset(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  files: readonly AddFile[],
  indexes: readonly number[],
  options: ScanOptions = {},
): Promise<string> {
  const subset = indexes.map((index) => present(files[index], 'a file to scan'));
  const scan = await scanFiles(session, table, layout, subset, options);
  if (!options.fileIndex || indexes.every((index, at) => index === at)) return scan;
  const column = ident(options.fileIndex);
  const original = indexes.length === 1 ? indexes.join() : `${list(indexes.map(String))}[${column} + 1]`;
  return `(select * replace (${original}::integer as ${column}) from ${scan})`;
}

/** A balanced tree, since DuckDB limits the depth of a query. */
export function unionAll(queries: readonly string[]): string {
  if (queries.length <= 16) return `(${queries.join(' union all ')})`;
  const half = queries.length >> 1;
  return `(${unionAll(queries.slice(0, half))} union all ${unionAll(queries.slice(half))})`;
}

/** Deleted rows are left out here, so that the query need not hold the deletion vectors. */
async function livePicks(
  table: DeltaTable,
  files: readonly AddFile[],
  positions: readonly (readonly number[])[],
): Promise<FileRows[]> {
  const picks = files.map((file, index) => ({ file, index, rows: positions[index] ?? [] })).filter(hasRows);
  const deleted = await readDeletedRows(
    table,
    picks.map(({ file }) => file),
  );
  return picks
    .map((pick, at) => ({ ...pick, rows: pick.rows.filter((row) => !deleted[at]?.has(row)) }))
    .filter(hasRows);
}

function hasRows({ rows }: FileRows): boolean {
  return rows.length > 0;
}

/** By the index of each file that is worth a scan of its own. */
async function skippingFilters(
  session: Session,
  table: DeltaTable,
  picks: readonly FileRows[],
): Promise<Map<number, Filter>> {
  const large = picks.filter(({ file }) => (rowsIn(file) ?? 0) > ROWS_A_SCAN);
  const sizes = await rowGroupSizes(
    session,
    table,
    large.map(({ file }) => file),
  );
  const filters = new Map<number, Filter>();
  for (const [at, { file, index, rows }] of large.entries()) {
    const [first = 0, last = 0, size = SMALLEST_ROW_GROUP] = [rows[0], rows.at(-1), sizes[at]];
    const isExact = rows.length <= LONGEST_LIST;
    const read = isExact ? rowsDecoded(rows, size) : (Math.floor(last / size) - Math.floor(first / size) + 1) * size;
    const condition = isExact ? `${ROW} in (${rows.join(', ')})` : `${ROW} between ${first} and ${last}`;
    const skipped = (rowsIn(file) ?? 0) - read;
    if (skipped >= ROWS_A_SCAN) filters.set(index, { condition, isExact, skipped });
  }
  return filters;
}

function packed(file: number): (row: number) => number {
  return (row) => file * 2 ** 32 + row;
}

/** One string is parsed many times faster than a list of numbers. */
function integers(values: readonly number[]): string {
  return `select unnest(string_split('${values.join(',')}', ','))::bigint`;
}
