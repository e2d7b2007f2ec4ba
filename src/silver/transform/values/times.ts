/** Dates and timestamps as people write them. Timestamps come out plain, in UTC. */
import { list, literal } from '../../../sql/quote.js';
import type { ColumnType } from '../../schema/columns.js';
import { matches, type Readings } from './readings.js';
import { ABBREVIATION, abbreviationOffset } from './zones.js';

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const MONTH_NAMES = [...MONTHS, ...MONTHS.map((name) => name.slice(0, 3)), ...MONTHS.map((name) => name.slice(0, 4))];

const WEEKDAY = String.raw`(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?`;
const ORDINAL = '(?:st|nd|rd|th)?';
const TIME = String.raw`(?:(?:T|,? +| at )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?[ \x{a0}\x{202f}]?(?:([ap])\.?m\.?)? ?(Z|UTC|GMT|${ABBREVIATION}|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?)?`;

/** The year always has four digits: with two, the century would be a guess. */
const DAY = [
  ...['-', '/'].flatMap((s) => [String.raw`\d{4}${s}\d\d?${s}\d\d?`, String.raw`\d\d?${s}\d\d?${s}\d{4}`]),
  String.raw`(?:\d{4}\. ?\d\d?\. ?\d\d?|\d\d?\. ?\d\d?\. ?\d{4})\.?`,
  String.raw`\d\d?${ORDINAL}\.?[ /-][a-z]{3,9}\.?,?[ /-]\d{4}`,
  String.raw`[a-z]{3,9}\.?[ /-]\d\d?${ORDINAL},?[ /-]\d{4}`,
  String.raw`\d{4}[ /-][a-z]{3,9}[ /-]\d\d?`,
].join('|');
const VALID = `(?i)${WEEKDAY}(?:${DAY})${TIME}`;
const PARTS = String.raw`(?i)^${WEEKDAY}(\d+|[a-z]+)${ORDINAL}[ ,./-]+(\d+|[a-z]+)${ORDINAL}[ ,./-]+(\d+)\.?${TIME}$`;
const PART_NAMES = ['a', 'b', 'c', 'hour', 'minute', 'second', 'fraction', 'half', 'zone'];

/** A date but for its two-digit year: `23-Jan-25`, `02.03.25`, `3/4/25`. Not `1.2.10`, which is a version. */
export const SHORT_YEAR = String.raw`(?i)(?:\d\d\.\d\d\.|\d\d?/\d\d?/|\d\d-\d\d-|\d\d?[ /-](?:${MONTH_NAMES.join('|')})[ /-])\d\d${TIME}`;

/** A time with digits past the microsecond, which a Delta timestamp cannot hold. */
export const SUBMICRO = String.raw`:\d\d[.,]\d{6}\d*[1-9]`;

export function isTemporal(type: ColumnType | undefined): boolean {
  return type === 'date' || type === 'timestamp';
}

export interface TimeOptions {
  readonly declared: boolean;
  readonly order?: 'day-first' | 'month-first';
  /** The zone of times that name none. */
  readonly timezone: string;
}

/** A date or timestamp, as SQL. */
export interface Moment {
  readonly value: string;
  /** For a timestamp: the time as written, in the rows where it names no zone. */
  readonly local?: string;
}

/** The readings are of the day; the rest of the text means the same in both. */
export interface TimeReadings extends Readings {
  readonly hasTime: string;
  /** The value, given the day that was chosen. */
  momentOf(day: string, type: ColumnType): Moment;
}

