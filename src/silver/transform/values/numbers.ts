/** Numbers as people write them. The engine's own casts round and take hex, so a pattern decides before any cast. */
import { decimalParts } from '../../../delta/schema.js';
import { sqlType } from '../../../sql/casts.js';
import { literal } from '../../../sql/quote.js';
import { type ColumnType, deltaType } from '../../schema/columns.js';
import { contains, type DoubtfulForm, matches, type Readings } from './readings.js';

type Mark = '.' | ',';

const GAP = String.raw`[ \x{a0}\x{2009}\x{202f}]`;
const CURRENCY = String.raw`\p{Sc}`;
const SIGN = `(?:[-+−–]${GAP}?)`;

/** Spellings that may be an identifier: `007`, `12E3`, `+47 123 456 789`. Only a declared type reads them. */
const MAY_BE_TEXT = String.raw`^[^\d.,]*0\d|^\d+E\d+$|^\+(?:${GAP}?\d){9,}$`;

export const DOUBTFUL: Readonly<Record<DoubtfulForm, string>> = {
  pair: String.raw`[1-9]\d{0,2},[1-9]\d?`,
  looseSign: String.raw`\(\d+\)|\d+-`,
};

function pattern(mark: Mark): string {
  const grouped = [mark === '.' ? ',' : '[.]', GAP, "['’]"].map((group) => String.raw`[1-9]\d{0,2}(?:${group}\d{3})+`);
  const lakhs = mark === '.' ? [String.raw`[1-9]\d?(?:,\d\d)+,\d{3}`] : [];
  const whole = [String.raw`\d+`, ...grouped, ...lakhs].join('|');
  const body = String.raw`(?:(?:${whole})(?:[${mark}]\d+)?|[${mark}]\d+)(?:[eE][-+]?\d{1,3})?`;
  const priced = `(?:(?:${CURRENCY}${GAP}*)?${body}|${body}${GAP}?(?:${CURRENCY}|%)|%${body})`;
  return String.raw`${SIGN}?${priced}|${CURRENCY}${GAP}*${SIGN}${body}|\(${priced}\)|${CURRENCY}${GAP}*\(${body}\)|${priced}-`;
}

/** The number in the engine's own spelling, for text that fits the pattern. */
function digits(text: string, mark: Mark): string {
  const junk = String.raw`^[^\d${mark}]+|\D+$|[^\d${mark}eE+-]`;
  const sign = `case when ${contains(text, String.raw`^\D*[-−–(]|-$`)} then '-' else '' end`;
  return `${sign} || replace(regexp_replace(${text}, ${literal(junk)}, '', 'g'), ',', '.')`;
}

export interface NumberOptions {
  /** The declared type, if there is one. */
  readonly type?: ColumnType;
  readonly mark?: Mark;
  /** A condition for the rows whose numbers may have a point, whatever `mark` is. */
  readonly statedRows?: string;
}

export function numberReadings(text: string, alias: string, { type, mark, statedRows }: NumberOptions): Readings {
  const strict = type ? [] : [`not ${contains(text, MAY_BE_TEXT)}`];
  const lone = String.raw`[^\d.,]*\d{1,3},\d{3}[^\d.,]*`;
  const grouping =
    type && isWhole(type) ? matches(text, lone) : `(${matches(text, lone)} and ${contains(text, '[$£]')})`;
  const reading = (own: Mark, ...conditions: string[]): string =>
    `case when ${[matches(text, pattern(own)), ...strict, ...conditions].join(' and ')} then ${digits(text, own)} end`;
  const none = 'null::varchar';
  const [point, comma] = !mark
    ? [reading('.'), reading(',', `not ${grouping}`)]
    : mark === '.'
      ? [reading('.'), none]
      : [statedRows ? reading('.', statedRows) : none, reading(',')];
  const values = [`${alias}_point`, `${alias}_comma`] as const;
  return { layers: [[`${point} as ${values[0]}`, `${comma} as ${values[1]}`]], values, conventions: ['.', ','] };
}

export function isNumeric(type: ColumnType | undefined): boolean {
  return type === 'int' || type === 'bigint' || type === 'double' || type?.startsWith('decimal') === true;
}

export function isWhole(type: ColumnType): boolean {
  return type !== 'double' && scaleOf(type) === 0;
}

export function scaleOf(type: ColumnType): number {
  return decimalParts(deltaType(type))?.scale ?? 0;
}

/**
 * Whether a number is a double as some program prints it. A whole number must come back with the same digits. A fraction
 * may also be the double at greater length, as `%.17g` writes 0.1 as 0.10000000000000001, or any 17 digits with more
 * decimals than an amount of money has.
 */
export function fitsDouble(number: string): string {
  const significant = (text: string): string => String.raw`trim(regexp_replace(${text}, '[eE].*|\D', '', 'g'), '0')`;
  const [written, value] = [significant(number), `try_cast(${number} as double)`];
  const atLength = `printf('%.' || least(greatest(strlen(${written}) - 1, 0), 60) || 'e', ${value})`;
  return `(case when strlen(${number}) <= 15 and not ${contains(number, '[eE]')} then true
    when ${written} = ${significant(`${value}::varchar`)} then true
    when strlen(${written}) <= 17 and ${contains(number, String.raw`\.\d{9}`)} and isfinite(${value}) and ${value} <> 0 then true
    else ${contains(number, '[.]')} and ${written} = ${significant(atLength)} end)`;
}

/** The value of canonical digits, or NULL where the type would change it. A declared double may round. */
export function exactNumber(number: string, type: ColumnType, declared: boolean): string {
  const value = `try_cast(${number} as ${sqlType(deltaType(type))})`;
  if (type === 'double') return `case when ${declared ? `isfinite(${value})` : fitsDouble(number)} then ${value} end`;
  const exact = `case when ${contains(number, '[eE]')} then ${fitsDouble(number)} and ${value}::double = try_cast(${number} as double)
    else not ${contains(number, String.raw`\.\d{${scaleOf(type)}}\d*[1-9]`)} end`;
  return `case when ${exact} then ${value} end`;
}
