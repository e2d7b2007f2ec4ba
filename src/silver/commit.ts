import type { Logger } from '../core/logger.js';
import { describeNotice, newNotices } from '../core/notices.js';
import type { AddFile } from '../delta/actions.js';
import { countRows } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import type { Metrics, OutboxEntry } from '../lake/stage.js';
import { SILVER_MARKS } from '../lake/stored/silver.js';
import type { StreamTables } from './batch.js';
import type { SchemaChange, SilverState } from './state.js';
import { QUARANTINE_LAYOUT } from './write/quarantine.js';

export function tablesOf({ lake }: Context, stream: string): StreamTables {
  return {
    bronze: lake.table(`bronze.${stream}`),
    silver: lake.table(`silver.${stream}`),
    quarantine: lake.table(`quarantine.${stream}`),
  };
}

export function toQuarantine(stream: string, add: readonly AddFile[], operation: string): OutboxEntry {
  return { table: `quarantine.${stream}`, change: { operation, layout: QUARANTINE_LAYOUT, add } };
}

export function metricsBetween(before: SilverState, after: SilverState): Metrics {
  const gained = (mark: string): number => (after.marks.get(mark) ?? 0) - (before.marks.get(mark) ?? 0);
  const kept = countRows(after.files) - countRows(before.files);
  const [duplicates, quarantined] = [gained(SILVER_MARKS.duplicates), gained(SILVER_MARKS.quarantined)];
  const taken = kept + duplicates + quarantined + gained(SILVER_MARKS.withdrawn);
  return { rows_in: taken, rows_out: kept, duplicates, quarantined, late: gained(SILVER_MARKS.late) };
}

export function newChanges(before: SilverState, after: SilverState): SchemaChange[] {
  const known = new Set(before.decisions.changes.map((change) => JSON.stringify(change)));
  return after.decisions.changes.filter((change) => !known.has(JSON.stringify(change)));
}

/** Logs what a committed batch did to the columns, what it guessed, and the rows that it kept with a warning. */
export function announce(logger: Logger, stream: string, before: SilverState, state: SilverState): void {
  const stage = `silver.${stream}`;
  for (const { change, message, file } of newChanges(before, state)) {
    logger[change === 'kept as text' ? 'warn' : 'info']({ stage, file }, message);
  }
  for (const notice of newNotices(before.decisions.notices ?? [], state.decisions.notices ?? [])) {
    logger.warn({ stage, file: notice.file }, describeNotice(notice));
  }
  for (const [mark, total] of state.marks) {
    const rows = total - (before.marks.get(mark) ?? 0);
    if (rows === 0 || !mark.startsWith(SILVER_MARKS.warned)) continue;
    logger.warn({ stage, rows }, `Rows that do not meet ${mark.slice(SILVER_MARKS.warned.length)} were kept: ${rows}`);
  }
}
