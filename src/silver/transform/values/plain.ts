/**
 * A value is plain if a bare cast reads it rightly: `12.5` or `2025-03-01`, but not `1.234,50` or `NA`. A column of
 * plain values needs no parsing and cannot change its type.
 */
import type { ReadConfig } from '../../../config/schema/read.js';
import { decimalParts } from '../../../delta/schema.js';
import { TYPE_HINT } from '../../../parquet/type-hints.js';
import { sqlType } from '../../../sql/casts.js';
import { type Column, type ColumnType, deltaType } from '../../schema/columns.js';
import { hasOuterSpace, isRewritten, keepsSpace } from '../clean.js';
import { isNumeric, isWhole, scaleOf } from './numbers.js';
import { matches } from './readings.js';
import { toUtc } from './times.js';

export const ISO_DAY = String.raw`[1-9]\d{3}-\d\d-\d\d`;
export const ISO_CLOCK = String.raw`[ T](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?`;

/** A condition on a column's text that holds for plain values, and is NULL for missing ones. */
export function isPlain(text: string, column: Column, read: ReadConfig): string {
  const type = plainType(column);
  // Under `read.trim: false`, empty text is a value that makes the column text.
  if (type === undefined) return read.trim === false ? `${text} is null` : `${text} = ''`;
  if (type === 'string') return keepsSpace(column, read) ? 'true' : `not ${hasOuterSpace(text)}`;
  const fits = matches(text, `(?:${plainPattern(column, type, read)})?`);
  // Timestamps seldom repeat, so no dictionary spares them the pattern. This costs a third of it; the cast checks the rest.
  return type === 'timestamp' ? `if(${text} like '____-__-__ __:__:__' and ${text} >= '1', true, ${fits})` : fits;
}

/** For each bronze column, the type hints of its values in a batch, where they are known. */
export type BatchHints = ReadonlyMap<string, readonly string[]> | undefined;

/** Whether the type hints alone show that `isPlain` holds for every value. */
export function isSurelyPlain(known: BatchHints, column: Column, read: ReadConfig): boolean {
  const hints = hintsOf(known, column, read);
  const type = plainType(column);
  if (type !== undefined && keepsSpace(column, read)) return true;
  if (!hints || type === undefined) return hints?.length === 0 && read.trim !== false;
  if (type === 'string') return !hints.includes(TYPE_HINT.untrimmed);
  const pattern = new RegExp(`^(?:${type === 'boolean' ? TYPE_HINT.boolean : plainPattern(column, type, read)})$`);
  return hints.every((hint) => pattern.test(hint));
}

/** Whether they also show that no cast can fail. That of a date can, as on the 31st of April. */
export function surelyFits(known: BatchHints, column: Column, read: ReadConfig): boolean {
  const { type } = column;
  if (!type || !(isNumeric(type) || type === 'boolean') || !isSurelyPlain(known, column, read)) return false;
  const decimal = decimalParts(deltaType(type));
  const digits = decimal ? decimal.precision - decimal.scale : type === 'int' ? 9 : type === 'bigint' ? 18 : Infinity;
  return hintsOf(known, column, read)?.every((hint) => hint.replace(/\..*/, '').length <= digits) === true;
}

/** Hints describe bronze's text, so there are none for a nested key or for text that a setting rewrites. */
function hintsOf(known: BatchHints, column: Column, read: ReadConfig): string[] | undefined {
  if (!known || isRewritten(column, read) || column.origins.some(({ path }) => path.length > 1)) return undefined;
  return column.origins.flatMap(({ path: [name] }) => known.get(name) ?? []);
}

/** Undefined where only empty text is plain: the type is still open, or a format has to read each value. */
function plainType({ type, learned, declared, settings }: Column): ColumnType | undefined {
  return (learned.provisional && !declared) || settings.format !== undefined ? undefined : type;
}

function plainPattern({ declared, learned }: Column, type: ColumnType, read: ReadConfig): string {
  if (type === 'boolean') return '(?i:true|false)';
  if (type === 'date') return ISO_DAY;
  if (type === 'timestamp') return `${ISO_DAY}(?:${ISO_CLOCK}${read.timezone === 'UTC' ? 'Z?' : ''})?`;

  const whole = declared ? String.raw`\d{1,38}` : `(?:${inferredWhole(type, learned.long)})`;
  // A decimal point is evidence of how the stream spells numbers, so it is plain only once that is known.
  if ((read.decimal ?? learned.habit) !== '.') return `-?${whole}`;
  if (isWhole(type)) return declared ? String.raw`-?${whole}(?:\.0+)?` : `-?${whole}`;
  if (declared || type !== 'double')
    return String.raw`-?${whole}(?:\.\d{1,${type === 'double' ? 38 : scaleOf(type)}})?`;
  // Up to fifteen digits, which a double always keeps.
  const fractions = [1, 2, 3, 5, 7, 9, 11, 13].map((n) => String.raw`(?:0|[1-9]\d{0,${n - 1}})\.\d{1,${15 - n}}`);
  return `-?(?:${[whole, ...fractions].join('|')})`;
}

/** The digits before the point that an inferred type surely holds. With any more, it may have to widen. */
function inferredWhole(type: ColumnType, isLong = false): string {
  if (type === 'bigint' && isLong) return String.raw`0|[1-9]\d{0,17}|[1-8]\d{18}`;
  const decimal = decimalParts(deltaType(type));
  const digits = decimal ? decimal.precision - decimal.scale : 15;
  return digits > 0 ? String.raw`0|[1-9]\d{0,${digits - 1}}` : '0';
}

export function plainValue(text: string, type: ColumnType | undefined, timezone: string, isBulk = false): string {
  if (type === undefined) return 'null';
  if (type === 'string') return `nullif(${text}, '')`;
  if (type === 'timestamp') return toUtc(`try_cast(${text} as timestamp)`, timezone);
  const cast = (value: string): string => `try_cast(${value} as ${sqlType(deltaType(type))})`;
  // The engine runs a function once for each entry of a Parquet dictionary, but a bare cast once for each row.
  return isBulk ? `list_transform([${text}], lambda __text: ${cast('__text')})[1]` : cast(text);
}
