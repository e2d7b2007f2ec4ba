/** The values of cells, as the text that bronze holds. Pure. */
import { columnOf } from '../../core/cells.js';
import type { Cell } from './model.js';
import type { NumberFormat } from './number-formats.js';

const DAY_MS = 86_400_000;

/** The day that serial number 0 stands for, in days since 1970. That of 1900 holds from March on. */
const EPOCHS = { 1900: -25_569, 1904: -24_107 } as const;
export type Calendar = keyof typeof EPOCHS;

/** A spreadsheet shows, and lets people type, this many digits. */
const DIGITS = 15;

const ERROR = /^#(N\/A|DIV\/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)$/;

export function textCell(text: string): Cell | undefined {
  return text === '' ? undefined : { text, kind: ERROR.test(text) ? 'other' : 'text' };
}

export function booleanCell(isTrue: boolean): Cell {
  return { text: String(isTrue), kind: 'other' };
}

/** `stored` is the number as the file spells it. */
export function numberCell(stored: string, format: NumberFormat, calendar: Calendar): Cell | undefined {
  const value = Number(stored);
  if (!Number.isFinite(value) || stored.trim() === '') return textCell(stored);
  const { kind } = format;
  if (kind === 'date' || kind === 'datetime' || kind === 'time' || kind === 'duration') {
    const cell = timeCell(value, kind, calendar);
    if (cell) return cell;
  }
  const text = numberText(stored, value);
  const wasDouble = text !== stored && !Number.isSafeInteger(value);
  const isRounded = Math.abs(value) >= 10 ** DIGITS && (wasDouble ? /^-?\d+$/ : /^-?\d{15}0+$/).test(text);
  const remark = kind === 'percent' ? kind : isRounded ? 'rounded' : undefined;
  if (format.kind === 'code' && /^\d+$/.test(text)) return { text: padded(text, format), kind: 'code', remark };
  return { text, kind: kind === 'text' ? 'code' : 'number', remark };
}

/**
 * Arithmetic leaves noise past the 15th digit, which no one sees: 0.1 + 0.2 is stored as 0.30000000000000004. It is
 * dropped where that leaves a much shorter number. Otherwise every digit stays, as a program may have written them.
 */
function numberText(stored: string, value: number): string {
  if (/^-?[1-9]\d*$/.test(stored)) return stored;
  const exact = String(value);
  if (exact.length <= DIGITS) return exact;
  const shown = Number(value.toPrecision(DIGITS));
  // A long number that was typed may be saved as the double next to its own.
  const wasTyped = Math.abs(value) >= 2 ** 53 && Math.abs(shown - value) <= Math.abs(value) * Number.EPSILON;
  return wasTyped || shown === Number(value.toPrecision(DIGITS - 3)) ? String(shown) : exact;
}

function padded(digits: string, { parts }: Extract<NumberFormat, { kind: 'code' }>): string {
  const first = parts.findIndex(({ isDigit }) => isDigit);
  let left = digits.length;
  return parts.reduceRight((text, part, index) => {
    if (!part.isDigit) return part.text + text;
    const taken = digits.slice(index === first ? 0 : Math.max(0, left - 1), Math.max(0, left--));
    return (taken || (part.text === '0' ? '0' : '')) + text;
  }, '');
}

/** The format never hides a part of the value: a date keeps its time of day, and a time its date. */
function timeCell(
  serial: number,
  kind: 'date' | 'datetime' | 'time' | 'duration',
  calendar: Calendar,
): Cell | undefined {
  const ms = Math.round(serial * DAY_MS);
  if (Math.abs(serial) > 3_000_000) return undefined;
  if (kind === 'duration' || (kind === 'time' && serial < 366)) return clockCell(ms);
  // As a formula gives for an empty cell. Silver reads it as NULL.
  if (calendar === 1900 && ms === 0) return { text: '0000-00-00', kind: 'date' };
  if (calendar === 1900 && serial > 0 && serial < 1) return clockCell(ms);
  // Excel counts a 29 February 1900, which never was.
  if (calendar === 1900 && Math.floor(serial) === 60) return { text: '1900-02-29', kind: 'date' };
  const day = Math.floor(ms / DAY_MS);
  const shift = EPOCHS[calendar] + Number(calendar === 1900 && serial > 0 && serial < 60);
  const date = new Date((day + shift) * DAY_MS).toISOString();
  if (!/^\d/.test(date)) return undefined;
  const time = kind === 'date' && ms === day * DAY_MS ? '' : ` ${clockCell(ms - day * DAY_MS).text}`;
  return { text: date.slice(0, 10) + time, kind: 'date' };
}

