/** Scans of part of a list of files, whose `fileIndex` still counts in the whole list. */
import { present } from '../core/errors.js';
import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import { readDeletedRows } from '../delta/deletion-vectors/storage.js';
import { countRows } from '../delta/snapshot.js';
import type { DeltaTable } from '../delta/table.js';
import { ident, list } from './quote.js';
import { excerptsOf, type FileRows } from './row-groups.js';
import { scanFiles, type ScanOptions } from './scan.js';
import type { Session } from './session.js';

/** Reading this many rows costs less than finding out which to skip. */
const FEW_ROWS = 16_384;

const PLACE = { fileIndex: '__picked_file', rowIndex: '__picked_row' };

/** A row's file and position are packed into one number, as `file * ROWS_A_FILE + position`. */
const ROWS_A_FILE = 2 ** 32;

interface Picked extends FileRows {
  readonly index: number;
}

/** A file to read, and where in it the picked rows are. */
interface Read {
  readonly file: AddFile;
  readonly places: ReadonlyMap<Picked, readonly number[]>;
}

/** Like `scanFiles`, for only the rows of `files[i]` at the ascending `positions[i]`, in no particular order. */
export async function scanRows(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  files: readonly AddFile[],
  positions: readonly (readonly number[])[],
  options: ScanOptions = {},
): Promise<string> {
  const asked = files.map((file, index) => ({ file, index, positions: positions[index] ?? [] }));
  // With deleted rows left out here, the query need not hold the deletion vectors.
  const picks = (await withoutDeleted(table, asked)).map((pick) => ({
    ...pick,
    file: { ...pick.file, deletionVector: undefined },
  }));
  if (picks.length === 0) return scanFiles(session, table, layout, [], options);

  const isSmall = countRows(picks.map(({ file }) => file)) <= FEW_ROWS;
  const copied = isSmall ? { table, excerpts: [] } : await excerptsOf(session, table, layout, picks);
  const excerpted = new Set(copied.excerpts.flatMap(({ places }) => [...places.keys()]));
  const whole = picks
    .filter((pick) => !excerpted.has(pick))
    .map((pick) => ({ file: pick.file, places: new Map([[pick, pick.positions]]) }));
  const parts: string[] = [];
  if (excerpted.size > 0) parts.push(await rowsAt(session, copied.table, layout, copied.excerpts, options));
  if (whole.length > 0) parts.push(await rowsAt(session, table, layout, whole, options));
  return `(${parts.join(' union all ')})`;
}

/** The picks that still have rows once the deleted ones are taken out. */
export async function withoutDeleted<T extends FileRows>(table: DeltaTable, picks: readonly T[]): Promise<T[]> {
  const hasRows = ({ positions }: T): boolean => positions.length > 0;
  const asked = picks.filter(hasRows);
  const deleted = await readDeletedRows(
    table,
    asked.map(({ file }) => file),
  );
  return asked
    .map((pick, at) => ({ ...pick, positions: pick.positions.filter((row) => !deleted[at]?.has(row)) }))
    .filter(hasRows);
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

async function rowsAt(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  reads: readonly Read[],
  { fileIndex, rowIndex }: ScanOptions,
): Promise<string> {
  const scan = await scanFiles(
    session,
    table,
    layout,
    reads.map(({ file }) => file),
    PLACE,
  );
  const places: number[] = [];
  const origins: number[] = [];
  for (const [file, read] of reads.entries()) {
    for (const [{ index, positions }, moved] of read.places) {
      for (const [at, row] of moved.entries()) {
        places.push(file * ROWS_A_FILE + row);
        origins.push(index * ROWS_A_FILE + (positions[at] as number));
      }
    }
  }
  const columns = [
    ...layout.fields.map(({ name }) => `scanned.${ident(name)}`),
    ...(fileIndex ? [`(picked.origin // ${ROWS_A_FILE})::integer as ${ident(fileIndex)}`] : []),
    ...(rowIndex ? [`picked.origin % ${ROWS_A_FILE} as ${ident(rowIndex)}`] : []),
  ];
  const place = `scanned.${PLACE.fileIndex}::bigint * ${ROWS_A_FILE} + scanned.${PLACE.rowIndex}`;
  const origin = fileIndex || rowIndex ? `, ${integers(origins)} as origin` : '';
  const picked = `(select ${integers(places)} as place${origin}) as picked`;
  return `select ${columns.join(', ')} from ${scan} as scanned join ${picked} on ${place} = picked.place`;
}

/** One string is parsed many times faster than a list of numbers. */
function integers(values: readonly number[]): string {
  return `unnest(string_split('${values.join(',')}', ','))::bigint`;
}
