/** The ways in which a JSON value holds records: as an array of objects or of arrays, in pages, or keyed by id. */
import type { ReadConfig } from '../../config/schema/read.js';
import { CLOSE_BRACE, CLOSE_BRACKET, COMMA, LETTER_N, OPEN_BRACE, OPEN_BRACKET, skipSpace } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { LIMITS } from '../errors.js';
import { excerpt, type Remarks } from '../remarks.js';
import type { KnownColumns } from '../shape.js';
import { ArrayRows, COLUMN_NAMES, columnNames } from './array-rows.js';
import type { JsonDocument } from './document.js';
import { inside, isListOf, keysOf, membersOf } from './outline.js';
import type { JsonRows } from './rows.js';
import { valueEnd } from './syntax.js';
import { isDetail } from './wrapper.js';

/** Enough to see the first elements or members of a value. */
export const LOOKAHEAD_BYTES = 2 ** 16;

/** The column that gets the ids of records keyed by id. */
const KEY_COLUMN = 'key';

/** What the reading of one JSON text works with. */
export interface Walk {
  readonly cursor: Cursor;
  readonly document: JsonDocument;
  readonly rows: JsonRows;
  readonly remarks: Remarks;
  readonly read: ReadConfig;
  readonly known: KnownColumns;
}

/** Takes each element of the array at the cursor, or else the value itself. `names` are for rows that are arrays. */
export async function takeRecords(walk: Walk, names?: readonly string[]): Promise<void> {
  const { cursor, document } = walk;
  if ((await document.peek()) !== OPEN_BRACKET) return document.whole(document.record);
  await cursor.fill(LOOKAHEAD_BYTES);
  const { bytes, at } = cursor;
  const first = inside(bytes, at);
  if (isListOf(bytes, first, OPEN_BRACE) || startsWithPaging(bytes, first)) return takePages(walk);
  return bytes[first] === OPEN_BRACKET ? takeArrays(walk, names) : document.elements(document.record);
}

export function takeKeyed({ document, rows }: Walk): Promise<void> {
  return document.members((key) =>
    document.whole(() =>
      document.other(OPEN_BRACE, (bytes, start, end) => {
        const comma = bytes[inside(bytes, start)] === CLOSE_BRACE ? '' : ',';
        const id = Buffer.from(`{"${KEY_COLUMN}":${JSON.stringify(key)}${comma}`);
        rows.acceptObject(Buffer.concat([id, bytes.subarray(start + 1, end)]));
      }),
    ),
  );
}

/** Whether an array is `[{"page": 1, ...}, [...]]`, or the same with null for no records. */
function startsWithPaging(bytes: Buffer, first: number): boolean {
  const end = bytes[first] === OPEN_BRACE ? valueEnd(bytes, first, bytes.length, 0) : -1;
  const next = end < 0 ? '' : bytes.toString('latin1', end, end + 256);
  return (
    /^\s*,\s*\[\s*\{/.test(next) || (/^\s*,\s*(\[\s*\]|null\s*\])/.test(next) && keysOf(bytes, first).some(isDetail))
  );
}

/** An array of arrays of records, perhaps after paging details. */
async function takePages({ cursor, document, remarks }: Walk): Promise<void> {
  cursor.at++;
  for (let index = 0, next = await document.peek(); next !== CLOSE_BRACKET; index++, next = await document.peek()) {
    const isDetails = index === 0 && next === OPEN_BRACE;
    if (isDetails) skipDetails(keysOf(cursor.bytes, cursor.at), remarks);
    if (next === OPEN_BRACKET) await document.elements(document.record);
    else await document.whole(isDetails || next === LETTER_N ? document.skip : document.record);
    if ((await document.peek()) !== CLOSE_BRACKET) await document.expect(COMMA);
  }
  cursor.at++;
}

function skipDetails(keys: readonly string[], remarks: Remarks): void {
  remarks.skip(`paging details: ${keys.join(', ')}`);
  if (keys.some(isDetail)) return;
  const message = `the object before its array of records was taken for paging details, and left out: ${excerpt(keys.join(', '))}.`;
  remarks.guessed('paging', undefined, message);
}

async function takeArrays(walk: Walk, names: readonly string[] | undefined): Promise<void> {
  const { cursor, document, rows, read, remarks } = walk;
  const table = new ArrayRows(rows, read.header, remarks, names ?? (await namesAfter(walk)));
  const take = (bytes: Buffer, start: number, end: number): void => table.take(bytes, { start, end });
  return document.elements(() =>
    cursor.bytes[cursor.at] === OPEN_BRACE ? document.record() : document.other(OPEN_BRACKET, take),
  );
}

/** A list of columns that follows the value at the cursor, in the same object. */
async function namesAfter({ cursor, document }: Walk): Promise<string[] | undefined> {
  await cursor.fill(LIMITS.recordBytes);
  const [{ bytes }, end] = [cursor, document.skip()];
  const later = end < 0 ? [] : membersOf(bytes, skipSpace(bytes, end)).filter(({ key }) => COLUMN_NAMES.test(key));
  return later.map((member) => columnNames(bytes, member)).find(Boolean);
}