export function timeReadings(text: string, alias: string, { declared, order, timezone }: TimeOptions): TimeReadings {
  const [spelled, parts, micros] = [`${alias}_spelled`, `${alias}_parts`, `${alias}_micros`];
  const part = (name: string): string => `struct_extract(${parts}, '${name}')`;
  const [a, b, c] = [part('a'), part('b'), part('c')];
  // Eight digits are a number unless the column is known to hold dates.
  const expanded = declared ? String.raw`regexp_replace(${text}, '^(\d{4})(\d\d)(\d\d)$', '\1-\2-\3')` : text;

  const unambiguous = `when ${micros} is null then null when strlen(${c}) < 4 then ${date(a, b, c)}
    when ${a} >= 'A' then ${date(c, a, b)} when ${b} >= 'A' then ${date(c, b, a)}`;
  const dayFirst = `case ${unambiguous} else ${order === 'month-first' ? 'null' : date(c, b, a)} end`;
  const monthFirst = `case ${unambiguous} else ${order === 'day-first' ? 'null' : date(c, a, b)} end`;
  const values = [`${alias}_day_first`, `${alias}_month_first`] as const;
  return {
    layers: [
      [`${expanded} as ${spelled}`],
      [
        `regexp_extract(case when ${matches(spelled, VALID)} then ${spelled} end, ${literal(PARTS)}, ${list(PART_NAMES.map(literal))}) as ${parts}`,
      ],
      [`${timeOfDay(part)} as ${micros}`],
      [`${dayFirst} as ${values[0]}`, `${monthFirst} as ${values[1]}`],
    ],
    values,
    conventions: ['day-first', 'month-first'],
    hasTime: `${part('hour')} <> ''`,
    momentOf: (day, type) => {
      if (type === 'date') return { value: `case when ${micros} = 0 then ${day} end` };
      const [written, zone] = [`(${day}::timestamp + to_microseconds(${micros}))`, part('zone')];
      const offset = `if(${matches(zone, `(?i)${ABBREVIATION}`)}, ${abbreviationOffset(zone, timezone)}, ${offsetMinutes(zone)})`;
      return {
        value: `case when ${zone} = '' then ${toUtc(written, timezone)} else ${written} - to_minutes(${offset}) end`,
        local: `case when ${zone} = '' then ${written} end`,
      };
    },
  };
}

function date(year: string, month: string, day: string): string {
  const number = `case when ${month} < 'A' then ${month} else ((list_position(${list(MONTH_NAMES.map(literal))}, lower(${month})) - 1) % 12 + 1)::varchar end`;
  return `try_cast(nullif(${year}, '0000') || '-' || ${number} || '-' || ${day} as date)`;
}

/** Microseconds since midnight; NULL for a time that no clock shows, and for text that is no date. */
function timeOfDay(part: (name: string) => string): string {
  const number = (name: string): string => `coalesce(try_cast(${part(name)} as bigint), 0)`;
  // ISO 8601 lets a day end at 24:00:00.
  const isOnClock = `${number('hour')} < 24 or ${['hour', 'minute', 'second', 'fraction'].map(number).join(' + ')} = 24`;
  const hour = `case when ${part('half')} = '' then if(${isOnClock}, ${number('hour')}, null)
    when ${number('hour')} between 1 and 12 then ${number('hour')} % 12 + if(lower(${part('half')}) = 'p', 12, 0) end`;
  return `case when ${part('a')} <> '' and ${number('minute')} < 60 and ${number('second')} < 60 then
    ((${hour} * 60 + ${number('minute')}) * 60 + ${number('second')}) * 1000000 + try_cast(rpad(${part('fraction')}, 6, '0') as bigint) end`;
}

function offsetMinutes(zone: string): string {
  const hhmm = String.raw`try_cast(rpad(regexp_replace(${zone}, '\D', '', 'g'), 4, '0') as bigint)`;
  return `if(${hhmm} <= 1800 and ${hhmm} % 100 < 60, (${hhmm} // 100 * 60 + ${hhmm} % 100) * if(contains(${zone}, '-'), -1, 1), null)`;
}

/** Where clocks go back and show a time twice, this is the later instant. */
export function toUtc(local: string, timezone: string): string {
  return timezone === 'UTC' ? local : `make_timestamp(epoch_us(timezone(${literal(timezone)}, ${local})))`;
}
