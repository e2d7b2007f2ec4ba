import { present } from '../../core/errors.js';
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import { mayHold } from '../../delta/prune.js';
import { countRows } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import { sameValues } from '../../sql/quote.js';
import { extentOf, within } from '../../sql/ranges.js';
import { scanSubset } from '../../sql/scan-rows.js';
import { scanFiles, type ScanOptions } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { scanCandidates } from './candidates.js';

/** Reading this much costs less than the statement that would find out what to skip. */
const FEW_ROWS = 20_000;
const FEW_FILES = 12;

/** Keys to look for: `relation` has these columns under the table's names and types, and may repeat a key. */
export interface Sought {
  readonly relation: string;
  readonly columns: readonly string[];
}

/**
 * Like `scanFiles`, for only the rows that have one of the keys, in no particular order. NULL equals NULL.
 *
 * The relation is read up to three times, so it should be a table. The layout may have only the columns that the caller
 * needs, the key's among them: the index can cover a few, and the data files are then not read at all.
 */
export async function scanMatching(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  files: readonly AddFile[],
  { relation, columns }: Sought,
  options: ScanOptions = {},
): Promise<string> {
  const matching = (scan: string): string =>
    `(from ${scan} as held semi join ${relation} as sought on ${sameValues('held', 'sought', columns)})`;
  if (files.length <= FEW_FILES && countRows(files) <= FEW_ROWS) {
    return matching(await scanFiles(session, table, layout, files, options));
  }

  const fields = columns.map((column) =>
    present(
      layout.fields.find(({ name }) => name === column),
      `the key ${column}`,
    ),
  );
  const { ranges, rows } = await extentOf(session, relation, fields);
  const candidates = await scanCandidates(session, table, layout, files, { relation, fields, rows, ranges }, options);
  if (candidates) return matching(candidates);
  const possible = files.flatMap((file, index) => (ranges.every((range) => mayHold(file, range)) ? [index] : []));
  return matching(within(await scanSubset(session, table, layout, files, possible, options), ranges));
}
