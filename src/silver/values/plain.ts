/** The fast path: a column whose every value is plain needs a bare cast, and can change no decision. */
import type { ReadConfig } from '../../config/schema/read.js';
import { sqlType } from '../../sql/casts.js';
import { hasOuterSpace } from '../cells.js';
import { type Column, type ColumnType, deltaType } from '../columns.js';
import { isWhole, scaleOf } from './numbers.js';
import { matches } from './readings.js';
import { toUtc } from './times.js';

export const ISO_DAY = String.raw`[1-9]\d{3}-\d\d-\d\d`;
export const ISO_CLOCK = String.raw`[ T](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?`;

/** A condition on a column's text that holds for plain values, and is NULL for missing ones. */
export function isPlain(text: string, column: Column, read: ReadConfig): string {
  const { type, learned, declared, settings } = column;
  if (type === undefined || (learned.provisional && !declared) || settings.format !== undefined) return `${text} = ''`;
  if (type === 'string') return `not ${hasOuterSpace(text)}`;
  const fits = matches(text, `(?:${plainPattern(column, type, read)})?`);
  // Timestamps seldom repeat, so no dictionary spares them the pattern. This costs a third of it; the cast checks the rest.
  return type === 'timestamp' ? `if(${text} like '____-__-__ __:__:__' and ${text} >= '1', true, ${fits})` : fits;
}

function plainPattern({ declared, learned }: Column, type: ColumnType, read: ReadConfig): string {
  if (type === 'boolean') return '(?i:true|false)';
  if (type === 'date') return ISO_DAY;
  if (type === 'timestamp') return `${ISO_DAY}(?:${ISO_CLOCK}${read.timezone === 'UTC' ? 'Z?' : ''})?`;

  const whole = declared
    ? String.raw`\d{1,38}`
    : String.raw`(?:0|[1-9]\d{0,${type === 'bigint' && learned.long ? 18 : 14}})`;
  // A decimal point is evidence of how the stream spells numbers, so it is plain only once that is known.
  if ((read.decimal ?? learned.habit) !== '.') return `-?${whole}`;
  if (isWhole(type)) return declared ? String.raw`-?${whole}(?:\.0+)?` : `-?${whole}`;
  if (declared) return String.raw`-?${whole}(?:\.\d{1,${type === 'double' ? 38 : scaleOf(type)}})?`;
  // Up to fifteen digits, which a double always keeps.
  const fractions = [1, 2, 3, 5, 7, 9, 11, 13].map((n) => String.raw`(?:0|[1-9]\d{0,${n - 1}})\.\d{1,${15 - n}}`);
  return `-?(?:${[whole, ...fractions].join('|')})`;
}

export function plainValue(text: string, type: ColumnType | undefined, timezone: string): string {
  if (type === undefined) return 'null';
  if (type === 'string') return `nullif(${text}, '')`;
  if (type === 'timestamp') return toUtc(`try_cast(${text} as timestamp)`, timezone);
  return `try_cast(${text} as ${sqlType(deltaType(type))})`;
}
