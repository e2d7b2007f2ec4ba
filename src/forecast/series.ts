/** From a query's rows to a regular series: one value a period, with none missing. */
import { type ForecastRequest, PERIOD_NAMES, type PeriodName } from '../config/schema/forecast.js';
import { LakefeedError, present } from '../core/errors.js';
import type { Session } from '../sql/session.js';
import { DAY_MS, type Period, periodOf } from './periods.js';
import { readPoints } from './points.js';

/** Older periods are left out: they cost time, and say little about what comes next. */
const MOST_PERIODS = 3000;

/**
 * The share that counts as "nearly all": of times that are alone in their period, of periods that have a value, and of
 * a period that its rows cover.
 */
const NEARLY_ALL = 0.9;

/** If a smaller share of the periods has a value, the rows are taken as irregular events, not as a series with gaps. */
const SPARSEST = 0.25;

const PERIODS_FOR_EVENTS: readonly PeriodName[] = ['minute', 'hour', 'day', 'week', 'month'];

export interface Series {
  readonly period: Period;
  readonly values: readonly number[];
  /** Whether `timeOf` gives dates rather than timestamps. */
  readonly dates: boolean;
  readonly notes: readonly string[];
  /** The time, in ISO form, of a position in `values` or beyond their end. */
  timeOf(position: number): string;
}

interface Bucket {
  readonly index: number;
  readonly value: number;
  readonly rows: number;
  readonly times: number;
  readonly earliest: number;
  readonly latest: number;
}

/** The tables that the SQL names must be defined in the session. No rows make a series with no values. */
export async function readSeries(
  session: Session,
  request: ForecastRequest,
  where: string,
  now: number,
): Promise<Series> {
  const points = await readPoints(session, request.sql, where);
  const period = periodOf(request.every ?? (await findPeriod(session, points.table)));
  const all = await session.rows<Bucket>(
    `select ${period.indexOf('ms')} as index, sum(total) / ${request.combine === 'sum' ? 1 : 'sum(rows)'} as value,
       sum(rows)::double as rows, count(*)::double as times, min(ms)::double as earliest, max(ms)::double as latest
     from ${points.table} group by 1
     qualify index > max(index) over () - ${MOST_PERIODS} order by 1`,
  );
  const combined = all.some(({ rows }) => rows > 1);
  const additive = request.combine === 'sum' && (points.additive || combined);
  const buckets = additive ? all.filter((bucket) => isWhole(bucket, all, period, now)) : all;
  const gaps = request.gaps ?? (additive ? 'zero' : 'interpolate');
  const values = fillGaps(buckets, gaps);
  if (buckets.length < values.length * SPARSEST && !request.gaps) {
    const why = `only ${buckets.length} of its ${values.length} periods (${period.name}) have a value`;
    const fix = 'Choose a longer period with `every`, filter out stray times, or say how to fill `gaps`.';
    throw new LakefeedError('data', { where, why, fix });
  }

  const labelOf = labelling(buckets, period);
  const dates = period.startOf(1) - period.startOf(0) >= DAY_MS && labelOf(0) % DAY_MS === 0;
  const first = buckets[0]?.index ?? 0;
  const filled = values.length - buckets.length;
  const notes = [
    points.skipped > 0 && `Rows left out for want of a time or a finite value: ${points.skipped}.`,
    combined && `Rows in the same ${period.name} were ${request.combine === 'sum' ? 'summed' : 'averaged'}.`,
    buckets[0] !== all[0] && 'The first period was left out, as it is incomplete.',
    buckets.at(-1) !== all.at(-1) && 'The last period was left out, as it is incomplete.',
    filled > 0 && `Periods without rows, ${gaps === 'zero' ? 'counted as zero' : 'interpolated'}: ${filled}.`,
    values.length >= MOST_PERIODS - 2 && `At most the last ${MOST_PERIODS} periods are used.`,
  ];
  return {
    period,
    values,
    dates,
    notes: notes.filter((note) => note !== false),
    timeOf: (position) => {
      const iso = new Date(labelOf(first + position)).toISOString();
      return dates ? iso.slice(0, iso.indexOf('T')) : iso.replace('.000Z', 'Z');
    },
  };
}

