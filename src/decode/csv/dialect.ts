/**
 * Decides how a CSV file is laid out, from its first rows. The engine's own sniffer is slow, and drops rows silently.
 */
import type { ReadConfig } from '../../config/schema/read.js';
import { kernel, place } from '../../wasm/kernel.js';
import { lineAt, lineEnd, nextLine, QUOTE } from '../bytes/ascii.js';
import { LIMITS, tooManyColumns, Unreadable } from '../errors.js';
import { type Candidate, chooseDelimiter, DELIMITERS } from './delimiter.js';
import { blocksOf, hasRowNames, isTable, looksLikeData } from './header.js';
import { detectQuoting } from './quoting.js';
import { firstBlock, SAMPLE_ROWS, type SampleRow, sampleRows } from './sample.js';
import { type CsvText, extentOf, isEmpty, type Syntax } from './split.js';
import { mayBeSubheader, subheaderOf } from './subheader.js';

const SEP_LINE = /^"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])/i;

export interface Dialect {
  readonly syntax: Syntax;
  /** The prefix of comment lines, as UTF-8 bytes in a Latin-1 string. */
  readonly comment?: string;
  /** One for each column. */
  readonly headers: readonly string[];
  /** Where the header is, if the file has one. */
  readonly header?: { readonly line: number; readonly start: number; readonly end: number };
  /** Whether the first column is one that the header has no name for. */
  readonly rowNames?: boolean;
  /** Whether the row under the header was taken for the columns' units. */
  readonly hasUnits?: boolean;
  /** The rows above the header that were found to be titles or details, and those found to be another table. */
  readonly titles?: readonly SampleRow[];
  readonly otherTable?: readonly SampleRow[];
  readonly bodyStart: number;
}

/** Undefined if the bytes hold no whole row that is not blank. `final` says that they end where a row does. */
export function detectDialect(bytes: Buffer, final: boolean, read: ReadConfig): Dialect | undefined {
  const settings = [read.header, read.delimiter, read.quote, read.escape, read.comment, read.skip_after_header];
  const plain = settings.every((setting) => setting === undefined) && plainDialect(bytes);
  if (plain) return plain;
  const [sepLine = '', declared] = SEP_LINE.exec(bytes.toString('latin1', 0, 512)) ?? [];
  const start = typeof read.header === 'number' ? startOfLine(bytes, read.header) : sepLine.length;
  const declaredComment = read.comment && Buffer.from(read.comment).toString('latin1');
  const found = chooseDelimiter({ bytes, final, start, comment: declaredComment }, read.delimiter ?? declared, read);
  const [top] = found.rows;
  if (!top) return undefined;
  if (extentOf(top.fields) > LIMITS.columns) throw tooManyColumns();

  const syntax = { delimiter: found.text.delimiter, ...detectQuoting(found.text, top.fields, top.start, read) };
  const text = { ...found.text, ...syntax };
  const comment = declaredComment ?? found.comments?.prefix;
  const hasHeader = read.header !== false && !Array.isArray(read.header);
  const rows = sampleRows(text, top.start, 1, declaredComment);
  const [first = top] = rows;
  const below = sampleRows(
    text,
    hasHeader ? first.end : first.start,
    SAMPLE_ROWS + (read.skip_after_header ?? 0),
    comment,
  );
  const subheader = hasHeader && read.skip_after_header === undefined ? subheaderOf(below) : undefined;
  const passed = read.skip_after_header ?? Number(subheader !== undefined);
  const bodyStart = below.slice(0, passed).at(-1)?.end ?? (hasHeader ? first.end : start);
  if (Array.isArray(read.header)) return { syntax, comment, headers: read.header, bodyStart };
  const body = firstBlock(below.slice(passed));
  if (read.header === undefined && looksLikeData(first, body)) {
    const fix = "Set read.header to false or to the columns' names, or to true if that line is the header.";
    throw new Unreadable(`line ${lineAt(bytes, first.start)} looks like data, not like a header`, fix);
  }
  const names = namesIn(text, first);
  if (!hasHeader) return { syntax, comment, headers: names.map(() => ''), bodyStart };
  const rowNames = hasRowNames(first, body);
  const header = { line: lineAt(bytes, first.start), start: first.start, end: first.end };
  return {
    syntax,
    comment,
    headers: rowNames ? ['', ...names] : names,
    header,
    rowNames,
    hasUnits: subheader === 'units',
    ...aboveOf(found),
    bodyStart,
  };
}

/** Spreadsheets pad every row to the widest that was ever used. Such columns have neither a name nor values. */
function namesIn(text: CsvText, first: SampleRow): string[] {
  const isPadded = isEmpty(first.fields.at(-1));
  const seen = isPadded ? sampleRows(text, first.start, Infinity) : [first];
  const width = seen.reduce(
    (widest, { fields }) => Math.max(widest, extentOf(fields.slice(0, first.fields.length))),
    0,
  );
  if (width > LIMITS.columns) throw tooManyColumns();
  return first.fields.slice(0, width).map((field) => field ?? '');
}

function aboveOf({ above }: Candidate): Pick<Dialect, 'titles' | 'otherTable'> {
  const inTables = new Set(blocksOf(above).filter(isTable).flat());
  return { titles: above.filter((row) => !inTables.has(row)), otherTable: [...inTables] };
}

/** A short cut for the usual file: labels on the first line, one delimiter among them, and clean records below. */
function plainDialect(bytes: Buffer): Dialect | undefined {
  const end = lineEnd(bytes, 0);
  const line = bytes.toString('utf8', 0, end);
  const [delimiter, rival] = DELIMITERS.filter((one) => line.includes(one));
  if (!delimiter || rival || end === bytes.length || SEP_LINE.test(`${line}\n`)) return undefined;
  const headers = line.split(delimiter);
  if (headers.length > LIMITS.columns || !headers.every((name) => /^\p{L}[^"\p{Cc}]*$/u.test(name))) return undefined;
  const body = bytes.subarray(nextLine(bytes, end));
  // A second row that starts empty may be the blank one under a title.
  if (body[0] === delimiter.charCodeAt(0)) return undefined;
  const second = body.toString('utf8', 0, lineEnd(body, 0));
  if (mayBeSubheader(second, delimiter)) return undefined;
  if (body.includes(delimiter === '\t' ? '"' : '\\"')) return undefined;
  const [text, cells] = place(body, 8 * headers.length);
  // Two columns may be the details above a table, for many lines.
  const rows = headers.length > 2 ? SAMPLE_ROWS : 1000;
  if (!kernel().areCleanRecords(text, body.length, cells, rows, delimiter.charCodeAt(0), headers.length)) {
    return undefined;
  }
  const syntax = { delimiter: Buffer.from(delimiter), quote: QUOTE, escape: 'double' } as const;
  return { syntax, headers, header: { line: 1, start: 0, end }, bodyStart: end };
}

function startOfLine(bytes: Buffer, line: number): number {
  let at = 0;
  for (let passed = 1; passed < line && at < bytes.length; passed++) at = nextLine(bytes, lineEnd(bytes, at));
  return at;
}
