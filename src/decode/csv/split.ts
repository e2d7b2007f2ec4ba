/** Splits one record into fields, however it is quoted. Slower than the WebAssembly path, which takes clean ones. */
import { BACKSLASH, isLineEnd, lineEnd, SPACE } from '../bytes/ascii.js';

/** NULL where a field is empty and unquoted. */
export type Fields = (string | null)[];

export interface Split {
  readonly fields: Fields;
  /** The position of the record's line end, or the end of the bytes. */
  readonly end: number;
  /** Whether a field that starts with a quote has another that neither closes it nor is escaped. */
  readonly hasStrays: boolean;
}

export interface Syntax {
  readonly delimiter: Buffer;
  /** A byte, or `NO_QUOTE`. */
  readonly quote: number;
  /** A backslash escapes inside quotes, as Spark writes it. With no quote, it does so anywhere, as MySQL writes it. */
  readonly escape: 'double' | 'backslash';
}

export const NO_QUOTE = -1;

export interface CsvText extends Syntax {
  readonly bytes: Buffer;
  /** Whether the end of the bytes ends a record, rather than calling for more. */
  readonly final: boolean;
}

/**
 * A quote in the middle of a quoted field is either part of the value (`"say "hi" now"`), or shows that the field was
 * never quoted (`"12" pipe`).
 */
export type StrayQuotes = 'inside' | 'unquoted';

const CONTROLS: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r' };

export function splitRecord(text: CsvText, start: number, strays: StrayQuotes = 'inside'): Split | 'more' | 'unclosed' {
  const { bytes, delimiter, final, quote, escape } = text;
  const escapesAnywhere = escape === 'backslash' && quote === NO_QUOTE;
  const fields: Fields = [];
  let hasStrays = false;
  for (let at = start; ; at += delimiter.length) {
    const open = skipPadding(text, at);
    const first = bytes[open] === quote ? closingQuote(text, open + 1) : undefined;
    const close = first === undefined ? 'unquoted' : findClose(text, open, first, strays);
    if (close === 'more' || close === 'unclosed') return close;
    hasStrays ||= first !== undefined && close !== first;
    if (close === 'unquoted') {
      const from = at;
      while (!endsField(text, at)) at += escapesAnywhere && bytes[at] === BACKSLASH && at + 1 < bytes.length ? 2 : 1;
      const field = at > from ? bytes.toString('utf8', from, at) : null;
      fields.push(field && escapesAnywhere ? unescapeBare(field) : field);
    } else {
      fields.push(unescapeQuoted(bytes.toString('utf8', open + 1, close), text));
      at = skipPadding(text, close + 1);
    }
    if (at >= bytes.length && !final) return 'more';
    if (at >= bytes.length || isLineEnd(bytes[at])) return { fields, end: at, hasStrays };
  }
}

/** The fields of the line at `start` if quotes meant nothing. */
export function splitLine({ bytes, delimiter }: CsvText, start: number): Split {
  const end = lineEnd(bytes, start);
  const fields = bytes.toString('utf8', start, end).split(delimiter.toString());
  return { fields: fields.map((field) => field || null), end, hasStrays: false };
}

function unescapeQuoted(field: string, { quote, escape }: Syntax): string {
  const mark = String.fromCharCode(quote);
  if (escape === 'double' || !field.includes('\\')) return field.replaceAll(mark + mark, () => mark);
  return field.replace(new RegExp(`\\\\\\\\|[\\\\\\${mark}]\\${mark}`, 'g'), (pair) => pair.slice(1));
}

/** `\N` is how MySQL, PostgreSQL and Hive write NULL. */
function unescapeBare(field: string): string | null {
  if (field === '\\N') return null;
  return field.replace(/\\([^\p{L}\p{N}]|[tnr])/gu, (_, escaped: string) => CONTROLS[escaped] ?? escaped);
}

function findClose(
  text: CsvText,
  open: number,
  first: number,
  strays: StrayQuotes,
): number | 'more' | 'unclosed' | 'unquoted' {
  const { bytes, final } = text;
  for (let from = open + 1, quote = first; ; quote = closingQuote(text, from)) {
    const sawStray = from > open + 1;
    const isOnNextLine = (): boolean => lineEnd(bytes.subarray(0, quote), from) < quote;
    if (sawStray && isOnNextLine()) return 'unquoted';
    if (quote === bytes.length) return !final ? 'more' : sawStray ? 'unquoted' : 'unclosed';
    const after = skipPadding(text, quote + 1);
    if (endsField(text, after)) return quote;
    if (!final && after + text.delimiter.length > bytes.length) return 'more';
    // A quote on a later line that closes nothing opens a field of another record.
    if (isOnNextLine()) return 'unclosed';
    if (strays === 'unquoted') return 'unquoted';
    from = quote + 1;
  }
}

function skipPadding({ bytes, delimiter }: CsvText, at: number): number {
  while (bytes[at] === SPACE && delimiter[0] !== SPACE) at++;
  return at;
}

function endsField({ bytes, delimiter }: CsvText, at: number): boolean {
  const byte = bytes[at];
  if (byte === undefined || isLineEnd(byte)) return true;
  return (
    byte === delimiter[0] && (delimiter.length === 1 || delimiter.equals(bytes.subarray(at, at + delimiter.length)))
  );
}

export function isEmpty(field: string | null | undefined): boolean {
  return !field || field.trim() === '' || field === '\x1a';
}

/** The number of fields up to the last that holds something; 0 for a blank row. */
export function extentOf(fields: Fields): number {
  return fields.findLastIndex((field) => !isEmpty(field)) + 1;
}

export function countFilled(fields: Fields): number {
  return fields.reduce((count, field) => count + Number(!isEmpty(field)), 0);
}

/** Whether a record has this many columns, give or take empty fields at its end. */
export function fits(fields: Fields, width: number): boolean {
  return fields.length >= width && extentOf(fields) <= width;
}

/** The first quote from `at` that is neither doubled nor escaped; the length of the bytes if there is none. */
function closingQuote({ bytes, quote, escape }: CsvText, at: number): number {
  const { length } = bytes;
  const escaper = escape === 'backslash' ? BACKSLASH : NO_QUOTE;
  for (; at < length; at++) {
    if (bytes[at] === escaper) at++;
    else if (bytes[at] === quote && bytes[++at] !== quote) return at - 1;
  }
  return length;
}
