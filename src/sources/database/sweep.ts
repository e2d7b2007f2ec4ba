/**
 * A sweep is one poll of a source table, read in pages: first the rows whose cursor column is NULL, then those with a
 * cursor from `floor` (the last high-water mark minus the look-back) to `top`. The database server makes every
 * comparison, so its collations and precision always apply.
 */
import { sum } from '../../core/collections.js';
import { LakefeedError } from '../../core/errors.js';
import type { JsonObject } from '../../core/json.js';
import { allOf, anyOf } from '../../sql/quote.js';
import type { Column, TextRow } from './driver.js';
import { isTime, type SourceTable } from './table.js';

/** Few, since nothing is known yet of how wide the rows are. */
const FIRST_PAGE_ROWS = 20;
const PAGE_GROWTH = 50;
const PAGE_CHARACTERS = 16 * 2 ** 20;

/** The progress of a sweep. Cursor and key values are text, exactly as the server returned them. */
export interface Sweep extends JsonObject {
  /** Unset until the table has had a row. */
  readonly floor?: string;
  /** The high-water mark. It is fixed at the start, so that a sweep ends however fast rows arrive. */
  readonly top?: string;
  /** Where the next sweep will start. Never below `floor`. */
  readonly nextFloor?: string;
  readonly part: 'nulls' | 'window' | 'done';
  /** The sort values of the last row that has been read in this part. */
  readonly after?: readonly string[];
}

export interface Page {
  /** Each has the table's columns, and then `1` if the next sweep will read it again. */
  readonly rows: readonly TextRow[];
  /** The sweep, moved past these rows. */
  readonly sweep: Sweep;
}

export async function startSweep(table: SourceTable, floor: string | undefined): Promise<Sweep> {
  const { cursor, lookedBack } = table;
  const inWindow = [`${cursor.compared} is not null`, ...compare(cursor, '>=', floor)];
  const raised = await atHighest(table, lookedBack ?? cursor.selected, [
    ...inWindow,
    ...compare({ ...cursor, compared: lookedBack ?? cursor.compared }, '>', floor),
    // Otherwise one row dated in the future would raise the floor above all new rows, and they would be skipped.
    ...(isTime(cursor) ? [`${cursor.compared} <= current_timestamp(6)`] : []),
  ]);
  return { floor, top: await atHighest(table, cursor.selected, inWindow), nextFloor: raised ?? floor, part: 'nulls' };
}

/** Whether the table has rows with a cursor and all lie below the floor, as after it was emptied and filled again. */
export async function isBelowFloor(table: SourceTable, { floor, top }: Sweep): Promise<boolean> {
  if (floor === undefined || top !== undefined) return false;
  return (await atHighest(table, table.cursor.selected, compare(table.cursor, '<', floor))) !== undefined;
}

/** The rest of a sweep. Pages grow to `maxRows`, unless their rows are wide. */
export async function* readPages(table: SourceTable, start: Sweep, maxRows: number): AsyncGenerator<Page> {
  let [sweep, limit] = [start, firstPageRows(maxRows)];
  while (sweep.part !== 'done') {
    const page = await readPage(table, sweep, limit);
    yield page;
    sweep = page.sweep;
    if (page.rows.length === limit) limit = nextPageRows(page.rows, maxRows);
  }
}

export function firstPageRows(maxRows: number): number {
  return Math.min(maxRows, FIRST_PAGE_ROWS);
}

/** How many rows to ask for after a full page. */
export function nextPageRows(page: readonly TextRow[], maxRows: number): number {
  const characters = sum(page.map((row) => row.reduce((total, value) => total + (value?.length ?? 0), 1)));
  return Math.min(maxRows, Math.ceil(page.length * Math.min(PAGE_GROWTH, PAGE_CHARACTERS / characters)));
}

async function readPage(table: SourceTable, sweep: Sweep, limit: number): Promise<Page> {
  const { database, from, columns, cursor, key } = table;
  const { floor, top, nextFloor, part, after } = sweep;
  const isNulls = part === 'nulls';
  const range = isNulls
    ? [database.dialect.isNull(cursor.compared)]
    : [...compare(cursor, '>=', floor), ...compare(cursor, '<=', top)];
  const order = isNulls ? key : [cursor, ...key.filter((column) => column !== cursor)];
  const sorted = order.map(({ compared }) => compared);
  const constants = after && order.map((column, index) => column.literal(after[index] ?? ''));
  const rest = constants ? [database.dialect.after(sorted, constants)] : [];
  const metAgain = `case when ${allOf(isNulls ? [] : compare(cursor, '>=', nextFloor))} then 1 else 0 end`;

  if (!after) await assertKeysPresent(table, range);
  const rows = await database.rows(
    `select ${columns.map(({ selected }) => selected).join(', ')}, ${metAgain} from ${from}
     where ${allOf([...range, ...rest])} order by ${sorted.join(', ')} limit ${limit}`,
    columns,
  );
  const positions = order.map((column) => columns.indexOf(column));
  const sortValues = (row: TextRow): string[] => positions.map((position) => row[position] ?? '');
  const twin = rows.find((row, index) => positions.every((position) => row[position] === rows[index - 1]?.[position]));
  if (twin) throw sharedKey(table, order, sortValues(twin));

  const last = rows[limit - 1];
  if (!last)
    return { rows, sweep: { ...sweep, part: isNulls && top !== undefined ? 'window' : 'done', after: undefined } };
  await assertAlone(table, range, order, sortValues(last));
  return { rows, sweep: { ...sweep, after: sortValues(last) } };
}

function compare({ compared, literal }: Column, operator: string, value: string | undefined): string[] {
  return value === undefined ? [] : [`${compared} ${operator} ${literal(value)}`];
}

async function atHighest(table: SourceTable, expression: string, where: string[]): Promise<string | undefined> {
  const [row] = await table.database.rows(
    `select ${expression} from ${table.from} where ${allOf(where)} order by ${table.cursor.compared} desc limit 1`,
    [table.cursor],
  );
  return row?.[0] ?? undefined;
}

/** No comparison holds for NULL, so paging would step over such a row. */
async function assertKeysPresent({ database, from, key }: SourceTable, range: string[]): Promise<void> {
  const missing = anyOf(key.map(({ compared }) => database.dialect.isNull(compared)));
  const found = await database.rows(`select 1 from ${from} where ${allOf([...range, missing])} limit 1`);
  if (found.length === 0) return;
  const why = `a row has NULL in its key (${key.map(({ name }) => name).join(', ')})`;
  throw new LakefeedError('data', { where: database.where, why, fix: 'Set key to columns that are never NULL.' });
}

/** Checks that only one row has a page's last sort values. The next page starts after them and would skip a second. */
async function assertAlone(
  table: SourceTable,
  range: string[],
  order: readonly Column[],
  values: string[],
): Promise<void> {
  const same = order.flatMap((column, index) => compare(column, '=', values[index]));
  const found = await table.database.rows(`select 1 from ${table.from} where ${allOf([...range, ...same])} limit 2`);
  if (found.length > 1) throw sharedKey(table, order, values);
}

function sharedKey({ database }: SourceTable, order: readonly Column[], values: readonly string[]): LakefeedError {
  const why = `two rows have ${order.map(({ name }, index) => `${name} = ${values[index]}`).join(' and ')}`;
  return new LakefeedError('data', { where: database.where, why, fix: 'Set key to columns that identify a row.' });
}
