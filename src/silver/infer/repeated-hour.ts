/**
 * When clocks go back, an hour of local times comes twice. The order of a file's rows can tell the two apart: in
 * 02:00, 02:30, 02:00, 02:30 the first two are summer time. Rows that it does not settle are quarantined.
 */
import { groupBy } from '../../core/collections.js';
import type { Notice } from '../../core/notices.js';
import { anyOf, literal } from '../../sql/quote.js';
import type { Column } from '../schema/columns.js';
import type { RepeatedHour } from '../schema/read-plan.js';
import { cellsOf, withCells } from '../transform/cast.js';
import { extract } from '../transform/clean.js';
import { toUtc } from '../transform/values/times.js';
import type { Typing } from './batch.js';
import type { Sample } from './sample.js';

/** A row whose time comes twice. Times are microseconds on the local clock. */
interface Reading {
  readonly seq: number;
  /** Shared by rows that follow each other in one file. */
  readonly stretch: string;
  readonly time: number;
  readonly before: number | null;
  readonly after: number | null;
  readonly minutes: number;
}

/** Clocks go back by one of these, on a quarter of an hour. */
const SHIFTS = [30, 60, 120];
const QUARTER = 'epoch_us(__local) // 900000000';

export async function findRepeatedHours(
  sample: Sample,
  columns: readonly Column[],
  odd: Typing['odd'],
): Promise<{ hours: Map<string, RepeatedHour>; notices: Notice[] }> {
  const [hours, notices] = [new Map<string, RepeatedHour>(), [] as Notice[]];
  const { timezone } = sample.read;
  for (const column of timezone === 'UTC' ? [] : columns.filter(({ type }) => type === 'timestamp')) {
    const readings = await repeatedTimes(sample, column, odd);
    if (readings.length === 0) continue;
    const stretches = [...groupBy(readings, ({ stretch }) => stretch).values()];
    const passes = stretches.map(firstPass);
    const unsettled = stretches.filter((_, index) => !passes[index]);
    const settled = passes.filter((pass) => pass !== undefined);
    const shifts = [...groupBy(settled, ([first]) => first?.minutes)].map(
      ([minutes, alike]) => `when ${among(alike)} then ${minutes}`,
    );
    hours.set(column.name, {
      shift: shifts.length > 0 ? `case ${shifts.join(' ')} else 0 end` : undefined,
      unsettled: unsettled.length > 0 ? among(unsettled) : undefined,
    });
    const message = `${column.name} has times in the hour that comes twice in ${timezone}. They are told apart by the order of the rows, and quarantined where that does not settle it. Times with an offset from UTC need neither.`;
    notices.push({ key: `repeated-hour:${column.name}`, message });
  }
  return { hours, notices };
}

async function repeatedTimes(sample: Sample, column: Column, odd: Typing['odd']): Promise<Reading[]> {
  const { session, rows, read, mayNest, hints } = sample;
  const extraction = extract(column.origins, mayNest);
  const cells = cellsOf([column], extraction, { odd, hints }, read);
  const local = cells[0]?.local;
  if (!local) return [];
  const locals = `(from (select _delivery, _seq, ${local} as __local from ${withCells(rows, extraction, cells)})
    where __local is not null)`;

  // The zone's rules are slow to apply, so they see each quarter of an hour once.
  const shown = `timezone(${literal(read.timezone)}, make_timestamptz(epoch_us(${toUtc('clock', read.timezone)} - to_minutes(minutes))))`;
  const quarters = await session.rows<{ quarter: string; minutes: number }>(
    `select quarter, minutes from (select quarter, make_timestamp(quarter * 900000000) as clock
       from (select distinct ${QUARTER} as quarter from ${locals} where hour(__local) not between 4 and 21)),
       unnest([${SHIFTS.join(', ')}]) as shifts(minutes)
     where ${shown} = clock`,
  );
  if (quarters.length === 0) return [];

  const repeated = `(values ${quarters.map(({ quarter, minutes }) => `(${quarter}, ${minutes})`).join(', ')})`;
  return session.rows<Reading>(
    `select _seq::double as seq, time, before, after, minutes,
       _delivery || ':' || (place - row_number() over (partition by _delivery order by _seq)) as stretch
     from (select _delivery, _seq, ${QUARTER} as quarter, epoch_us(__local)::double as time, row_number() over file as place,
             lag(time) over file as before, lead(time) over file as after
           from ${locals} window file as (partition by _delivery order by _seq))
     join ${repeated} as repeated(quarter, minutes) using (quarter) order by _seq`,
  );
}

/** The rows of a stretch that are from before the clocks went back, whether the file runs forwards or backwards. */
function firstPass(stretch: readonly Reading[]): readonly Reading[] | undefined {
  const backwards = stretch.toReversed().map((row) => ({ ...row, before: row.after, after: row.before }));
  const [only, another] = [stretch, backwards].flatMap((rows) => {
    const turn = turnOf(rows);
    return turn === undefined ? [] : [rows.slice(0, turn)];
  });
  return another ? undefined : only;
}

/** Where rising times step back, if they do so exactly once. Two equal times alone are hourly readings. */
function turnOf(rows: readonly Reading[]): number | undefined {
  const [first, last] = [rows[0], rows.at(-1)];
  if (!first || !last || (first.before ?? -Infinity) > first.time || (last.after ?? Infinity) < last.time)
    return undefined;
  if (rows.length === 2 && first.time === last.time) return 1;
  const turns = rows.flatMap(({ time, before }, index) => (index > 0 && time < (before ?? time) ? [index] : []));
  return turns.length === 1 ? turns[0] : undefined;
}

/** A condition for the rows of these stretches. A file in no order has many short ones, which go in one list. */
function among(stretches: readonly (readonly Reading[])[]): string {
  const listed = stretches.filter(({ length }) => length < 100).flatMap((rows) => rows.map(({ seq }) => seq));
  const ranges = stretches
    .filter(({ length }) => length >= 100)
    .map((rows) => [rows[0]?.seq ?? 0, rows.at(-1)?.seq ?? 0])
    .map((ends) => `_seq between ${Math.min(...ends)} and ${Math.max(...ends)}`);
  return anyOf([...(listed.length > 0 ? [`_seq in (${listed.join(', ')})`] : []), ...ranges]);
}
