import { sum } from '../core/collections.js';
import type { AddFile } from '../delta/actions.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { columnStatistics } from '../delta/statistics.js';
import { markOf, marksUnder } from '../lake/marks.js';
import { BRONZE_MARKS } from '../lake/stored/bronze.js';
import { SILVER_MARKS } from '../lake/stored/silver.js';
import type { Rules } from './rules/parse.js';
import type { BatchCounts } from './tally.js';
import type { CheckedBatch } from './transform/constraints.js';

export interface Outcome {
  readonly rules: Rules;
  readonly bronze: Snapshot;
  readonly to: number;
  /** Bronze rows, withdrawn ones included. */
  readonly rowsTaken: number;
  readonly batch: CheckedBatch;
  readonly counts: BatchCounts;
  readonly added: readonly AddFile[];
}

/** The marks with a batch's rows accounted for. */
export function withCounts(before: ReadonlyMap<string, number>, outcome: Outcome): Map<string, number> {
  const { rules, bronze, to, rowsTaken, batch, counts, added } = outcome;
  const marks = new Map(before);
  const add = (name: string, amount: number): void => void marks.set(name, (marks.get(name) ?? 0) + amount);
  const raise = (name: string, value: number): void =>
    void marks.set(name, Math.max(marks.get(name) ?? -Infinity, value));
  const kept = countRows(added);

  add(SILVER_MARKS.withdrawn, rowsTaken - batch.rows);
  add(SILVER_MARKS.quarantined, counts.rejected);
  add(SILVER_MARKS.duplicates, batch.rows - counts.rejected - kept);
  add(SILVER_MARKS.late, counts.late);
  add(SILVER_MARKS.rescued, kept - sum(added.map((file) => columnStatistics(file, '_rescued').nulls ?? 0)));
  batch.warnings.forEach((name, index) => add(SILVER_MARKS.warned + name, counts.warned[index] ?? 0));
  raise(SILVER_MARKS.snapshot, Math.max(counts.newestDelivery ?? 0, emptyExport(bronze, to)));
  if (counts.highestTime !== null)
    raise(SILVER_MARKS.watermark, counts.highestTime - (rules.settings.watermark?.delay ?? 0));
  return marks;
}

/** The newest file that had a header and no rows, once everything before it has been processed; otherwise 0. */
export function emptyExport(bronze: Snapshot, position: number): number {
  const delivery = markOf(bronze, BRONZE_MARKS.emptyDelivery) ?? 0;
  if (delivery === 0 || position < (markOf(bronze, BRONZE_MARKS.seq) ?? 0)) return 0;
  return [...marksUnder(bronze, BRONZE_MARKS.withdrawn).values()].includes(delivery) ? 0 : delivery;
}
