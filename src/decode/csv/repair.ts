/** Decides what becomes of a record that the fast path could not prove clean. */
import type { ReadConfig } from '../../config/schema/read.js';
import { lineEnd, skipSpace } from '../bytes/ascii.js';
import { citing, type Remarks } from '../remarks.js';
import type { Grid } from './grid.js';
import { breaksTypes, isShifted, type Profile } from './profile.js';
import { fallbacks, isClean, mayBeUnquoted, remarkOnQuoting } from './quoting.js';
import { isTyped } from './sample.js';
import { type CsvText, extentOf, type Fields, fits, NO_QUOTE, type Split, splitLine, splitRecord } from './split.js';

export interface RowRules {
  readonly width: number;
  readonly read: ReadConfig;
  /** The header's fields, if a record that equals them is to be set aside. */
  readonly header?: readonly string[];
  /** Worked out on first use, since a clean file never needs it. */
  readonly profile: () => Profile;
  readonly remarks: Remarks;
  readonly grid?: Grid;
}

/** A record with one field for each column, unless it has an `error`. A blank row has no fields. */
export interface Verdict {
  readonly end: number;
  readonly fields: Fields;
  readonly error?: string;
}

export const REPEATED_HEADER = 'it repeats the header';

export function judgeRecord(text: CsvText, start: number, rules: RowRules): Verdict | 'more' {
  const { width, read, remarks } = rules;
  const split = splitRecord(text, start);
  if (split === 'more') return split;
  if (split !== 'unclosed' && extentOf(split.fields) === 0) return { end: split.end, fields: [] };
  if (isClean(split, width)) {
    return hidesRecords(text, start, split, rules) ? withStrayQuote(text, start, rules) : fitted(split, rules);
  }
  for (const quoting of fallbacks(text, start, read)) {
    const other = splitRecord({ ...text, ...quoting }, start);
    if (other === 'more') return other;
    if (!isClean(other, width)) continue;
    remarkOnQuoting(quoting, read, remarks);
    return fitted(other, rules);
  }
  return split === 'unclosed' ? withStrayQuote(text, start, rules) : judgeFlawed(text, start, split, rules);
}

function judgeFlawed(text: CsvText, start: number, split: Split, rules: RowRules): Verdict | 'more' {
  const { fields, end } = split;
  const { width, read } = rules;
  if (fits(fields, width) || repeatsHeader(fields, rules)) return fitted(split, rules);

  const firstEnd = lineEnd(text.bytes, start);
  const spansLines = firstEnd < end;
  const other = splitRecord(text, spansLines ? skipSpace(text.bytes, firstEnd) : start, 'unquoted');
  if (other === 'more') return other;
  if (other !== 'unclosed' && fits(other.fields, width)) {
    // Where the next line is a good record by itself, a stray quote further on has closed this one's by accident.
    if (spansLines && other.end < end) return withStrayQuote(text, start, rules);
    if (!spansLines && other.end === end) return fitted(other, rules);
  }
  const isShort = fields.length < width;
  if (isShort && read.pad_short_rows) {
    return { end, fields: Array.from({ length: width }, (_, index) => fields[index] ?? null) };
  }
  const hint = isShort ? '; read.pad_short_rows would accept it' : '';
  return { end, fields, error: `it has ${fields.length} field${fields.length === 1 ? '' : 's'}, not ${width}${hint}` };
}

/** For a record that has the table's columns, and perhaps empty fields after them. */
function fitted({ fields, end }: Split, rules: RowRules): Verdict {
  const { width, profile, remarks } = rules;
  if (repeatsHeader(fields, rules)) return { end, fields, error: REPEATED_HEADER };
  const shifted = fields.length > width && isShifted(fields, profile());
  if (shifted === true) {
    return {
      end,
      fields,
      error: `it has ${fields.length} fields, not ${width}: a stray delimiter has shifted its values`,
    };
  }
  if (shifted === 'maybe') {
    const message = `a row with an empty field too many was loaded${citing(':', fields.join())}. If a value holds the delimiter, the ones after it are in the wrong columns: have such values quoted.`;
    remarks.guessed('trailing delimiter', undefined, message);
  }
  return { end, fields: fields.slice(0, width) };
}

/** Whether a record's lines are records by themselves, joined by a stray quote that another one happens to close. */
function hidesRecords(text: CsvText, start: number, { end }: Split, { width, read, profile }: RowRules): boolean {
  if (read.quote !== undefined || width < 2 || lineEnd(text.bytes, start) >= end) return false;
  const lines: Fields[] = [];
  for (let at = start; at < end; at = skipSpace(text.bytes, lineEnd(text.bytes, at))) {
    const { fields } = splitLine(text, at);
    if (fields.length !== width) return false;
    lines.push(fields);
  }
  // `1,"Oslo⏎Storgata 5, 2nd floor"` has two fields a line too. Only the columns' types tell it from two records.
  // A tab, though, is seldom part of a value.
  return (
    (mayBeUnquoted(text) || profile().kinds.some(isTyped)) && !lines.some((fields) => breaksTypes(fields, profile()))
  );
}

/** For a line on which a quote opens and does not close. */
function withStrayQuote(text: CsvText, start: number, rules: RowRules): Verdict {
  const line = splitLine(text, start);
  if (rules.read.quote !== undefined || !mayBeUnquoted(text) || line.fields.length !== rules.width) {
    return unclosedQuote(text.bytes, start);
  }
  remarkOnQuoting({ quote: NO_QUOTE, escape: 'double' }, rules.read, rules.remarks);
  return fitted(line, rules);
}

export function unclosedQuote(bytes: Buffer, start: number): Verdict {
  const end = lineEnd(bytes, start);
  return { end, fields: [], error: 'a quote is opened and never closed' };
}

/** As happens when exports are joined end to end, each perhaps with its byte-order mark, which `trim` removes. */
function repeatsHeader(fields: Fields, { header }: RowRules): boolean {
  return header?.every((name, index) => name.trim() === (fields[index] ?? '').trim()) ?? false;
}
