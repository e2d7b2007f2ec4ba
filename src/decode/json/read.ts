/** Finds the records of a JSON text: lines, an array, objects one after another, or an array inside a wrapper. */
import { isUtf8 } from 'node:buffer';
import { partsOf } from '../buffer/parts.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { CLOSE_BRACKET, COMMA, lineEnd, OPEN_BRACE, OPEN_BRACKET, skipSpace, startOf } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { LIMITS, NOT_TEXT, recordTooLong, Unreadable } from '../errors.js';
import type { DecodeResult, ReadOptions } from '../shape.js';
import { JsonDocument } from './document.js';
import { Keys } from './keys.js';
import { readLines } from './lines.js';
import { JsonRows } from './rows.js';
import { INCOMPLETE, valueEnd } from './syntax.js';

/** An empty array is taken for a wrapper's records only under such a name: `{"id": 1, "tags": []}` is a record. */
const RECORDS_NAME = /(^|\.)(data|records|results?|rows|items|values?|entries|features|hits)$/i;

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

function keysFor(buffer: RowBuffer): Keys {
  let keys = sharedKeys.get(buffer);
  if (!keys || keys.slots > MOST_SHARED_KEYS) sharedKeys.set(buffer, (keys = new Keys('file')));
  return keys;
}

export function looksLikeJson(head: Buffer): boolean {
  return /^(\{\s*("[^"]*"\s*:|\})|\[\s*(\{|\]\s*$))/.test(startOf(head));
}

export async function readJson(cursor: Cursor, buffer: RowBuffer, options: JsonOptions): Promise<DecodeResult> {
  const { read, resume, expectLines, isFinished } = options;
  const rows = new JsonRows(buffer, keysFor(buffer));
  const document = new JsonDocument(cursor, rows);
  await document.peek();
  const path = read.records?.replace(/^\$\.?/, '');
  const form = path ? 'values' : await formOf(cursor, expectLines, path === undefined);

  const layout = `json:${path ?? ''}`;
  const canResume = resume?.layout === layout || (form === 'wrapper' && resume?.layout === WRAPPER);
  const resumed = !canResume ? undefined : (await cursor.resume(resume)) ? 'overlapping' : 'after';
  const { waiting, open } = form === 'lines' ? await readLines(cursor, rows, isFinished) : {};
  // A wrapper that was read before, and still stands alone, has gained only white space.
  const unwrapped = form === 'wrapper' && !resumed ? await readWrapper(cursor, document, rows) : undefined;
  if (form !== 'lines') await readValues(cursor, document, path);

  const buffered = rows.layout('input');
  const records = unwrapped ?? (path || undefined);
  return {
    shape: { format: form === 'lines' ? 'jsonl' : 'json', records, columns: buffered.columns },
    parts: partsOf(buffered, buffer.take()),
    malformed: rows.malformed,
    position: { layout: canResume ? resume.layout : unwrapped ? WRAPPER : layout, offset: cursor.offset, open },
    resumed,
    waiting,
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

async function readValues(cursor: Cursor, document: JsonDocument, path: string | undefined): Promise<void> {
  for (let next = await document.peek(); next !== undefined; next = await document.peek()) {
    if (next === COMMA) cursor.at++;
    else if (next !== OPEN_BRACE && next !== OPEN_BRACKET) {
      const why = `it is not JSON records: there is no object or array at byte ${cursor.offset}`;
      throw new Unreadable(why, 'Correct the file, or set read.format.');
    } else if (!path || next === OPEN_BRACKET) await document.takeRecords();
    else await readPath(document, path);
  }
}

async function readPath(document: JsonDocument, path: string): Promise<void> {
  const arrays: string[] = [];
  let found = false;
  await document.search((at, opener) => {
    if (opener === OPEN_BRACKET && arrays.length < 10) arrays.push(at);
    found ||= at === path;
    return at === path;
  });
  if (found) return;
  const fix = arrays.length > 0 ? `Set read.records to one of: ${arrays.join(', ')}.` : 'Check read.records.';
  throw new Unreadable(`it has no records at "${path}"`, fix);
}

/** Reads the one array of objects in a lone object and gives its path; failing that, reads the object as a record. */
async function readWrapper(cursor: Cursor, document: JsonDocument, rows: JsonRows): Promise<string | undefined> {
  const { bytes, at } = cursor;
  const [filled, empty]: [string[], string[]] = [[], []];
  await document.search((path, opener, first) => {
    if (opener === OPEN_BRACKET && first === CLOSE_BRACKET) empty.push(path);
    return opener === OPEN_BRACKET && first === OPEN_BRACE && filled.push(path) === 1;
  });
  if (filled.length > 1) {
    const why = `it has several arrays of records: ${filled.slice(0, 10).join(', ')}`;
    throw new Unreadable(why, 'Set read.records to one of them, or to $ for the document as one record.');
  }
  if ((await document.peek()) !== undefined) throw recordTooLong(1);
  const found = filled[0] ?? empty.find((path) => RECORDS_NAME.test(path) || isOnlyMember(bytes, at, path));
  if (found !== undefined) return found;
  const end = rows.parse(bytes, at, bytes.length);
  if (end < 0) throw recordTooLong(1);
  if (isUtf8(bytes.subarray(at, end))) rows.accept(bytes, at, end);
  else rows.reject(bytes.subarray(at, end), NOT_TEXT);
  return undefined;
}

function isOnlyMember(bytes: Buffer, at: number, key: string): boolean {
  return bytes.toString('utf8', at, at + 1024).replace(/\s/g, '') === `{${JSON.stringify(key).replace(/\s/g, '')}:[]}`;
}
