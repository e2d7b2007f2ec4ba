/** One pass over a checked batch for all that its marks need. */
import { list, literal } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import type { Rules } from './rules/parse.js';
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
  const time = `epoch_us(${eventTime(rules, batch.fields)?.instant ?? 'null::timestamptz'})`;
  const fatal = Object.entries(rules.settings.expect).flatMap(([name, rule]) =>
    rule.else === 'fail' ? [literal(`expect:${name}`)] : [],
  );
  const culprit = `{seq: _seq::double, delivery: _delivery::double, file: _file, "row": _row::double, message: __message}`;
  return session.row<BatchCounts>(`select
    ${count('__reason is not null')} as rejected,
    ${count('__late')} as late,
    count(_rescued) > 0 as "anyRescued",
    ${list(batch.warnings.map((_, n) => count(`__warn${n} and __reason is null`)))} as warned,
    floor(max(${time}) filter (__reason is null and ${time} <= epoch_us(_ingested_at) + ${TRUSTED_LEAD_MICROS}) / 1000) as "highestTime",
    (max(_delivery) filter (_delivery <> ${unfinished ?? 0}))::double as "newestDelivery",
    ${fatal.length > 0 ? `arg_min(${culprit}, _seq) filter (__reason in (${fatal.join(', ')}))` : 'null'} as fatal
    from ${batch.table}`);
}
