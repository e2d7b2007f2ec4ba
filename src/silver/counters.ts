/** Counts what became of a batch's rows, and adds the counts to silver's marks. */
import { sum } from '../core/collections.js';
import type { AddFile } from '../delta/actions.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { columnStatistics } from '../delta/statistics.js';
import { markOf, marksUnder } from '../lake/marks.js';
import { BRONZE_MARKS } from '../lake/stored/bronze.js';
import { SILVER_MARKS } from '../lake/stored/silver.js';
import { list, literal } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import type { Rules } from './rules/parse.js';
import type { SilverState } from './state.js';
import { type CheckedBatch, eventTime } from './transform/constraints.js';

/** An event time further ahead of its arrival than this is a wrong clock, and does not move the watermark. */
const TRUSTED_LEAD_MICROS = 3_600_000_000;

export interface BatchCounts {
  readonly rejected: number;
  readonly late: number;
  readonly anyRescued: boolean;
  /** In the order of the batch's `warnings`. */
  readonly warned: readonly number[];
  /** Milliseconds since the epoch. */
  readonly highestTime: number | null;
  readonly newestDelivery: number | null;
  /** The first row that broke an expectation with `else: fail`. */
  readonly fatal: { seq: number; delivery: number; file: string | null; row: number | null; message: string } | null;
}

/** `unfinished` is a delivery that goes on after the batch. */
export function countBatch(
  session: Session,
  rules: Rules,
  batch: CheckedBatch,
  unfinished?: number,
): Promise<BatchCounts> {
  const count = (condition: string): string => `(count(*) filter (${condition}))::double`;
  const fatal = Object.entries(rules.settings.expect).flatMap(([name, rule]) =>
    rule.else === 'fail' ? [literal(`expect:${name}`)] : [],
  );
  const culprit = `{seq: _seq::double, delivery: _delivery::double, file: _file, "row": _row::double, message: __message}`;
  return session.row<BatchCounts>(`select
    ${count('__reason is not null')} as rejected,
    ${count('__late')} as late,
    count(_rescued) > 0 as "anyRescued",
    ${list(batch.warnings.map((_, n) => count(`__warn${n} and __reason is null`)))} as warned,
    ${highestTime(eventTime(rules, batch.fields)?.instant, '__reason is null')} as "highestTime",
    (max(_delivery) filter (_delivery <> ${unfinished ?? 0}))::double as "newestDelivery",
    ${fatal.length > 0 ? `arg_min(${culprit}, _seq) filter (__reason in (${fatal.join(', ')}))` : 'null'} as fatal
    from ${batch.table}`);
}

/** An aggregate: the event time, in milliseconds, that moves the watermark, among the rows that meet the condition. */
export function highestTime(instant = 'null::timestamptz', condition = 'true'): string {
  const time = `epoch_us(${instant})`;
  return `floor(max(${time}) filter (${condition} and ${time} <= epoch_us(_ingested_at) + ${TRUSTED_LEAD_MICROS}) / 1000)`;
}

export interface Outcome {
  readonly rules: Rules;
  readonly bronze: Snapshot;
  readonly to: number;
  readonly withdrawn: number;
  readonly batch: CheckedBatch;
  readonly counts: BatchCounts;
  readonly added: readonly AddFile[];
}

/** The marks with a batch's rows accounted for. */
export function withCounts(before: ReadonlyMap<string, number>, outcome: Outcome): Map<string, number> {
  const { rules, bronze, to, withdrawn, batch, counts, added } = outcome;
  const marks = new Map(before);
  const add = (name: string, amount: number): void => void marks.set(name, (marks.get(name) ?? 0) + amount);
  const raise = (name: string, value: number): void =>
    void marks.set(name, Math.max(marks.get(name) ?? -Infinity, value));
  const kept = countRows(added);

  add(SILVER_MARKS.withdrawn, withdrawn);
  add(SILVER_MARKS.quarantined, counts.rejected);
  add(SILVER_MARKS.duplicates, batch.rows - counts.rejected - kept);
  add(SILVER_MARKS.late, counts.late);
  add(SILVER_MARKS.rescued, rescuedIn(added));
  batch.warnings.forEach((name, index) => add(SILVER_MARKS.warned + name, counts.warned[index] ?? 0));
  raise(SILVER_MARKS.snapshot, Math.max(counts.newestDelivery ?? 0, emptyExport(bronze, to)));
  if (counts.highestTime !== null)
    raise(SILVER_MARKS.watermark, counts.highestTime - (rules.settings.watermark?.delay ?? 0));
  return marks;
}

function rescuedIn(files: readonly AddFile[]): number {
  return countRows(files) - sum(files.map((file) => columnStatistics(file, '_rescued').nulls ?? 0));
}

/** A rewrite can move text from `_rescued` back to its column, so those rows are counted again. */
export function withFiles(state: SilverState, files: readonly AddFile[]): SilverState {
  if (files === state.files) return state;
  return { ...state, files, marks: new Map(state.marks).set(SILVER_MARKS.rescued, rescuedIn(files)) };
}

/** The newest file that had a header and no rows, once everything before it has been processed; otherwise 0. */
export function emptyExport(bronze: Snapshot, position: number): number {
  const delivery = markOf(bronze, BRONZE_MARKS.emptyDelivery) ?? 0;
  if (delivery === 0 || position < (markOf(bronze, BRONZE_MARKS.seq) ?? 0)) return 0;
  return [...marksUnder(bronze, BRONZE_MARKS.withdrawn).values()].includes(delivery) ? 0 : delivery;
}
