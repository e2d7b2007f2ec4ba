/** Fixed-width text. Its lines are cut into cells, which are read as CSV's are. */
import { hash } from 'node:crypto';
import type { ReadConfig } from '../config/schema/read.js';
import { sum } from '../core/collections.js';
import { foldName } from '../core/names.js';
import type { RowBuffer } from './buffer/row-buffer.js';
import { type Cursor, withCursor } from './bytes/cursor.js';
import { GRID_DIALECT, gridField } from './csv/grid.js';
import { standsOverValues } from './csv/header.js';
import { readCsv } from './csv/read.js';
import { SAMPLE_ROWS, type SampleRow } from './csv/sample.js';
import { LIMITS, recordTooLong, tooManyColumns, Unreadable } from './errors.js';
import { citing, Remarks } from './remarks.js';
import type { DecodeResult, ReaderOptions } from './shape.js';

const SAMPLE_BYTES = 2 ** 16;
const LINE_END = /\r\n?|\n/;
const RULE = /^[-=+ ]*[-=]{2}[-=+ ]*$/;

/** Text is handled as Latin-1 here, a character a byte, so that what is not UTF-8 reaches the CSV reader as it was. */
type Cut = (line: string) => string[];

export async function readFixedWidth(cursor: Cursor, buffer: RowBuffer, options: ReaderOptions): Promise<DecodeResult> {
  const { read, meter } = options;
  if (!read.widths) throw new Unreadable('nothing says where its columns are', 'Set read.widths.');
  const names = Object.keys(read.widths);
  if (names.length > LIMITS.columns) throw tooManyColumns();
  const remarks = new Remarks();
  const cut = cutter(Object.values(read.widths), read, remarks);
  await cursor.fill(SAMPLE_BYTES);
  const top = cursor.bytes.toString('latin1', cursor.at, cursor.at + SAMPLE_BYTES).split(LINE_END);
  const headerLines = countHeaderLines(top, cut, names, read, remarks);
  if (headerLines > 0) remarks.skip(`${headerLines === 1 ? 'line 1' : `lines 1-${headerLines}`}: the header`);

  const comment = read.comment && Buffer.from(read.comment).toString('latin1');
  let number = 0;
  const toRow = (line: string): string => {
    if (++number <= headerLines || /^[ \x1a\f]*$/.test(line)) return ''; // eslint-disable-line no-control-regex
    meter(names.length);
    return comment && line.startsWith(comment) ? line : cut(line).map(gridField).join('\t');
  };
  async function* text(): AsyncGenerator<Buffer> {
    let open = '';
    for await (const chunk of cursor.rest()) {
      // A carriage return at the end of a chunk may be half of a line end.
      const lines = (open + chunk.toString('latin1')).split(/\r\n|\r(?!$)|\n/);
      open = lines.pop() ?? '';
      if (open.length > LIMITS.recordBytes) throw recordTooLong(number + lines.length + 1);
      yield Buffer.from(lines.map((line) => `${toRow(line)}\n`).join(''), 'latin1');
    }
    yield Buffer.from(open.split('\r').map(toRow).join('\n'), 'latin1');
  }
  // An offset in the lines as they are written here holds only while they are written alike.
  const prefix = `${hash('sha256', JSON.stringify([read.widths, read.width_unit, read.trim, headerLines])).slice(0, 12)}:`;
  const earlier = options.resume;
  const resume = earlier?.layout.startsWith(prefix)
    ? { ...earlier, layout: earlier.layout.slice(prefix.length) }
    : undefined;
  const asCsv = { ...options, resume, remarks, read: { ...read, ...GRID_DIALECT, header: names } };
  const result = await withCursor(text(), (grid) => readCsv(grid, buffer, asCsv));
  const position = result.position && { ...result.position, layout: prefix + result.position.layout };
  return { ...result, position, shape: { format: 'fixed', columns: result.shape.columns } };
}

/** Text past the last column is one more cell, which makes the row malformed. */
function cutter(widths: readonly number[], { trim, width_unit: unit }: ReadConfig, remarks: Remarks): Cut {
  const total = sum(widths);
  return (line) => {
    const countsBytes = unit === 'bytes' || !/[\x80-\xff]/.test(line);
    if (!countsBytes && unit === undefined && line.length === total) {
      const message = `its widths were counted in characters, but a line with accents or the like has just as many bytes${citing(':', decoded(line))}. If its columns are shifted, set read.width_unit to bytes.`;
      remarks.guessed('width unit', 'read.width_unit', message);
    }
    let at = 0;
    const cells = widths.map((width) => {
      const start = at;
      if (countsBytes) at += width;
      else for (let left = width; left > 0; left--) while ((line.charCodeAt(++at) & 0xc0) === 0x80);
      return trim === false ? line.slice(start, at) : unpadded(line.slice(start, at));
    });
    const rest = unpadded(line.slice(at));
    return rest === '' ? cells : [...cells, rest];
  };
}

/** `trim` would take the byte A0, which is part of many a character. */
function unpadded(cell: string): string {
  let [start, end] = [0, cell.length];
  while (start < end && cell[start] === ' ') start++;
  while (end > start && cell[end - 1] === ' ') end--;
  return cell.slice(start, end);
}

function decoded(line: string): string {
  return Buffer.from(line, 'latin1').toString();
}

/** How many lines at the top are the header, with what is above it and a rule under it. */
function countHeaderLines(
  lines: readonly string[],
  cut: Cut,
  names: readonly string[],
  { header }: ReadConfig,
  remarks: Remarks,
): number {
  const withRule = (count: number): number => count + Number(RULE.test(lines[count] ?? ''));
  if (typeof header === 'number') return withRule(header);
  const first = lines.findIndex((line) => line.trim() !== '');
  if (header !== undefined || first < 0) return header === true ? withRule(first + 1) : 0;

  const sample = lines.slice(0, first + SAMPLE_ROWS);
  const named = sample.findIndex((line) => foldName(decoded(line)) === foldName(names.join(' ')));
  if (named === first) return withRule(first + 1);
  const [top, ...body] = sample
    .slice(first)
    .map((line): SampleRow => ({ fields: cut(line).map(decoded), start: 0, end: 0, afterBlank: false }));
  const line = lines[first] ?? '';
  const isLabels = top && !/\d/.test(line) && (standsOverValues(top, body) || RULE.test(lines[first + 1] ?? ''));
  if (named < 0 && !isLabels) return 0;
  const found = Math.max(named, first) + 1;
  const message = `line ${found} was taken for the header, and skipped with all above it${citing(', starting with', decoded(line))}. If that is wrong, set read.header to false or to the header's line.`;
  remarks.guessed('titles', 'read.header', message);
  return withRule(found);
}
