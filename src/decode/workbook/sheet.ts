/** Reads one sheet: its cells are written as lines of text, in which the CSV reader finds the table. */
import type { ReadConfig } from '../../config/schema/read.js';
import { CHUNK_BYTES } from '../../core/buffers.js';
import { parseCellRange } from '../../core/cells.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { type Cursor, withCursor } from '../bytes/cursor.js';
import { GRID_DIALECT, gridField } from '../csv/grid.js';
import { readCsv } from '../csv/read.js';
import { LIMITS, recordTooLong } from '../errors.js';
import { Remarks } from '../remarks.js';
import type { DecodeResult, ReaderOptions } from '../shape.js';
import { CellNotes } from './cell-notes.js';
import { joinHeaderRows, MergedDown } from './merged.js';
import { type Cell, damaged, type Sheet, SHEET, type SheetRow } from './model.js';
import { Tally } from './tally.js';

/** The margins are judged on this much, which is more than the header is searched for in. */
const SAMPLE = { rows: 1100, cells: 2 ** 19, bytes: 2 ** 24 } as const;

/** Undefined for a sheet with no values. */
export async function readSheet(
  sheet: Sheet,
  buffer: RowBuffer,
  options: ReaderOptions,
): Promise<DecodeResult | undefined> {
  const remarks = new Remarks();
  const batches = filledRows(sheet, options, remarks);
  try {
    const sample = await takeSample(batches);
    if (sample.length === 0) return undefined;
    joinHeaderRows(sample, options.read, remarks);
    const tally = new Tally();
    let reader: Cursor | undefined;
    const text = linesOf(sample, batches, tally, () => reader?.offsetOf(0) ?? 0, options, remarks);
    const read = { ...options.read, ...GRID_DIALECT };
    const asCsv = {
      ...options,
      read,
      remarks,
      grid: tally,
      resume: undefined,
      isFinished: () => Promise.resolve(true),
    };
    const result = await withCursor(text, (cursor) => readCsv((reader = cursor), buffer, asCsv));
    tally.settle(Infinity);
    return typed(result, tally, remarks);
  } finally {
    await batches.return(undefined);
  }
}

/** The rows that have something in `read.range`, and that are to be read. */
async function* filledRows(sheet: Sheet, { read }: ReaderOptions, remarks: Remarks): AsyncGenerator<SheetRow[]> {
  const range = read.range === undefined ? undefined : parseCellRange(read.range);
  if (range) remarks.skip(`all outside ${read.range}: not in read.range`);
  let last = 0;
  for await (const rows of sheet.rows()) {
    yield rows.filter((row) => {
      const { number } = row;
      if (!(number > last && number <= SHEET.rows)) throw damaged(`row ${number} is out of place`);
      last = number;
      if (range) {
        row.cells = number < range.top || number > range.bottom ? [] : row.cells.slice(0, range.right + 1);
        row.cells.fill(undefined, 0, range.left);
      }
      while (row.cells.length > 0 && !row.cells.at(-1)) row.cells.pop();
      return row.cells.length > 0;
    });
    if (range && last >= range.bottom) return;
  }
}

async function takeSample(batches: AsyncIterator<SheetRow[]>): Promise<SheetRow[]> {
  const sample: SheetRow[] = [];
  for (let [cells, bytes] = [0, 0]; sample.length < SAMPLE.rows && cells < SAMPLE.cells && bytes < SAMPLE.bytes;) {
    const next = await batches.next();
    if (next.done) break;
    for (const row of next.value) {
      sample.push(row);
      cells += row.cells.length;
      bytes = row.cells.reduce((sum, cell) => sum + (cell?.text.length ?? 0), bytes);
    }
  }
  return sample;
}

