/**
 * SQL that classifies one cleaned value as bit flags: `7,25` gives number, fraction, comma and pair. Counted over a
 * file's values, the flags are the evidence from which infer/decide.ts picks the column's type.
 */
import type { ReadConfig } from '../../../config/schema/read.js';
import type { ColumnType } from '../../schema/columns.js';
import type { Layers } from '../clean.js';
import { DOUBTFUL, fitsDouble, numberReadings } from './numbers.js';
import { ISO_CLOCK, ISO_DAY } from './plain.js';
import { contains, isAmbiguous, isNullWord, isSpreadsheetError, matches, type Readings } from './readings.js';
import { SHORT_YEAR, SUBMICRO, timeReadings } from './times.js';

export const SIGN = {
  nullWord: 1n << 0n,
  spreadsheetError: 1n << 1n,
  text: 1n << 2n,
  /** Text that is all digits, with a leading zero: `02134`. */
  code: 1n << 3n,
  /** Text that would be a date if its year had four digits. */
  shortYear: 1n << 4n,
  boolean: 1n << 5n,
  number: 1n << 6n,
  fraction: 1n << 7n,
  /** A number that a double would round. */
  long: 1n << 8n,
  /** A whole number past the range of a bigint. */
  huge: 1n << 9n,
  negative: 1n << 10n,
  /** Negative as accountants write it, and surely a number: `(7.25)`, `1,200-`. */
  accounting: 1n << 11n,
  /** `+47`, which is a number only beside other amounts. */
  plus: 1n << 12n,
  /** The forms of `DoubtfulForm`. */
  pair: 1n << 13n,
  looseSign: 1n << 14n,
  /** Could be a version, with a minor number such as that of `1.9`, of `1.10`, or of `1.12`. */
  shortMinor: 1n << 15n,
  roundMinor: 1n << 16n,
  otherMinor: 1n << 17n,
  dollar: 1n << 18n,
  euro: 1n << 19n,
  pound: 1n << 20n,
  otherCurrency: 1n << 21n,
  percent: 1n << 22n,
  day: 1n << 23n,
  timeOfDay: 1n << 24n,
  submicro: 1n << 25n,
  /** `02.03.2025` */
  dotted: 1n << 26n,
  /** The value can be read in only this one of two ways, as `25/03/2025` only day-first. */
  point: 1n << 27n,
  comma: 1n << 28n,
  dayFirst: 1n << 29n,
  monthFirst: 1n << 30n,
  /** `1.234`, `1,234`, `03/04/2025` */
  eitherWithPoint: 1n << 31n,
  eitherWithComma: 1n << 32n,
  eitherOrder: 1n << 33n,
  /** A glance cannot tell; the full parser must. */
  maybeNumber: 1n << 34n,
  maybeTime: 1n << 35n,
} as const;

export interface Judge {
  readonly layers: Layers;
  readonly signs: string;
}

const when = (condition: string, signs: bigint): string => `if(${condition}, ${signs}, 0)`;
const is = (pattern: string): string => matches('text', pattern);

const MINOR = String.raw`case when not ${is(String.raw`\d\d?\.[12]?\d`)} then 0 when ${is(String.raw`\d+\.\d`)}
  then ${SIGN.shortMinor} when ends_with(text, '0') then ${SIGN.roundMinor} else ${SIGN.otherMinor} end`;

const NEGATIVE = when("starts_with(text, '-')", SIGN.negative);
const FRACTION = `strlen(text) <= 16 and ${is(String.raw`-?(0|[1-9]\d*)\.\d+`)} and not ${is(String.raw`-?[1-9]\d{0,2}\.\d{3}`)}`;
const TIMELIKE = String.raw`\d(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)\d|(?i:[a-z]{3})\.?,?[ /-].*\d{4}|\d{4}[ /-](?i:[a-z]{3})`;

