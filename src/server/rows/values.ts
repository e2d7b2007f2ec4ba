import { decimalParts, type Field } from '../../delta/schema.js';
import { timestampMicros } from '../../delta/statistics.js';
import { cast } from '../../sql/casts.js';
import { literal } from '../../sql/quote.js';
import { HttpError } from '../errors.js';

/**
 * The values of a column that a filter's text stands for, as SQL: from `first` to `last`. A day is a whole span of
 * timestamps. A number that the column cannot hold, such as 1.5 among whole numbers, is the empty span from 2 to 1.
 */
export interface Span {
  readonly first: string;
  readonly last: string;
  /** The same as text, for skipping files by their statistics. */
  readonly bounds?: { readonly min: string; readonly max: string };
}

const WHOLE_TYPES: readonly unknown[] = ['byte', 'short', 'integer', 'long'];
const MOST_DIGITS = 38;

export function isNumeric({ type }: Pick<Field, 'type'>): boolean {
  return WHOLE_TYPES.includes(type) || type === 'double' || type === 'float' || decimalParts(type) !== undefined;
}

export function isTemporal({ type }: Pick<Field, 'type'>): boolean {
  return type === 'date' || type === 'timestamp';
}

export function spanOf(field: Field, text: string): Span {
  const { name, type } = field;
  const refuse = (expected: string): never => {
    throw new HttpError(400, `${name}: "${text}" is not ${expected}`);
  };
  const typed = (min: string, max = min): Span => ({
    first: cast(literal(min), type),
    last: cast(literal(max), type),
    bounds: { min, max },
  });
  const only = (value: string): Span => ({ first: value, last: value });

  if (type === 'string') return only(`lower(${literal(text)})`);
  if (type === 'boolean') return /^(true|false)$/i.test(text) ? only(text.toLowerCase()) : refuse('true or false');
  if (type === 'date') return isDay(text) ? typed(text) : refuse('a date such as 2025-03-01');
  if (type === 'timestamp') {
    if (isDay(text)) return typed(`${text}T00:00:00Z`, `${text}T23:59:59.999999Z`);
    return typed(instantOf(text) ?? refuse('a day or a time such as 2025-03-01T10:00:00Z'));
  }
  if (type === 'double' || type === 'float') {
    const value = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : NaN;
    return Number.isFinite(type === 'float' ? Math.fround(value) : value) ? typed(String(value)) : refuse('a number');
  }
  if (isNumeric(field)) return exactSpan(text, decimalParts(type)?.scale ?? 0) ?? refuse('a number such as 12 or -3.5');
  throw new HttpError(400, `${name}: columns of nested or binary values cannot be filtered`);
}

function isDay(text: string): boolean {
  const day = new Date(`${text}T00:00:00Z`);
  return /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(day.getTime()) && day.toISOString().startsWith(text);
}

/** In UTC unless it has an offset. The plus of an offset arrives as a space when it was not escaped in the URL. */
function instantOf(text: string): string | undefined {
  const pattern = /^(.{10})[T ](\d\d:\d\d)(:\d\d(?:\.\d{1,6})?)?(Z|[-+ ]\d\d(?::\d\d)?)?$/;
  const [, day = '', minute, second = ':00', zone = 'Z'] = pattern.exec(text) ?? [];
  const instant = `${day}T${minute}${second}${zone.replace(' ', '+')}`;
  return isDay(day) && timestampMicros(instant) !== undefined ? instant : undefined;
}

/** Rounded both ways to the column's scale, in whole-number arithmetic, since a double would lose digits. */
function exactSpan(text: string, scale: number): Span | undefined {
  const [, sign, whole, fraction = ''] = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?$/.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const inward = BigInt(`0${whole}${fraction.padEnd(scale, '0').slice(0, scale)}`);
  const outward = /[1-9]/.test(fraction.slice(scale)) ? inward + 1n : inward;
  if (String(outward).length > MOST_DIGITS) return undefined;
  const spell = (units: bigint): string => {
    const digits = String(units).padStart(scale + 1, '0');
    return `${sign === '-' ? '-' : ''}${scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`}`;
  };
  const [min, max] = sign === '-' ? [spell(inward), spell(outward)] : [spell(outward), spell(inward)];
  const type = `decimal(${MOST_DIGITS},${scale})` as const;
  return { first: cast(literal(min), type), last: cast(literal(max), type), bounds: { min, max } };
}
