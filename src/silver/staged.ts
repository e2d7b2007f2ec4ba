import type { AddFile } from '../delta/actions.js';
import { countRows } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { SILVER_MARKS } from '../lake/silver-format.js';
import type { Companion, Metrics } from '../lake/stage.js';
import { QUARANTINE_LAYOUT } from './quarantine.js';
import type { SilverState } from './state.js';
import type { StreamTables } from './step.js';

export function tablesOf({ lake }: Context, stream: string): StreamTables {
  return {
    bronze: lake.table(`bronze.${stream}`),
    silver: lake.table(`silver.${stream}`),
    quarantine: lake.table(`quarantine.${stream}`),
  };
}

export function toQuarantine(stream: string, add: readonly AddFile[], operation: string): Companion {
  return { table: `quarantine.${stream}`, change: { operation, layout: QUARANTINE_LAYOUT, add } };
}

export function metricsBetween(before: SilverState, after: SilverState): Metrics {
  const gained = (mark: string): number => (after.marks.get(mark) ?? 0) - (before.marks.get(mark) ?? 0);
  return {
    rows_in: gained(SILVER_MARKS.seq),
    rows_out: countRows(after.files) - countRows(before.files),
    duplicates: gained(SILVER_MARKS.duplicates),
    quarantined: gained(SILVER_MARKS.quarantined),
    late: gained(SILVER_MARKS.late),
  };
}