/** Settles the commonest spellings, and what is surely text, at a small part of the full parsers' cost. */
export const GLANCE = `case when ${is(String.raw`-?(0|[1-9]\d{0,14})`)} then ${SIGN.number} | ${NEGATIVE}
  when ${FRACTION} then ${SIGN.number | SIGN.fraction | SIGN.point} | ${MINOR}
  when ${is(`${ISO_DAY}(${ISO_CLOCK}Z?)?`)} then
    if(try_cast(text as timestamp) is null, ${SIGN.text}, ${SIGN.day} | ${when('strlen(text) > 10', SIGN.timeOfDay)})
  when text = '' or ${isNullWord('text')} then ${SIGN.nullWord}
  when ${isSpreadsheetError('text')} then ${SIGN.spreadsheetError}
  when ${is(String.raw`0\d+`)} then ${SIGN.text | SIGN.code}
  when ${is(SHORT_YEAR)} then ${SIGN.text | SIGN.shortYear}
  when ${contains('text', TIMELIKE)} then ${SIGN.maybeTime}
  when ${is(String.raw`[^a-zA-Z]*\d[^a-df-zA-DF-Z]*`)} then ${SIGN.maybeNumber}
  when ${is('(?i)true|false')} then ${SIGN.boolean} else ${SIGN.text} end`;

function onlyReading({ values: [first, second] }: Readings, firstSign: bigint, secondSign: bigint): string {
  return `${when(`${second} is null`, firstSign)} | ${when(`${first} is null`, secondSign)}`;
}

/** Both marks are tried even under `read.decimal`, which does not hold for the numbers of JSON and Parquet. */
export function judgeNumbers(declaredType: ColumnType | undefined): Judge {
  const readings = numberReadings('text', 'number', { type: declaredType });
  const unit = `case when contains(text, '$') then ${SIGN.dollar} when contains(text, '€') then ${SIGN.euro}
    when contains(text, '£') then ${SIGN.pound} when contains(text, '%') then ${SIGN.percent}
    else ${when(contains('text', String.raw`\p{Sc}`), SIGN.otherCurrency)} end`;
  const size = `case when ${isAmbiguous(readings)} then if(contains(text, '.'), ${SIGN.eitherWithPoint}, ${SIGN.eitherWithComma})
    when ${contains('digits', '[.eE]')} then ${SIGN.fraction} | ${when('not fits_double', SIGN.long)}
    when try_cast(digits as bigint) is null then ${SIGN.long | SIGN.huge} else ${when('not fits_double', SIGN.long)} end`;
  const form = `case when ${is(DOUBTFUL.pair)} then ${SIGN.pair} when ${is(DOUBTFUL.looseSign)} then ${SIGN.looseSign}
    when ${is(String.raw`\+ ?\d+`)} then ${SIGN.plus}
    when ${contains('text', '[)-]$')} then ${SIGN.negative | SIGN.accounting} else ${when("starts_with(digits, '-')", SIGN.negative)} end`;
  const signs = [SIGN.number, onlyReading(readings, SIGN.point, SIGN.comma), unit, size, form];
  return {
    layers: [
      ...readings.layers,
      [`coalesce(${readings.values.join(', ')}) as digits`],
      [`${fitsDouble('digits')} as fits_double`],
    ],
    signs: `if(digits is null, ${SIGN.text}, ${signs.join(' | ')})`,
  };
}

export function judgeTimes(declaredType: ColumnType | undefined, { dates, timezone }: ReadConfig): Judge {
  const readings = timeReadings('text', 'time', { declared: declaredType !== undefined, order: dates, timezone });
  const signs = [
    SIGN.day,
    onlyReading(readings, SIGN.dayFirst, SIGN.monthFirst),
    when(readings.hasTime, SIGN.timeOfDay),
    when(isAmbiguous(readings), SIGN.eitherOrder),
    when(contains('text', String.raw`\d\. ?\d\d?\. ?\d{4}`), SIGN.dotted),
    when(contains('text', SUBMICRO), SIGN.submicro),
  ];
  const { value } = readings.momentOf(`coalesce(${readings.values.join(', ')})`, 'timestamp');
  return { layers: readings.layers, signs: `if(${value} is null, ${SIGN.text}, ${signs.join(' | ')})` };
}
