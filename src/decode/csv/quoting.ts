/** How a file quotes: as RFC 4180 has it, with backslashes, with apostrophes, or not at all. */
import type { ReadConfig } from '../../config/schema/read.js';
import { BACKSLASH, lineEnd, lineStart, QUOTE, skipSpace, SPACE } from '../bytes/ascii.js';
import type { Remarks } from '../remarks.js';
import { type CsvText, type Fields, fits, NO_QUOTE, type Split, splitLine, splitRecord, type Syntax } from './split.js';

const APOSTROPHE = 0x27;

/** How many of the lines that hold a quote are looked at. */
const EVIDENCE_LINES = 100;

export type Quoting = Pick<Syntax, 'quote' | 'escape'>;

export function declaredQuoting({ quote = '"', escape = 'double' }: ReadConfig): Quoting {
  return { quote: quote === 'none' ? NO_QUOTE : quote.charCodeAt(0), escape };
}

/** What the header, and the records from `start` on, show of the quoting that `read` leaves open. */
export function detectQuoting(text: CsvText, header: Fields, start: number, read: ReadConfig): Quoting {
  const { quote, escape } = text;
  if (read.quote === undefined && header.every((name) => /^ *'.*' *$/.test(name ?? ''))) {
    return { quote: APOSTROPHE, escape };
  }
  if (quote === NO_QUOTE) return { quote, escape };
  const width = header.length;
  const mark = String.fromCharCode(quote);
  if (read.escape === undefined) {
    const last = linesWith(text, `\\${mark}`, start).at(-1) ?? -1;
    const flawed = (one: CsvText): number => countFlawed(one, start, last, width);
    if (flawed({ ...text, escape: 'backslash' }) < flawed(text)) return { quote, escape: 'backslash' };
  }
  if (read.quote === undefined && mayBeUnquoted(text)) {
    const lines = linesWith(text, mark, start);
    const showsIt = lines.some((at) => !isClean(splitOneLine(text, at), width) || hasBareQuote(text, at));
    // In one or two columns, the lines of a quoted value easily pass for records.
    const isValue = (at: number): boolean =>
      !isClean(splitOneLine(text, at), width) && isClean(splitRecord(text, at), width);
    if (
      showsIt &&
      (width > 2 || !lines.some(isValue)) &&
      lines.every((at) => splitLine(text, at).fields.length === width)
    )
      return { quote: NO_QUOTE, escape };
  }
  return { quote, escape };
}

/** Writers that separate with tabs or other control characters often quote nothing, as no value holds one. */
export function mayBeUnquoted({ delimiter }: Syntax): boolean {
  return delimiter.readUInt8() < SPACE;
}

/** The other quotings to try on a record that is not clean under the file's own, where `read` allows them. */
export function fallbacks(text: CsvText, start: number, read: ReadConfig): Quoting[] {
  const line = text.bytes.subarray(start, lineEnd(text.bytes, start));
  if (!line.includes(BACKSLASH) || read.escape === 'double') return [];
  if (line.includes(QUOTE)) {
    const other = text.escape === 'double' ? 'backslash' : 'double';
    return read.escape === undefined ? [{ quote: text.quote, escape: other }] : [];
  }
  const escapesDelimiter = line.includes(`\\${text.delimiter.toString()}`);
  return escapesDelimiter ? [{ quote: NO_QUOTE, escape: 'backslash' }] : [];
}

export function isClean(split: Split | 'more' | 'unclosed', width: number): split is Split {
  return typeof split !== 'string' && !split.hasStrays && fits(split.fields, width);
}

/** Says so if records were read with a quoting that is neither the default nor declared. */
export function remarkOnQuoting(used: Quoting, read: ReadConfig, remarks: Remarks): void {
  const declared = declaredQuoting(read);
  if (used.escape !== declared.escape) {
    const message = 'a backslash was read as an escape, as in \\" or \\\\. If it is text, set read.escape to double.';
    remarks.guessed('escape', 'read.escape', message);
  } else if (used.quote === APOSTROPHE && declared.quote !== APOSTROPHE) {
    remarks.guessed('quote:apostrophe', 'read.quote', `' was read as the quote. If it is text, set read.quote.`);
  } else if (used.quote !== declared.quote && used.escape === 'double') {
    const message = `its quotes do not enclose fields, so they were kept as text. If they should, set read.quote to '"'.`;
    remarks.guessed('quote:none', 'read.quote', message);
  }
}

/** How many of the records that start from `start` to `last` are not clean. */
function countFlawed(text: CsvText, start: number, last: number, width: number): number {
  let flawed = 0;
  for (let at = start; at <= last;) {
    const split = splitRecord(text, at);
    flawed += Number(!isClean(split, width));
    at = skipSpace(text.bytes, typeof split === 'string' ? lineEnd(text.bytes, at) : split.end);
  }
  return flawed;
}

/** A writer that quotes would have enclosed a value such as `12" pipe`. */
function hasBareQuote(text: CsvText, start: number): boolean {
  return splitLine(text, start).fields.some((field) => /^ *[^" ].*"/.test(field ?? ''));
}

function splitOneLine(text: CsvText, start: number): Split | 'more' | 'unclosed' {
  return splitRecord({ ...text, bytes: text.bytes.subarray(0, lineEnd(text.bytes, start)), final: true }, start);
}

/** Where the first whole lines that hold a text start. */
function linesWith({ bytes, final }: CsvText, needle: string, from: number): number[] {
  const lines: number[] = [];
  for (let at = bytes.indexOf(needle, from); at >= 0 && lines.length < EVIDENCE_LINES;) {
    const end = lineEnd(bytes, at);
    if (end < bytes.length || final) lines.push(lineStart(bytes, at, from));
    at = bytes.indexOf(needle, end);
  }
  return lines;
}
