/** Which rows bronze has withdrawn since silver last followed it. */
import { unique } from '../../core/collections.js';
import { layoutOf } from '../../delta/change.js';
import { prune } from '../../delta/prune.js';
import { field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { marksUnder, toTxns } from '../../lake/marks.js';
import { BRONZE_MARKS, isWithdrawn } from '../../lake/stored/bronze.js';
import { isProcessedUnder, SILVER_MARKS } from '../../lake/stored/silver.js';
import { scanFiles } from '../../sql/scan.js';
import { sharedTable } from '../../sql/shared-table.js';
import { type Extent, extentOf, type Scope } from './scope.js';

/** Only rows that silver has processed. The others are counted when their batch comes. */
export interface Withdrawn extends Extent {
  /** Their `_seq` and `_delivery`. */
  readonly table: string;
  readonly paths: readonly string[];
}

/** Bronze with only the withdrawals that silver has followed. */
export function asFollowed(bronze: Snapshot, silver: Snapshot): Snapshot {
  const followed = marksUnder(silver, SILVER_MARKS.withdrawnFiles);
  const marks = [...marksUnder(bronze, BRONZE_MARKS.withdrawn).keys()].map(
    (path) => [BRONZE_MARKS.withdrawn + path, followed.get(path) ?? 0] as const,
  );
  return { ...bronze, txns: new Map([...bronze.txns, ...Object.entries(toTxns(Object.fromEntries(marks)))]) };
}

export async function findWithdrawn(scope: Scope): Promise<Withdrawn> {
  const { session, tables, bronze, earlier, silver } = scope;
  const followed = marksUnder(earlier, BRONZE_MARKS.withdrawn);
  const changed = [...marksUnder(bronze, BRONZE_MARKS.withdrawn)].filter(([path, last]) => last !== followed.get(path));
  const files = changed.flatMap(([path, last]) =>
    prune(bronze.files, [
      { field: field('_file', 'string'), min: path, max: path },
      { field: field('_delivery', 'long'), min: String((followed.get(path) ?? 0) + 1), max: String(last) },
    ]),
  );
  const table = await sharedTable(
    session,
    `select _seq, _delivery from ${await scanFiles(session, tables.bronze, layoutOf(bronze), unique(files))}
     where ${isWithdrawn(bronze)} and not ${isWithdrawn(earlier)} and ${isProcessedUnder(silver.marks)}`,
  );
  return { ...(await extentOf(scope, table)), table, paths: changed.map(([path]) => path) };
}
