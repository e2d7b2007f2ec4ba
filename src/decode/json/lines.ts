/** JSON Lines: each line stands alone, so a broken one costs one row. */
import { COMMA, isLineEnd, LF, lineEnd, OPEN_BRACE, OPEN_BRACKET, skipSpace } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { LIMITS, NOT_TEXT, recordTooLong } from '../errors.js';
import type { ArrayRows } from './array-rows.js';
import type { JsonRows } from './rows.js';
import { describeFault, INVALID, valueEnd } from './syntax.js';

export const NOT_AN_OBJECT = 'it is not a JSON object';

/** Reads to the end of the text. `open` is the length of a broken last line that was taken without its line end. */
export async function readLines(
  cursor: Cursor,
  rows: JsonRows,
  isFinished: () => Promise<boolean>,
  table?: ArrayRows,
): Promise<{ waiting?: boolean; open?: number }> {
  do takeLines(cursor, rows, table);
  while (await cursor.slide());
  const { bytes } = cursor;
  // An object that is closed is whole, with or without a line end.
  while ((cursor.at = skipSpace(bytes, cursor.at)) < bytes.length && takeObject(cursor, rows, bytes.length));
  const { at } = cursor;
  if (at === bytes.length || takeArray(cursor, table)) return {};
  if (!(await isFinished())) return { waiting: true };
  rejectLine(cursor, rows, bytes.length);
  return { open: bytes.length - at };
}

function takeLines(cursor: Cursor, rows: JsonRows, table: ArrayRows | undefined): void {
  const { bytes } = cursor;
  // With no line feed ahead, lines may still end in carriage returns.
  const lastEnd = Math.max(bytes.lastIndexOf('\n'), bytes.lastIndexOf('\r'));
  for (let limit = -1; (cursor.at = skipSpace(bytes, cursor.at)) < lastEnd;) {
    if (limit < cursor.at) limit = bytes.indexOf(LF, cursor.at);
    if (limit < 0) limit = lastEnd;
    if (takeObject(cursor, rows, limit)) {
      cursor.at = skipSpace(bytes, cursor.at);
      rows.acceptAlike(cursor, 'lines');
    } else if (!takeArray(cursor, table)) rejectLine(cursor, rows, lineEnd(bytes, cursor.at));
  }
  if (cursor.remaining > LIMITS.recordBytes) throw recordTooLong(rows.rows + 1);
}

/** Takes the object at the cursor if it is valid, and nothing but a comma or another object follows it on its line. */
function takeObject(cursor: Cursor, rows: JsonRows, limit: number): boolean {
  const { bytes } = cursor;
  // Files that were joined end to end may have a byte-order mark at the start of any line.
  const start = bytes[cursor.at] === 0xef && bytes[cursor.at + 1] === 0xbb ? cursor.at + 3 : cursor.at;
  const end = bytes[start] === OPEN_BRACE ? rows.parse(bytes, start, limit) : INVALID;
  if (end < 0 || !cursor.isText(start, end)) return false;
  if (end - start > LIMITS.recordBytes) throw recordTooLong(rows.rows + 1);
  const after = end < limit && bytes[end] === COMMA ? end + 1 : end;
  if (after < limit && !isLineEnd(bytes[after])) {
    const next = skipSpace(bytes, after, limit);
    if (next < limit && bytes[next] !== OPEN_BRACE && lineEnd(bytes, after) > next) return false;
  }
  rows.accept(bytes, start, end);
  cursor.at = after;
  return true;
}

/** Takes the line at the cursor if the file's lines are arrays, and it is one. */
function takeArray(cursor: Cursor, table: ArrayRows | undefined): boolean {
  const { bytes, at: start } = cursor;
  if (!table || bytes[start] !== OPEN_BRACKET) return false;
  const limit = lineEnd(bytes, start);
  const end = valueEnd(bytes, start, limit, 0);
  if (end < 0 || skipSpace(bytes, end, limit) < limit || !cursor.isText(start, end)) return false;
  table.take(bytes, { start, end });
  cursor.at = limit;
  return true;
}

function rejectLine(cursor: Cursor, rows: JsonRows, end: number): void {
  const { bytes, at } = cursor;
  if (end - at > LIMITS.recordBytes) throw recordTooLong(rows.rows + 1);
  const line = bytes.subarray(at, end);
  rows.reject(line, cursor.isText(at, end) ? whyNoRecord(line) : NOT_TEXT);
  cursor.at = end;
}

/** For text that is known not to be one JSON object. */
export function whyNoRecord(text: Buffer): string {
  const start = skipSpace(text, 0);
  if (text[start] !== OPEN_BRACE) return NOT_AN_OBJECT;
  return describeFault(Math.min(valueEnd(text, start, text.length, 0), 0) || INVALID);
}
