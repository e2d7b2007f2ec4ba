/** The watermark and the late rows that a rebuild would arrive at. They follow from its batches' event times alone. */
import { isWithdrawn } from '../../lake/stored/bronze.js';
import { literal } from '../../sql/quote.js';
import { highestTime } from '../counters.js';
import { nextRange } from '../range.js';
import { withRest } from '../range-rows.js';
import { planRead } from '../schema/plan.js';
import { eventTime, lateCheck } from '../transform/constraints.js';
import { type History, passageFor } from './history.js';
import { readPassage, retypedSince } from './read.js';
import { NeedsRebuild, quarantinedRows, type Scope, silverRows, type Span, within } from './scope.js';

export interface Lateness {
  readonly count: number;
  /** A table of the `_seq` and `__message` of each row that belongs in quarantine as late. */
  readonly rejected: string;
  readonly watermark: number | undefined;
  /** The last batch, which may go on into rows that silver has yet to process: its end, and the watermark before it. */
  readonly open: { readonly to: number; readonly watermark: number | undefined };
}

/** `absent` holds all accepted rows that are not in silver, and the late ones. Undefined without a watermark. */
export async function judgeLateness(scope: Scope, history: History, absent: string): Promise<Lateness | undefined> {
  const { session, rules, silver, bronze, end } = scope;
  const time = eventTime(rules, silver.layout.fields);
  const settings = rules.settings.watermark;
  if (!time || !settings) return undefined;
  assertSameInstants(scope, history, time.column.name);

  const { name: rejected } = await session.materialize('late', `select _seq, __message from ${absent} limit 0`);
  const columns = `_seq, columns(lambda c: c in ('_ingested_at', ${literal(time.column.name)}))`;
  let count = 0;
  let open: Lateness['open'] = { to: 0, watermark: undefined };
  let watermark: number | undefined;
  while (open.to < end) {
    const batch = await nextBatch(scope, history, open.to);
    const rows = `(select ${columns} from ${await silverRows(scope, batch)} where not ${isWithdrawn(bronze)}
      union all select ${columns} from ${absent} where ${within(batch)})`;
    const check = watermark === undefined ? undefined : lateCheck(time.instant, watermark);
    const { late, highest } = await session.row<{ late: number; highest: number | null }>(
      `select (count(*) filter (${check?.broken ?? 'false'}))::double as late, ${highestTime(time.instant)} as highest from ${rows}`,
    );
    if (check && late > 0 && settings.late === 'quarantine') {
      await session.run(`insert into ${rejected} select _seq, ${check.message} from ${rows} where ${check.broken}`);
    }
    [count, open] = [count + late, { to: batch.to, watermark }];
    if (highest !== null) watermark = Math.max(watermark ?? -Infinity, highest - settings.delay);
  }
  const quarantined = await quarantinedRows(scope, { from: 0, to: end });
  if ((await scope.session.count(`${rejected} anti join ${quarantined} using (_seq)`)) > 0) {
    throw new NeedsRebuild('rows that were on time would now be late');
  }
  return { count, rejected, watermark, open };
}

/** A batch ends early only before a delivery that changes the decisions, so most need no planning. */
async function nextBatch(scope: Scope, history: History, from: number): Promise<Span> {
  const { session, tables, rules, at, bronze, end } = scope;
  const range = nextRange(bronze, from);
  const mayEndEarly = range.to > end || history.last.deciders?.some((seq) => seq > from + 1 && seq <= range.to);
  if (!mayEndEarly) return range;
  const decisions = await readPassage(scope, passageFor(history, { from, to: from }));
  const whole = await withRest(session, tables.bronze, range);
  const { to } = await planRead({ session, table: tables.bronze, rules, range: whole, at }, decisions);
  return { from, to };
}

/** As an event time, a date is midnight in UTC. Once its column widens, it is stored as midnight in `read.timezone`. */
function assertSameInstants({ rules }: Scope, { last }: History, name: string): void {
  const sources = [name, ...(rules.derivedFrom.get(name) ?? [])];
  const hasWidened = last.changes.some(({ column, change }) => change === 'widened' && sources.includes(column));
  if (hasWidened && rules.settings.read.timezone !== 'UTC') throw retypedSince(name);
}
