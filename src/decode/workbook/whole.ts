/**
 * The formats that SheetJS reads: xls and xlsb. It holds a whole workbook in memory and trusts the
 * sizes in a file, so it runs in a thread of its own, with limits on memory and time.
 */
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers/promises';
import { deserialize } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { codeOf, messageOf } from '../../core/errors.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import type { Chunks } from '../bytes/chunks.js';
import { LocalCopy } from '../bytes/local-copy.js';
import type { Package } from '../bytes/zip.js';
import { MB, Unreadable } from '../errors.js';
import { notAWorkbook, SAVE_AS_XLSX } from '../foreign.js';
import type { DecodeResult, Format, ReaderOptions } from '../shape.js';
import { booleanCell, type Calendar, isTotalFormula, numberCell, textCell } from './cells.js';
import { checkWhole } from './compound-file.js';
import { type Cell, damaged, encrypted, type Sheet, type SheetRow, UNSAVED } from './model.js';
import { type NumberFormat, parseFormat } from './number-formats.js';
import { readWorkbook } from './read.js';
import { type RawBook, type RawCell, type RawRow, THREAD } from './whole-thread.js';

const MOST = { bytes: 128 * MB, heapMb: 640, baseMs: 30_000, msPerMb: 3000 } as const;

/** By their codes in the file. */
const ERRORS = new Map<unknown, string>([
  [0, '#NULL!'],
  [7, '#DIV/0!'],
  [23, '#REF!'],
  [29, '#NAME?'],
  [36, '#NUM!'],
  [42, '#N/A'],
]);

export async function readXls(bytes: Chunks, buffer: RowBuffer, options: ReaderOptions): Promise<DecodeResult> {
  const path = await buffer.copyOf(limited(bytes));
  const copy = new LocalCopy(path, 'the workbook');
  try {
    checkWhole(copy);
  } finally {
    copy.close();
  }
  return readWhole('xls', path, buffer, options);
}

export async function readXlsb(
  { path, members }: Package,
  buffer: RowBuffer,
  options: ReaderOptions,
): Promise<DecodeResult> {
  // SheetJS holds no entry to its declared size or its checksum.
  async function* contents(): AsyncGenerator<Buffer> {
    for (const { open } of members) yield* open();
  }
  for (const chunks = limited(contents()); !(await chunks.next()).done;);
  return readWhole('xlsb', path, buffer, options);
}

async function* limited(chunks: Chunks): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > MOST.bytes) throw tooLarge(`is larger than the limit of ${MOST.bytes / MB} MB`);
    yield chunk;
  }
}

function tooLarge(why: string): Unreadable {
  return new Unreadable(`a workbook of this format is read whole, and this one ${why}`, SAVE_AS_XLSX);
}

async function readWhole(
  format: Format,
  path: string,
  buffer: RowBuffer,
  options: ReaderOptions,
): Promise<DecodeResult> {
  const { is1904, sheets } = await parse(path, buffer.workspace.session.signal);
  const formats = new Map<string, NumberFormat>();
  const formatOf = (code: string): NumberFormat =>
    formats.get(code) ?? (formats.set(code, parseFormat(code)).get(code) as NumberFormat);
  const all = sheets.map(({ name, isHidden, batches }): Sheet => ({
    name,
    isHidden,
    async *rows() {
      for (const batch of batches) {
        yield (deserialize(batch) as RawRow[]).map((row) => rowOf(row, formatOf, is1904 ? 1904 : 1900));
        await setImmediate();
      }
    },
  }));
  return readWorkbook(format, all, buffer, options);
}

async function parse(path: string, signal: AbortSignal | undefined): Promise<RawBook> {
  const worker = new Worker(THREAD, {
    eval: true,
    // A flag such as --input-type would change what the text means.
    execArgv: [],
    workerData: { path, library: createRequire(import.meta.url).resolve('@e965/xlsx') },
    resourceLimits: { maxOldGenerationSizeMb: MOST.heapMb },
    // The library prints what it does not understand.
    stdout: true,
    stderr: true,
  });
  const timeout = AbortSignal.timeout(Math.round(MOST.baseMs + (MOST.msPerMb * statSync(path).size) / MB));
  try {
    const [book] = (await once(worker, 'message', {
      signal: signal ? AbortSignal.any([signal, timeout]) : timeout,
    })) as [RawBook];
    return book;
  } catch (error) {
    signal?.throwIfAborted();
    if (timeout.aborted) throw tooLarge('takes too long');
    if (codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY') throw tooLarge(`needs more than ${MOST.heapMb} MB of memory`);
    const message = messageOf(error);
    if (/password|encrypt/i.test(message)) throw encrypted();
    throw /Cannot find Workbook/.test(message) ? notAWorkbook() : damaged(message.slice(0, 200));
  } finally {
    await worker.terminate();
  }
}

function rowOf(
  { number, isHidden, cells }: RawRow,
  formatOf: (code: string) => NumberFormat,
  calendar: Calendar,
): SheetRow {
  const row: SheetRow = { number, isHidden, cells: [], isTotal: false };
  for (const raw of cells) {
    const [column, , , , formula, span] = raw;
    const cell = cellOf(raw, formatOf, calendar);
    row.isTotal ||= formula !== undefined && isTotalFormula(formula, column);
    if (cell) row.cells[column] = span ? { ...cell, span } : cell;
  }
  return row;
}

function cellOf(
  [, type, value, code, formula]: RawCell,
  formatOf: (code: string) => NumberFormat,
  calendar: Calendar,
): Cell | undefined {
  if (value === undefined || Number.isNaN(value)) return formula === undefined ? undefined : UNSAVED;
  if (type === 'b') return booleanCell(Boolean(value));
  if (type === 'e') return { text: ERRORS.get(value) ?? '#VALUE!', kind: 'other' };
  return type === 'n' ? numberCell(String(value), formatOf(code ?? ''), calendar) : textCell(String(value));
}
