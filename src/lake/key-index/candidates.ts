/** Reads the rows that the key index points to, in the way that decodes least. */
import { mapConcurrently, sum } from '../../core/collections.js';
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import { prune, type Range } from '../../delta/prune.js';
import type { Field } from '../../delta/schema.js';
import { countRows } from '../../delta/snapshot.js';
import { rowsIn } from '../../delta/statistics.js';
import type { DeltaTable } from '../../delta/table.js';
import { within } from '../../sql/ranges.js';
import { scanRows, scanSubset, withoutDeleted } from '../../sql/scan-rows.js';
import type { ScanOptions } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { SMALL_ROW_GROUP } from '../../sql/write.js';
import { MOST_INDEXED_ROWS } from './file-index.js';
import type { Columns } from './paths.js';
import { type Matches, search } from './search.js';
import { hashOf } from './store.js';
import { buildValues, isCoverable, type Line, PARALLEL_READS, readLines, rowsOfLines } from './values.js';

/** Fewer rows are scanned in about the time of the index's own statements. */
export const FEWEST_ROWS = 131_072;
const FEWEST_ROWS_A_FILE = 2 * SMALL_ROW_GROUP;
const FEWEST_ROWS_A_KEY = 32;
/** More keys are a bulk load, whose scan costs little for each of them. */
const MOST_KEYS = 50_000;

/** Keys to look for, and what is known of them. */
export interface Keys {
  readonly relation: string;
  /** The key's columns, as the table has them. */
  readonly fields: readonly Field[];
  /** The rows in the relation. */
  readonly rows: number;
  /** Rows outside these may be left out. */
  readonly ranges: readonly Range[];
}

/**
 * Like `scanFiles`, for the rows that have one of the keys and some that do not, in no particular order. Undefined if
 * the index does not help, and the caller should scan.
 */
export async function scanCandidates(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  files: readonly AddFile[],
  keys: Keys,
  options: ScanOptions = {},
): Promise<string | undefined> {
  const possible = new Set(prune(files, keys.ranges));
  const indexable = [...possible].filter((file) => isIndexable(file, keys));
  const isWorthIt = countRows(indexable) >= Math.max(FEWEST_ROWS, FEWEST_ROWS_A_KEY * keys.rows);
  if (!isWorthIt || keys.rows > MOST_KEYS || keys.fields.length === 0) return undefined;

  const { engineVersion, hashes } = await session.row<{ engineVersion: string; hashes: string | null }>(
    `select version() as engineVersion, string_agg(distinct ${hashOf(keys.fields)}) as hashes from ${keys.relation}`,
  );
  const columns = { ...layout, table, engineVersion };
  // A caller that asks where rows are will replace them, and rewrite their file unless it was made for deletion vectors.
  const mayCover = (groupRows: number): boolean =>
    isCoverable(layout.fields) && (!(options.fileIndex ?? options.rowIndex) || groupRows < 2 * SMALL_ROW_GROUP);
  const newest = files.reduce((latest, file) => Math.max(latest, file.modificationTime), 0);
  const key = { ...columns, fields: keys.fields };
  const sought = hashes?.split(',').map(Number) ?? [];
  const found = await search({ session, key, hashes: sought, mayCover, newest }, indexable);
  if (found.size === 0) return undefined;

  const covered = await readCovered(session, columns, worthCovering([...found.values()]));
  const lines = files.map((file) => covered.get(file) ?? []);
  const isPicked = (file: AddFile): boolean => !covered.has(file) && found.get(file)?.skips === true;
  const picked = files.map((file) => (isPicked(file) ? (found.get(file)?.positions ?? []) : []));
  const rest = files.flatMap((file, index) =>
    possible.has(file) && !covered.has(file) && !isPicked(file) ? [index] : [],
  );
  const parts = [await scanRows(session, table, layout, files, picked, options)];
  if (covered.size > 0) parts.push(`from ${await rowsOfLines(session, layout.fields, lines, options)}`);
  if (rest.length > 0) parts.push(within(await scanSubset(session, table, layout, files, rest, options), keys.ranges));
  return `(${parts.join(' union all ')})`;
}

function isIndexable(file: AddFile, keys: Keys): boolean {
  const rows = rowsIn(file) ?? 0;
  return rows >= Math.max(FEWEST_ROWS_A_FILE, keys.rows) && rows <= MOST_INDEXED_ROWS;
}

/** The scattered matches, if they cost enough to matter. */
function worthCovering(found: readonly Matches[]): Matches[] {
  const scattered = found.filter(({ isScattered }) => isScattered);
  return sum(scattered.map(({ decoded }) => decoded)) >= FEWEST_ROWS ? scattered : [];
}

/** The lines of each file's matches, but for deleted rows. A file whose values are too long to cover is left out. */
async function readCovered(
  session: Session,
  columns: Columns,
  found: readonly Matches[],
): Promise<Map<AddFile, Line[]>> {
  const live = await withoutDeleted(columns.table, found);
  const stored = await mapConcurrently(live, PARALLEL_READS, (picked) => readLines(columns, picked));
  const covered = new Map(found.map(({ file }): [AddFile, Line[]] => [file, []]));
  let isNarrow = true;
  for (const [at, picked] of live.entries()) {
    let lines = stored[at];
    if (!lines && isNarrow) {
      isNarrow = await buildValues(session, columns, picked.file);
      if (isNarrow) lines = await readLines(columns, picked);
    }
    if (lines) covered.set(picked.file, lines);
    else covered.delete(picked.file);
  }
  return covered;
}
