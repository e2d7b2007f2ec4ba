import type { DatabaseConfig } from '../../config/schema/polled.js';
import { LakefeedError } from '../../core/errors.js';
import { resolveName } from '../../core/names.js';
import { didYouMean } from '../../core/suggest.js';
import type { Database } from './database.js';
import { ALIAS, type Column } from './driver.js';

const DEFAULT_LOOKBACK = { time: { ms: 5 * 60_000 }, number: 1000 };

/** A source table as it is now. Its columns are looked up for each batch, since they may change at any time. */
export interface SourceTable {
  readonly database: Database;
  /** What follows FROM. */
  readonly from: string;
  readonly columns: readonly Column[];
  readonly cursor: Column;
  readonly key: readonly Column[];
  /** The cursor minus the look-back, as an expression; undefined if there is no look-back. */
  readonly lookedBack: string | undefined;
}

export async function describeTable(database: Database, config: DatabaseConfig): Promise<SourceTable> {
  const refuse = (why: string, fix: string): Error => new LakefeedError('data', { where: database.where, why, fix });
  const name = config.table.split('.').map(database.dialect.quote).join('.');
  const columns = await database.columns(name);
  const names = columns.map((column) => column.name);
  const find = (wanted: string): Column => {
    const column = columns.find((candidate) => candidate.name === resolveName(wanted, names));
    if (!column) throw refuse(`${config.table} has no column "${wanted}"`, didYouMean(wanted, names));
    return column;
  };

  const cursor = find(config.cursor);
  const key = (config.key ?? (await database.primaryKey(name))).map(find);
  if (key.length === 0) throw refuse(`${config.table} has no primary key`, 'Set key to columns that identify a row.');
  const lookedBack = lookBack(database, cursor, config.lookback);
  return { database, from: `${name} ${ALIAS}`, columns, cursor, key, lookedBack };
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
