/**
 * SQL that classifies one cleaned value as bit flags: `7,25` gives number, fraction and comma. OR-ed over a file's
 * values, the flags are the evidence from which infer/decide.ts picks the column's type.
 */
import type { ReadConfig } from '../../../config/schema/read.js';
import type { ColumnType } from '../../schema/columns.js';
import type { Layers } from '../clean.js';
import { fitsDouble, numberReadings } from './numbers.js';
import { ISO_CLOCK, ISO_DAY } from './plain.js';
import { contains, isAmbiguous, isNullWord, matches, type Readings } from './readings.js';
import { timeReadings } from './times.js';

export const SIGN = {
  nullWord: 1 << 0,
  text: 1 << 1,
  boolean: 1 << 2,
  number: 1 << 3,
  fraction: 1 << 4,
  /** A whole number that a double would round. */
  long: 1 << 5,
  day: 1 << 6,
  timeOfDay: 1 << 7,
  /** The value can be read in only this one of two ways, as `25/03/2025` only day-first. */
  point: 1 << 8,
  comma: 1 << 9,
  dayFirst: 1 << 10,
  monthFirst: 1 << 11,
  /** `1.234`, `1,234`, `03/04/2025` */
  eitherWithPoint: 1 << 12,
  eitherWithComma: 1 << 13,
  eitherOrder: 1 << 14,
  dollar: 1 << 15,
  euro: 1 << 16,
  pound: 1 << 17,
  otherCurrency: 1 << 18,
  /** A glance cannot tell; the full parser must. */
  maybeNumber: 1 << 19,
  maybeTime: 1 << 20,
} as const;

export interface Judge {
  readonly layers: Layers;
  readonly signs: string;
}

const when = (condition: string, signs: number): string => `if(${condition}, ${signs}, 0)`;

/** Settles the commonest spellings, and what is surely text, at a small part of the full parsers' cost. */
export function glance(read: ReadConfig): string {
  const fraction = String.raw`strlen(text) <= 16 and ${matches('text', String.raw`-?(0|[1-9]\d*)\.\d+`)}`;
  const ambiguous = matches('text', String.raw`-?[1-9]\d{0,2}\.\d{3}`);
  return `case when ${matches('text', String.raw`-?(0|[1-9]\d{0,14})`)} then ${SIGN.number}
    when ${read.decimal !== ','} and ${fraction} and not ${ambiguous} then ${SIGN.number | SIGN.fraction | SIGN.point}
    when ${matches('text', `${ISO_DAY}(${ISO_CLOCK}Z?)?`)} then
      if(try_cast(text as timestamp) is null, ${SIGN.text}, ${SIGN.day} | ${when('strlen(text) > 10', SIGN.timeOfDay)})
    when ${contains('text', String.raw`\d[-/.]\d\d?[-/.]\d|(?i:[a-z]{3})\.?,?[ /-].*\d{4}|\d{4}[ /-](?i:[a-z]{3})`)} then ${SIGN.maybeTime}
    when ${matches('text', String.raw`[^a-zA-Z]*\d[^a-df-zA-DF-Z]*`)} then ${SIGN.maybeNumber}
    when ${isNullWord('text')} then ${SIGN.nullWord}
    when ${matches('text', '(?i)true|false')} then ${SIGN.boolean} else ${SIGN.text} end`;
}

function onlyReading({ values: [first, second] }: Readings, firstSign: number, secondSign: number): string {
  return `${when(`${second} is null`, firstSign)} | ${when(`${first} is null`, secondSign)}`;
}

export function judgeNumbers(declaredType: ColumnType | undefined, read: ReadConfig): Judge {
  const readings = numberReadings('text', 'number', { type: declaredType, mark: read.decimal });
  const currency = `case when contains(text, '$') then ${SIGN.dollar} when contains(text, '€') then ${SIGN.euro}
    when contains(text, '£') then ${SIGN.pound} else ${when(contains('text', String.raw`\p{Sc}`), SIGN.otherCurrency)} end`;
  const size = `case when ${isAmbiguous(readings)} then if(contains(text, '.'), ${SIGN.eitherWithPoint}, ${SIGN.eitherWithComma})
    when ${contains('digits', '[.eE]')} then if(fits_double, ${SIGN.fraction}, ${SIGN.text})
    when try_cast(digits as bigint) is null then ${SIGN.text} else ${when('not fits_double', SIGN.long)} end`;
  const signs = [SIGN.number, onlyReading(readings, SIGN.point, SIGN.comma), currency, size];
  return {
    layers: [
      ...readings.layers,
      [`coalesce(${readings.values.join(', ')}) as digits`],
      [`${fitsDouble('digits')} as fits_double`],
    ],
    signs: `if(digits is null, ${SIGN.text}, ${signs.join(' | ')})`,
  };
}

export function judgeTimes(declaredType: ColumnType | undefined, read: ReadConfig): Judge {
  const readings = timeReadings('text', 'time', { declared: declaredType !== undefined, order: read.dates });
  const signs = [
    SIGN.day,
    onlyReading(readings, SIGN.dayFirst, SIGN.monthFirst),
    when(readings.hasTime, SIGN.timeOfDay),
    when(isAmbiguous(readings), SIGN.eitherOrder),
  ];
  const value = readings.valueOf(`coalesce(${readings.values.join(', ')})`, 'timestamp', 'UTC');
  return { layers: readings.layers, signs: `if(${value} is null, ${SIGN.text}, ${signs.join(' | ')})` };
}
