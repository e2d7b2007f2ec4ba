/** When a table last got new rows, from its log alone. */
import type { AddFile } from '../delta/actions.js';
import type { Snapshot } from '../delta/snapshot.js';
import { columnStatistics } from '../delta/statistics.js';
import { FITTED_AT } from '../forecast/table.js';
import { GOLD_MARKS } from '../gold/state.js';
import { markOf } from '../lake/marks.js';

/** The arrival of silver's newest row, which neither a rebuild nor compaction moves. */
export function streamUpdatedAt(silver: Snapshot | undefined): string | null {
  return latest(
    silver,
    (file) => Date.parse(columnStatistics(file, '_ingested_at').max ?? '') || file.modificationTime,
  );
}

export function goldUpdatedAt(gold: Snapshot | undefined): string | null {
  const marked = Math.max(...[GOLD_MARKS.updated, FITTED_AT].map((mark) => markOf(gold, mark) ?? 0));
  return marked > 0 ? new Date(marked).toISOString() : latest(gold, (file) => file.modificationTime);
}

function latest(table: Snapshot | undefined, timeOf: (file: AddFile) => number): string | null {
  const time = table?.files.reduce((highest, file) => Math.max(highest, timeOf(file)), 0);
  return time ? new Date(time).toISOString() : null;
}
