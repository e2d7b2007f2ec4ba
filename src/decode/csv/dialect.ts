/**
 * Decides how a CSV file is laid out, from its first rows. The engine's own sniffer is slow, and drops rows silently.
 */
import type { ReadConfig } from '../../config/schema/read.js';
import { kernel, place } from '../../wasm/kernel.js';
import { CR, LF, lineEnd } from '../bytes/ascii.js';
import { LIMITS, tooManyColumns, Unreadable } from '../errors.js';
import { findHeader, fitsUnder, looksLikeData, type SampleRow } from './header.js';
import { extentOf, isEmpty, splitRecord } from './split.js';

/** Of two that explain a file equally well the earlier wins, since values hold commas more often than tabs. */
const DELIMITERS = ['\t', ';', '|', ','];
const SAMPLE_ROWS = 32;
const SEP_LINE = /^"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])/i;

export interface Dialect {
  readonly delimiter: string;
  /** One for each column. */
  readonly headers: readonly string[];
  /** Where the header is, if the file has one. */
  readonly header?: { readonly line: number; readonly start: number; readonly end: number };
  readonly bodyStart: number;
}

interface Candidate {
  readonly delimiter: string;
  /** From the header on, or from the first row where there is none. */
  readonly rows: readonly SampleRow[];
  readonly score: number;
}

/** Undefined if the bytes hold no whole row that is not blank. `final` says that they end where a row does. */
export function detectDialect(bytes: Buffer, final: boolean, read: ReadConfig): Dialect | undefined {
  const plain = read.header === undefined && read.delimiter === undefined && plainDialect(bytes);
  if (plain) return plain;
  const [sepLine = '', declared] = SEP_LINE.exec(bytes.toString('latin1', 0, 512)) ?? [];
  const start = typeof read.header === 'number' ? startOfLine(bytes, read.header) : sepLine.length;
  const given = read.delimiter ?? declared;
  const candidates = (given ? [given] : DELIMITERS.filter((one) => one === ',' || bytes.includes(one, start))).map(
    (delimiter): Candidate => {
      const sample = sampleRows(bytes, final, delimiter, start, SAMPLE_ROWS);
      const rows = sample.slice(read.header === undefined ? findHeader(sample) : 0);
      const [first] = rows;
      const score = first && first.fields.length > 1 ? rows.filter((row) => fitsUnder(first, row)).length : 0;
      return { delimiter, rows, score };
    },
  );
  let best = candidates.reduce((leader, next) => (next.score > leader.score ? next : leader));
  if (best.score === 0 && !given) {
    const delimiter = hasDecimalCommas(bytes.subarray(start, start + 4096)) ? ';' : ',';
    best = { delimiter, rows: sampleRows(bytes, final, delimiter, start, SAMPLE_ROWS), score: 0 };
  }
  const { delimiter, rows } = best;
  const [first, ...body] = rows;
  if (!first) return undefined;
  if (extentOf(first.fields) > LIMITS.columns) throw tooManyColumns();

  if (Array.isArray(read.header)) return { delimiter, headers: read.header, bodyStart: start };
  if (read.header === undefined && looksLikeData(first, body)) {
    const fix = "Set read.header to false or to the columns' names, or to true if that line is the header.";
    throw new Unreadable(`line ${lineAt(bytes, first.start)} looks like data, not like a header`, fix);
  }
  // Spreadsheets pad every row to the widest that was ever used. Such columns have neither a name nor values.
  const isPadded = isEmpty(first.fields.at(-1));
  const seen = isPadded ? sampleRows(bytes, final, delimiter, first.start, Infinity) : [first];
  const width = seen.reduce(
    (widest, { fields }) => Math.max(widest, extentOf(fields.slice(0, first.fields.length))),
    0,
  );
  if (width > LIMITS.columns) throw tooManyColumns();
  const headers = first.fields.slice(0, width).map((field) => (read.header === false ? '' : (field ?? '')));
  if (read.header === false) return { delimiter, headers, bodyStart: start };
  const header = { line: lineAt(bytes, first.start), start: first.start, end: first.end };
  return { delimiter, headers, header, bodyStart: first.end };
}

/** A short cut for the usual file: labels on the first line, one delimiter among them, and clean records below. */
function plainDialect(bytes: Buffer): Dialect | undefined {
  const end = lineEnd(bytes, 0);
  const line = bytes.toString('utf8', 0, end);
  const [delimiter, rival] = DELIMITERS.filter((one) => line.includes(one));
  if (!delimiter || rival || end === bytes.length || SEP_LINE.test(`${line}\n`)) return undefined;
  const headers = line.split(delimiter);
  if (headers.length > LIMITS.columns || !headers.every((name) => /^\p{L}[^"]*$/u.test(name))) return undefined;
  const body = bytes.subarray(nextLine(bytes, end));
  // A second row that starts empty may be the blank one under a title.
  if (body[0] === delimiter.charCodeAt(0)) return undefined;
  const [text, cells] = place(body, 8 * headers.length);
  const { areCleanRecords } = kernel();
  if (!areCleanRecords(text, body.length, cells, SAMPLE_ROWS, delimiter.charCodeAt(0), headers.length))
    return undefined;
  return { delimiter, headers, header: { line: 1, start: 0, end }, bodyStart: end };
}

function sampleRows(bytes: Buffer, final: boolean, delimiter: string, start: number, most: number): SampleRow[] {
  const text = { bytes, final, delimiter: Buffer.from(delimiter) };
  const rows: SampleRow[] = [];
  for (let at = start, afterBlank = false; at < bytes.length && rows.length < most;) {
    const split = splitRecord(text, at);
    if (split === 'more') break;
    const end = split === 'unclosed' ? lineEnd(bytes, at) : split.end;
    const fields = split === 'unclosed' ? bytes.toString('utf8', at, end).split(delimiter) : split.fields;
    const isBlank = extentOf(fields) === 0;
    if (!isBlank) rows.push({ fields, start: at, end, afterBlank });
    afterBlank = isBlank;
    at = nextLine(bytes, end);
  }
  return rows;
}

/** In a file of one column, nothing but its values shows that the comma is no delimiter. */
function hasDecimalCommas(bytes: Buffer): boolean {
  const lines = bytes.toString().split(/[\r\n]+/);
  const withCommas = lines.slice(1, -1).filter((line) => line.includes(','));
  return withCommas.length > 0 && withCommas.every((line) => /^-?\d[\d. ]*,\d+( ?[\p{Sc}%])?$/u.test(line));
}

/** Where the next line starts, given where one ends. */
export function nextLine(bytes: Buffer, end: number): number {
  return Math.min(bytes.length, end + (bytes[end] === CR && bytes[end + 1] === LF ? 2 : 1));
}

function startOfLine(bytes: Buffer, line: number): number {
  let at = 0;
  for (let passed = 1; passed < line && at < bytes.length; passed++) at = nextLine(bytes, lineEnd(bytes, at));
  return at;
}

function lineAt(bytes: Buffer, position: number): number {
  let line = 1;
  for (let end = lineEnd(bytes, 0); end < position; end = lineEnd(bytes, nextLine(bytes, end))) line++;
  return line;
}
