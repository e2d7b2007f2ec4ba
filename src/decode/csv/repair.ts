/** Decides what becomes of a record that the fast path could not prove clean. */
import { lineEnd, skipSpace } from '../bytes/ascii.js';
import { type CsvText, extentOf, type Fields, type Split, splitRecord } from './split.js';

export interface RowRules {
  readonly width: number;
  readonly padShortRows: boolean;
  /** The header's fields, if a record that equals them is to be set aside. */
  readonly header?: readonly string[];
}

/** A row, a malformed record, or, with neither, a blank one. */
export interface Verdict {
  readonly end: number;
  readonly fields?: Fields;
  readonly error?: string;
}

export function judgeRecord(text: CsvText, start: number, rules: RowRules): Verdict | 'more' {
  const split = splitRecord(text, start);
  if (split === 'more') return split;
  if (split === 'unclosed') return unclosedQuote(text.bytes, start);
  const { fields, end } = split;
  if (extentOf(fields) === 0) return { end };
  if (repeatsHeader(fields, rules)) return { end, error: 'it repeats the header' };
  if (fits(split, rules.width)) return { end, fields: fields.slice(0, rules.width) };

  const firstEnd = lineEnd(text.bytes, start);
  const spansLines = firstEnd < end;
  const other = splitRecord(text, spansLines ? skipSpace(text.bytes, firstEnd) : start, 'unquoted');
  if (other === 'more') return other;
  if (other !== 'unclosed' && fits(other, rules.width)) {
    // Where the next line is a good record by itself, a stray quote further on has closed this one's by accident.
    if (spansLines && other.end < end) return unclosedQuote(text.bytes, start);
    if (!spansLines && other.end === end) return { end, fields: other.fields.slice(0, rules.width) };
  }
  const isShort = fields.length < rules.width;
  if (isShort && rules.padShortRows) {
    return { end, fields: Array.from({ length: rules.width }, (_, index) => fields[index] ?? null) };
  }
  const hint = isShort ? '; read.pad_short_rows would accept it' : '';
  return { end, error: `it has ${fields.length} field${fields.length === 1 ? '' : 's'}, not ${rules.width}${hint}` };
}

export function unclosedQuote(bytes: Buffer, start: number): Verdict {
  return { end: lineEnd(bytes, start), error: 'a quote is opened and never closed' };
}

function fits({ fields }: Split, width: number): boolean {
  return fields.length >= width && extentOf(fields) <= width;
}

/** As happens when exports are joined end to end, each perhaps with its byte-order mark, which `trim` removes. */
function repeatsHeader(fields: Fields, { header }: RowRules): boolean {
  return header?.every((name, index) => name.trim() === (fields[index] ?? '').trim()) ?? false;
}
