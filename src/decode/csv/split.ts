/** Splits one record into fields, however it is quoted. Slower than the WebAssembly path, which takes clean ones. */
import { isLineEnd, lineEnd, QUOTE, SPACE } from '../bytes/ascii.js';

/** NULL where a field is empty and unquoted. */
export type Fields = (string | null)[];

export interface Split {
  readonly fields: Fields;
  /** The position of the record's line end, or the end of the bytes. */
  readonly end: number;
}

export interface CsvText {
  readonly bytes: Buffer;
  readonly delimiter: Buffer;
  /** Whether the end of the bytes ends a record, rather than calling for more. */
  readonly final: boolean;
}

/**
 * A quote in the middle of a quoted field is either part of the value (`"say "hi" now"`), or shows that the field was
 * never quoted (`"12" pipe`).
 */
export type StrayQuotes = 'inside' | 'unquoted';

export function splitRecord(text: CsvText, start: number, strays: StrayQuotes = 'inside'): Split | 'more' | 'unclosed' {
  const { bytes, delimiter, final } = text;
  const fields: Fields = [];
  for (let at = start; ; at += delimiter.length) {
    const open = skipPadding(text, at);
    const close = bytes[open] === QUOTE ? findClose(text, open, strays) : 'unquoted';
    if (close === 'more' || close === 'unclosed') return close;
    if (close === 'unquoted') {
      const from = at;
      while (!endsField(text, at)) at++;
      fields.push(at > from ? bytes.toString('utf8', from, at) : null);
    } else {
      fields.push(bytes.toString('utf8', open + 1, close).replaceAll('""', '"'));
      at = skipPadding(text, close + 1);
    }
    if (at >= bytes.length && !final) return 'more';
    if (at >= bytes.length || isLineEnd(bytes[at])) return { fields, end: at };
  }
}

function findClose(text: CsvText, open: number, strays: StrayQuotes): number | 'more' | 'unclosed' | 'unquoted' {
  const { bytes, final } = text;
  for (let from = open + 1; ;) {
    const quote = closingQuote(bytes, from);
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

/** The first quote from `at` that is not one of a doubled pair; the length of the bytes if there is none. */
function closingQuote(bytes: Buffer, at: number): number {
  const { length } = bytes;
  for (; at < length; at++) {
    if (bytes[at] !== QUOTE) continue;
    if (at + 1 === length || bytes[at + 1] !== QUOTE) return at;
    at++;
  }
  return length;
}