/** `08:15:00`, and for a duration `36:30:00` or `-01:00:00.250`. */
function clockCell(ms: number): Cell {
  const size = Math.abs(ms);
  const parts = [size / 3_600_000, (size / 60_000) % 60, (size / 1000) % 60];
  const clock = parts.map((part) => String(Math.floor(part)).padStart(2, '0')).join(':');
  const fraction = size % 1000 === 0 ? '' : `.${String(size % 1000).padStart(3, '0')}`;
  return { text: `${ms < 0 ? '-' : ''}${clock}${fraction}`, kind: 'other' };
}

/** A date, time or duration in ISO 8601, as OpenDocument and strict OOXML store them. */
export function isoCell(stored: string, format?: NumberFormat): Cell | undefined {
  const [, sign, days, hours, minutes, seconds] =
    /^(-)?P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?$/.exec(stored) ??
    /^()()T?(\d\d):(\d\d):([\d.]+)Z?$/.exec(stored) ??
    [];
  const ms = [days, hours, minutes, seconds].reduce(
    (sum, part, at) => sum + Number(part ?? 0) * ([DAY_MS, 3_600_000, 60_000][at] ?? 1000),
    0,
  );
  if (/^(-?P|T?\d\d:)/.test(stored) && Number.isFinite(ms) && (days ?? hours ?? minutes ?? seconds) !== undefined) {
    return clockCell(Math.round(sign ? -ms : ms));
  }
  const [, date, time, zone = ''] = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d:[\d.]+)(Z|[-+][\d:]+)?)?$/.exec(stored) ?? [];
  if (date === undefined) return textCell(stored);
  const instant =
    time === undefined
      ? NaN
      : Date.parse(`${date}T${time.slice(0, 8)}Z`) + Math.round(Number(`0${time.slice(8)}`) * 1000);
  if (Number.isNaN(instant)) return { text: time === undefined ? date : stored, kind: 'date' };
  const [day = '', clock = ''] = new Date(instant)
    .toISOString()
    .replace(/(\.000)?Z$/, '')
    .split('T');
  if (format?.kind === 'time' && day < '1904-01-02') return { text: clock, kind: 'other' };
  return { text: format?.kind === 'date' && clock === '00:00:00' ? day : `${day} ${clock}${zone}`, kind: 'date' };
}

const ADDS_UP = /^[=+]*(?:ROUND\()?(?:SUM\(|(SUBTOTAL)\(\d+[,;])([^()]*)\)(?:[,;]\d\))?$/i;

/**
 * Whether a formula adds up other rows of its own column, as `SUM(D4:D9)` does in D10. `SUM(B4:D4)` is a record's own
 * figure, and `SUM(E3,D4)` a running balance. `SUBTOTAL(109,[Amount])` is what Excel puts under a table.
 */
export function isTotalFormula(formula: string, column: number): boolean {
  const [, subtotal, list] = ADDS_UP.exec(formula.replaceAll(' ', '')) ?? [];
  if (list === undefined) return false;
  if (list.includes('[')) return subtotal !== undefined && !/@|#this/i.test(list);
  const references = list.replaceAll('$', '').split(/[,;:]/);
  return references.length > 1 && references.every((one) => /^[a-z]+\d+$/i.test(one) && columnOf(one) === column);
}
