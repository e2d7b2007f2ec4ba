/** Takes the records from inside a JSON object, and says what of the object is left out. */
import { isUtf8 } from 'node:buffer';
import { OPEN_BRACE, OPEN_BRACKET } from '../bytes/ascii.js';
import { LIMITS, NOT_TEXT, recordTooLong, Unreadable } from '../errors.js';
import { COLUMN_NAMES, columnNames } from './array-rows.js';
import { LOOKAHEAD_BYTES, takeKeyed, takeRecords, type Walk } from './layouts.js';
import { valueEnd } from './syntax.js';
import { findRecords, isDetail, isKeyed, severalLists } from './wrapper.js';

const LISTED = 10;

type Layout = 'records' | 'keyed';

/** Reads the object at the cursor by `read.records`. */
export async function readPath(walk: Walk, path: string): Promise<void> {
  const { cursor, known } = walk;
  const layoutOf = async (opener: number | undefined): Promise<Layout> => {
    if (opener !== OPEN_BRACE) return 'records';
    await cursor.fill(LOOKAHEAD_BYTES);
    return isKeyed(cursor.bytes, cursor.at, known, true) ? 'keyed' : 'records';
  };
  const { layout, arrays } = await readAt(walk, path, layoutOf);
  if (layout) return;
  const fix = arrays.length > 0 ? `Set read.records to one of: ${arrays.join(', ')}.` : 'Check read.records.';
  throw new Unreadable(`it has no records at "${path}"`, fix);
}

/**
 * Reads a file's only object, of which the window holds as much as a record may have. Gives the path of its records if
 * it is a wrapper.
 */
export async function readLoneObject(walk: Walk): Promise<string | undefined> {
  const { cursor, document, rows, remarks, known } = walk;
  const { bytes, at } = cursor;
  const end = valueEnd(bytes, at, Math.min(bytes.length, at + LIMITS.recordBytes), 0);
  const contents = findRecords(bytes, at, known);
  if (end >= 0 && !contents?.isWrapped) {
    if (contents) {
      const message = `it was read as one record, with all of "${contents.path}" in one value. For a row for each part of that, set read.records to ${contents.path}.`;
      remarks.guessed(`whole:${contents.path}`, 'read.records', message);
    }
    if (isUtf8(bytes.subarray(at, end))) rows.acceptObject(bytes.subarray(at, end));
    else rows.reject(bytes.subarray(at, end), NOT_TEXT);
    cursor.at = end;
    return undefined;
  }

  const layoutOf = (opener: number | undefined): Layout => (opener === OPEN_BRACE ? 'keyed' : 'records');
  const { lists, layout } = await readAt(walk, contents?.path, layoutOf);
  if (!contents || (await document.peek()) !== undefined) throw recordTooLong(1);
  const { path, others } = contents;
  // The end of a long object was not in the window when its list was chosen.
  if (end < 0 && lists.length > 0) throw severalLists([path, ...lists]);
  const fix = 'For the whole document as one record, set read.records to $.';
  if (others.length > 0) {
    const message = `its records were taken from "${path}", and the rest was left out: ${listed(others)}. ${fix}`;
    remarks.guessed(`unwrapped:${path}`, 'read.records', message);
  } else if (layout === 'keyed') {
    remarks.guessed(
      `keyed:${path}`,
      'read.records',
      `it was read as records keyed by id, with the id in "key". ${fix}`,
    );
  }
  return path;
}

interface Passed {
  /** Absent if nothing is at the path. */
  readonly layout?: Layout;
  /** The paths of the first other arrays, and of those among them that may hold records. */
  readonly arrays: readonly string[];
  readonly lists: readonly string[];
}

async function readAt(
  walk: Walk,
  path: string | undefined,
  layoutOf: (opener: number | undefined) => Promise<Layout> | Layout,
): Promise<Passed> {
  const [arrays, lists, leftOut]: [string[], string[], string[]] = [[], [], []];
  const { cursor, document, remarks } = walk;
  let layout: Layout | undefined;
  let names: string[] | undefined;
  await document.search(async (at, opener, first) => {
    if (at === path && (opener === OPEN_BRACE || opener === OPEN_BRACKET)) {
      layout = await layoutOf(opener);
      await (layout === 'keyed' ? takeKeyed(walk) : takeRecords(walk, names));
      return true;
    }
    if (opener === OPEN_BRACKET && COLUMN_NAMES.test(at.slice(at.lastIndexOf('.') + 1))) {
      await cursor.fill(LOOKAHEAD_BYTES);
      names = columnNames(cursor.bytes, { start: cursor.at, end: document.skip() }) ?? names;
    }
    const isOnTheWay = at === '' || path?.startsWith(`${at}.`);
    if (!isOnTheWay && leftOut.length <= LISTED && !at.startsWith(`${leftOut.at(-1)}.`)) leftOut.push(at);
    if (opener !== OPEN_BRACKET || arrays.length >= LISTED) return false;
    arrays.push(at);
    if (first === OPEN_BRACE && !isDetail(at) && !COLUMN_NAMES.test(at)) lists.push(at);
    return false;
  });
  if (leftOut.length > 0) remarks.skip(`outside "${path}": ${listed(leftOut)}`);
  return { layout, arrays, lists };
}

function listed(names: readonly string[]): string {
  return names.slice(0, LISTED).join(', ') + (names.length > LISTED ? ' and more' : '');
}