/**
 * Infers the period: the longest in which nearly every time is alone, so daily rows give `day`. For irregular events it
 * is the shortest that leaves few periods empty.
 */
async function findPeriod(session: Session, points: string): Promise<PeriodName> {
  const measures = PERIOD_NAMES.map((name) => {
    const index = periodOf(name).indexOf('ms');
    return `{filled: count(distinct ${index})::double, span: max(${index}) - min(${index}) + 1}`;
  });
  const { times, found } = await session.row<{ times: number; found: { filled: number; span: number }[] }>(
    `select count(*)::double as times, [${measures.join(', ')}] as found from ${points}`,
  );
  if (times < 2) return 'day';
  const choices = PERIOD_NAMES.map((name, index) => ({ name, ...present(found[index], name) }));
  const own = choices.findLast(({ filled }) => filled >= times * NEARLY_ALL);
  if (own && own.filled >= Math.min(own.span, MOST_PERIODS) * SPARSEST && (await isEven(session, points)))
    return own.name;
  const dense = choices.find(
    ({ name, filled, span }) =>
      PERIODS_FOR_EVENTS.includes(name) && filled >= span * NEARLY_ALL && span <= MOST_PERIODS,
  );
  return dense?.name ?? own?.name ?? 'day';
}

/** Whether the times are regularly spaced: the shorter gaps between them are about equal, unlike those of events. */
async function isEven(session: Session, points: string): Promise<boolean> {
  const { even } = await session.row<{ even: boolean }>(
    `select quantile_disc(gap, 0.3) <= 1.15 * quantile_disc(gap, 0.05) as even
     from (select ms - lag(ms) over (order by ms) as gap from ${points})`,
  );
  return even;
}

/**
 * Whether the rows cover a whole period. Half a day's sum would look like a sudden drop. Only the first and the last
 * period can be partial.
 */
function isWhole(bucket: Bucket, all: readonly Bucket[], period: Period, now: number): boolean {
  const [start, end] = [period.startOf(bucket.index), period.startOf(bucket.index + 1)];
  if (bucket === all.at(-1) && now >= start && now < end) return false;
  const neighbour = bucket === all[0] ? all[1] : bucket === all.at(-1) ? all.at(-2) : undefined;
  if (!neighbour) return true;
  // Compared with the neighbouring period, not the calendar, since rows may come only in office hours or on weekdays.
  const covered = ({ earliest, latest }: Bucket): number => latest - earliest;
  return bucket.times >= neighbour.times * NEARLY_ALL || covered(bucket) >= covered(neighbour) * NEARLY_ALL;
}

function fillGaps(buckets: readonly Bucket[], gaps: 'zero' | 'interpolate'): number[] {
  return buckets.flatMap(({ index, value }, position) => {
    const next = buckets[position + 1] ?? { index: index + 1, value };
    const length = next.index - index;
    const between = (step: number): number => (gaps === 'zero' ? 0 : value + ((next.value - value) * step) / length);
    return Array.from({ length }, (_, step) => (step === 0 ? value : between(step)));
  });
}

/**
 * Chooses the time that labels each period. If all input times have the same offset from their period's start or end
 * (Sundays, noon, month ends), forecast times get it too. Otherwise the label is the period's start.
 */
function labelling(buckets: readonly Bucket[], period: Period): (index: number) => number {
  for (const edge of [0, 1]) {
    const offsets = new Set(
      buckets.flatMap(({ index, earliest, latest }) =>
        [earliest, latest].map((ms) => ms - period.startOf(index + edge)),
      ),
    );
    const [offset = 0] = offsets;
    if (offsets.size === 1) return (index) => period.startOf(index + edge) + offset;
  }
  return (index) => period.startOf(index);
}
