/** Finds the records of a JSON text: lines, an array, objects one after another, or an array inside a wrapper. */
import { partsOf } from '../buffer/parts.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { COMMA, lineEnd, OPEN_BRACE, OPEN_BRACKET, skipSpace, startOf } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { LIMITS, Unreadable } from '../errors.js';
import { Remarks } from '../remarks.js';
import type { DecodeResult, ReadOptions } from '../shape.js';
import { ArrayRows } from './array-rows.js';
import { JsonDocument } from './document.js';
import { Keys } from './keys.js';
import { takeRecords, type Walk } from './layouts.js';
import { readLines } from './lines.js';
import { isListOf } from './outline.js';
import { JsonRows } from './rows.js';
import { INCOMPLETE, valueEnd } from './syntax.js';
import { readLoneObject, readPath } from './unwrap.js';

const WRAPPER = 'json wrapper';

type Form = 'lines' | 'values' | 'wrapper';

export interface JsonOptions extends ReadOptions {
  /** Whether the name or a setting says JSON Lines, in which an object is never a wrapper. */
  readonly expectLines: boolean;
}

/** The files of a batch share their keys, so that a key has the same slot in all of their rows. */
const sharedKeys = new WeakMap<RowBuffer, Keys>();

/** Past this many keys, sharing them would only make every row wide. */
const MOST_SHARED_KEYS = 512;

export function keysFor(buffer: RowBuffer): Keys {
  let keys = sharedKeys.get(buffer);
  if (!keys || keys.slots > MOST_SHARED_KEYS) sharedKeys.set(buffer, (keys = new Keys('file')));
  return keys;
}

export function looksLikeJson(head: Buffer): boolean {
  return /^(\{\s*("[^"]*"\s*:|\})|\[\s*(\{|\[\s*[-\d"{]|\]\s*$))/.test(startOf(head));
}

export async function readJson(cursor: Cursor, buffer: RowBuffer, options: JsonOptions): Promise<DecodeResult> {
  const { read, resume, expectLines, isFinished } = options;
  const rows = new JsonRows(buffer, keysFor(buffer));
  const remarks = new Remarks();
  const document = new JsonDocument(cursor, rows);
  const walk = { cursor, document, rows, remarks, read, known: options.knownColumns ?? new Set<string>() };
  await document.peek();
  const path = read.records?.replace(/^\$\.?/, '');
  const form = path ? 'values' : await formOf(cursor, expectLines, path === undefined);

  const layout = `json:${path ?? ''}`;
  const canResume = resume?.layout === layout || (form === 'wrapper' && resume?.layout === WRAPPER);
  const table = form === 'lines' ? arrayLines(walk, canResume) : undefined;
  const resumed = !canResume ? undefined : (await cursor.resume(resume)) ? 'overlapping' : 'after';
  const { waiting, open } = form === 'lines' ? await readLines(cursor, rows, isFinished, table) : {};
  // A wrapper that was read before, and still stands alone, has gained only white space.
  const unwrapped = form === 'wrapper' && !resumed ? await readLoneObject(walk) : undefined;
  if (form !== 'lines') await readValues(walk, path);

  const buffered = rows.layout('input');
  const records = (unwrapped ?? path) || undefined;
  return {
    shape: { format: form === 'lines' ? 'jsonl' : 'json', records, columns: buffered.columns },
    parts: partsOf(buffered, buffer.take()),
    malformed: rows.malformed,
    position: {
      layout: canResume ? resume.layout : unwrapped !== undefined ? WRAPPER : layout,
      offset: cursor.offset,
      open,
    },
    resumed,
    waiting,
    remarks,
  };
}

async function formOf(cursor: Cursor, expectLines: boolean, mayBeWrapper: boolean): Promise<Form> {
  const opener = cursor.bytes[cursor.at];
  if (opener === OPEN_BRACKET && !expectLines) return 'values';
  const length = await firstValueLength(cursor);
  await cursor.fill(Math.max(length, 0) + 4096);
  const { bytes, at } = cursor;
  const isOneLine = lineEnd(bytes, at) >= at + length;
  const lone = opener === OPEN_BRACE && mayBeWrapper ? 'wrapper' : 'values';
  if (length < 0) {
    if (length === INCOMPLETE && cursor.remaining > LIMITS.recordBytes && !hasObjectLine(bytes, at)) return lone;
    return expectLines || hasObjectLine(bytes, at) ? 'lines' : 'values';
  }
  const isAlone = skipSpace(bytes, at + length) === bytes.length;
  if (isAlone && !(expectLines && isOneLine && opener !== OPEN_BRACKET)) return lone;
  return isOneLine ? 'lines' : 'values';
}

/** Brings the whole of the first value into the window, unless it is longer than a record may be. */
async function firstValueLength(cursor: Cursor): Promise<number> {
  for (;;) {
    const end = valueEnd(cursor.bytes, cursor.at, cursor.bytes.length, 0);
    if (end >= 0) return end - cursor.at;
    if (end !== INCOMPLETE || cursor.remaining > LIMITS.recordBytes || !(await cursor.more())) return end;
  }
}

/** Whether the second or third line is an object by itself, as when only the first of JSON Lines is broken. */
function hasObjectLine(bytes: Buffer, at: number): boolean {
  // A first line that opens an array is no broken record: what follows are its elements.
  if (
    bytes
      .toString('latin1', at, Math.min(lineEnd(bytes, at), at + 4096))
      .trimEnd()
      .endsWith('[')
  )
    return false;
  for (let line = 2, end = lineEnd(bytes, at); line <= 3; line++) {
    const start = skipSpace(bytes, end);
    end = lineEnd(bytes, start);
    const close = bytes[start] === OPEN_BRACE ? valueEnd(bytes, start, end, 0) : -1;
    if (close >= 0 && skipSpace(bytes, close, end) === end) return true;
  }
  return false;
}

/** The reader for lines that are arrays, if the first is one. A file that is resumed has its names from that line. */
function arrayLines({ cursor, rows, remarks, read }: Walk, isResumed: boolean): ArrayRows | undefined {
  const { bytes, at: start } = cursor;
  const isRow = bytes[start] === OPEN_BRACKET && !isListOf(bytes, start, OPEN_BRACE);
  const end = isRow ? valueEnd(bytes, start, bytes.length, 0) : -1;
  if (end < 0 || hasObjectLine(bytes, start)) return undefined;
  const table = new ArrayRows(rows, read.header, remarks);
  if (isResumed) table.start(bytes, { start, end });
  return table;
}

async function readValues(walk: Walk, path: string | undefined): Promise<void> {
  const { cursor, document } = walk;
  for (let next = await document.peek(); next !== undefined; next = await document.peek()) {
    if (next === COMMA) cursor.at++;
    else if (next !== OPEN_BRACE && next !== OPEN_BRACKET) {
      const why = `it is not JSON records: there is no object or array at byte ${cursor.offset}`;
      throw new Unreadable(why, 'Correct the file, or set read.format.');
    } else if (!path || next === OPEN_BRACKET) await takeRecords(walk);
    else await readPath(walk, path);
  }
}