/** A line for each row of the sheet, so that the CSV reader's line numbers are the sheet's. */
async function* linesOf(
  sample: SheetRow[],
  rest: AsyncIterable<SheetRow[]>,
  tally: Tally,
  passed: () => number,
  { read, meter }: ReaderOptions,
  remarks: Remarks,
): AsyncGenerator<Buffer> {
  const filled = sample.filter(({ cells }) => cells.length > 0);
  const { left, width } = columnsIn(filled, read);
  const notes = new CellNotes(sample, remarks);
  const merged = new MergedDown(read.fill_merged, remarks);
  let [text, flushed, offset, lines] = ['', 0, 0, 0];
  const flush = (): Buffer => {
    const bytes = Buffer.from(text);
    meter(bytes.length);
    tally.settle(passed());
    [text, flushed] = ['', offset];
    return bytes;
  };
  for await (const rows of startingWith(filled, rest)) {
    for (const row of rows) {
      merged.fill(row, left);
      if (row.isHidden && !keepsHidden(row, read.hidden_rows, remarks)) {
        remarks.skipOne('hidden rows');
        // An empty line in its place would end the table.
        if (lines > 0 && !(typeof read.header === 'number' && row.number < read.header)) lines++;
        continue;
      }
      notes.check(row);
      const cells = row.cells.slice(left);
      // A cell in the margin goes past the last column, which makes its row malformed.
      for (let at = 0; at < left; at++) if (row.cells[at]) cells[Math.max(width, cells.length)] = row.cells[at];
      const gap = row.number - 1 - lines;
      const line = lineOf(cells, width, row.number);
      tally.add(offset + gap, cells, row.isTotal);
      text += gap > 0 ? '\n'.repeat(gap) + line : line;
      offset += gap + Buffer.byteLength(line);
      lines = row.number;
      if (offset - flushed >= CHUNK_BYTES) yield flush();
    }
  }
  yield flush();
}

async function* startingWith<T>(first: T, rest: AsyncIterable<T>): AsyncGenerator<T> {
  yield first;
  yield* rest;
}

/** Without a header in the sheet, columns are known by their place, and an empty one must not shift the others. */
function columnsIn(rows: readonly SheetRow[], { header, range }: ReadConfig): { left: number; width: number } {
  const first = rows.reduce((least, { cells }) => Math.min(least, cells.findIndex(Boolean)), Infinity);
  const end = rows.reduce((most, { cells }) => Math.max(most, cells.length), 0);
  const edge = parseCellRange(range ?? 'A1')?.left ?? 0;
  const names = Array.isArray(header) ? header.length : 0;
  const left = header === false ? edge : Math.max(edge, Math.min(first, end - names));
  return { left, width: Math.max(end - left, names) };
}

function lineOf(cells: readonly (Cell | undefined)[], width: number, number: number): string {
  let line = '';
  for (let at = 0; at < width || at < cells.length; at++) {
    line += (at > 0 ? '\t' : '') + gridField(cells[at]?.text ?? '');
    if (line.length > LIMITS.recordBytes) throw recordTooLong(number);
  }
  return `${line}\n`;
}

function keepsHidden({ number }: SheetRow, setting: 'load' | 'skip' | undefined, remarks: Remarks): boolean {
  const message = `rows that are hidden or filtered out, such as row ${number}, were loaded. To leave them out, set read.hidden_rows to skip.`;
  if (setting === undefined) remarks.guessed('hidden rows', 'read.hidden_rows', message);
  return setting !== 'skip';
}

/** Adds the types that the cells state, and leaves out the columns of the margin, which have neither name nor values. */
function typed(result: DecodeResult, tally: Tally, remarks: Remarks): DecodeResult {
  const all = result.shape.columns;
  const columns = all.filter(({ header }, slot) => header.trim() !== '' || !tally.isEmpty(slot));
  const kept = new Set(columns.map(({ name }) => name));
  const types = new Map(
    all.flatMap(({ name }, slot) => {
      const type = tally.typeOf(slot, name, remarks);
      return type ? [[name, type] as const] : [];
    }),
  );
  const parts = result.parts.map((part) => {
    if (!('layout' in part)) return part;
    const laidOut = part.layout.columns.filter(({ name }) => kept.has(name));
    return { ...part, layout: { ...part.layout, columns: laidOut, types } };
  });
  return { shape: { ...result.shape, columns }, parts, malformed: result.malformed, remarks };
}
