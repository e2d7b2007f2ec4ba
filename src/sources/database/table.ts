import type { DatabaseConfig } from '../../config/schema/polled.js';
import { LakefeedError, present } from '../../core/errors.js';
import { resolveName } from '../../core/names.js';
import { didYouMean } from '../../core/suggest.js';
import type { Database } from './database.js';
import { ALIAS, type Column } from './driver.js';
import { type Origin, originOf } from './origin.js';

const DEFAULT_LOOKBACK = { time: { ms: 5 * 60_000 }, number: 1000 };

/** A source table as it is now. Its columns are looked up for each batch, since they may change at any time. */
export interface ListedTable {
  readonly database: Database;
  /** What follows FROM. */
  readonly from: string;
  readonly columns: readonly Column[];
  /** The columns that the account may not read, as far as the server lists them. */
  readonly denied: readonly string[];
  /** Unset for a table that is read whole. Such a one may have no key. */
  readonly cursor?: Column;
  readonly key: readonly Column[];
}

export interface SourceTable extends ListedTable {
  readonly origin: Origin;
  readonly cursor: Column;
  /** The cursor minus the look-back, as an expression; undefined if there is no look-back. */
  readonly lookedBack: string | undefined;
}

export async function describeTable(database: Database, config: DatabaseConfig): Promise<ListedTable> {
  const refuse = (why: string, fix: string): Error => new LakefeedError('data', { where: database.where, why, fix });
  const { quote } = database.dialect;
  const table = quotedName(database, config);
  const listed = await database.listColumns(table);
  const names = listed.map(({ name }) => name);
  const denied = listed.filter(({ access }) => access === 'denied').map(({ name }) => name);
  const resolve = (wanted: string): string => {
    const name = resolveName(wanted, names);
    if (name === undefined) throw refuse(`${config.table} has no column "${wanted}"`, didYouMean(wanted, names));
    if (!denied.includes(name)) return name;
    throw refuse(`the account may not read "${name}" of ${config.table}`, 'Grant it SELECT on the cursor and the key.');
  };

  const cursorName = config.cursor && resolve(config.cursor);
  const keyNames = (config.key ?? (await database.primaryKey(table))).map(resolve);
  if (cursorName && keyNames.length === 0) {
    throw refuse(`${config.table} has no primary key`, 'Set key to columns that identify a row.');
  }
  const read = listed.filter(({ name, access }) => access === 'readable' || [cursorName, ...keyNames].includes(name));
  const columns = await database.describe(`select ${read.map(({ name }) => quote(name)).join(', ')} from ${table}`);
  const find = (wanted: string): Column => present(columns[read.findIndex(({ name }) => name === wanted)], wanted);

  const cursor = cursorName ? find(cursorName) : undefined;
  return { database, from: `${table} ${ALIAS}`, columns, denied, cursor, key: keyNames.map(find) };
}

export async function withCursor(table: ListedTable, config: DatabaseConfig): Promise<SourceTable> {
  const { database } = table;
  const cursor = present(table.cursor, 'the cursor');
  const lookedBack = lookBack(database, cursor, config.lookback);
  return { ...table, cursor, lookedBack, origin: originOf(await database.whereabouts(quotedName(database, config))) };
}

function quotedName({ dialect }: Database, { table }: DatabaseConfig): string {
  return table.split('.').map(dialect.quote).join('.');
}

export function isTime({ kind }: Column): boolean {
  return kind === 'timestamp' || kind === 'date';
}

function lookBack({ dialect, where }: Database, cursor: Column, given: DatabaseConfig['lookback']): string | undefined {
  const isNumber = cursor.kind === 'number';
  const amount = given ?? (isTime(cursor) ? DEFAULT_LOOKBACK.time : isNumber ? DEFAULT_LOOKBACK.number : 0);
  if ((typeof amount === 'number' ? amount : amount.ms) === 0) return undefined;
  if (typeof amount === 'number' && isNumber) return dialect.lower(cursor.compared, amount);
  if (typeof amount !== 'number' && isTime(cursor)) {
    const earlier = dialect.earlier(cursor.compared, amount.ms);
    return cursor.kind === 'date' ? `cast(${earlier} as date)` : earlier;
  }
  throw new LakefeedError('data', {
    where,
    why: `this lookback does not suit the cursor "${cursor.name}"`,
    fix: 'Give a duration for a time, a whole number for a number, and none for text.',
  });
}
