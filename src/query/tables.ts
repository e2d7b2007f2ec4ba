/** The lake as SQL sees it: the tables that a query names become views on its session. */
import { unique } from '../core/collections.js';
import { LakefeedError } from '../core/errors.js';
import { closest, didYouMean } from '../core/suggest.js';
import { layoutOf } from '../delta/change.js';
import type { Field } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { splitTableName, type TableName } from '../lake/lake.js';
import { isHidden } from '../lake/stored/hidden.js';
import { latestEntries, LEDGER, LEDGER_FIELDS } from '../lake/stored/ledger.js';
import { QUARANTINE_FIELDS } from '../lake/stored/silver.js';
import { scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { defineViews, type View } from '../sql/views.js';
import { type AsOf, snapshotAsOf, versionsFor } from './as-of.js';
import { batchesQuery } from './batches.js';

const BATCHES = 'meta.batches';

export function visibleFields(snapshot: Snapshot): Field[] {
  return snapshot.fields.filter((field) => !isHidden(field));
}

/** Every name that a query may use. */
export async function queryableTables({ lake, config }: Context): Promise<TableName[]> {
  const stored = await lake.list(['bronze', 'silver', 'quarantine', 'gold']);
  const landed = stored.map(splitTableName).filter(({ layer }) => layer === 'bronze');
  const streams = [...landed.map(({ name }) => name), ...Object.keys(config.streams)];
  return unique([...stored, ...streams.map((name) => `quarantine.${name}` as const), LEDGER, BATCHES]);
}

/** Defines a view in the session for each name. One that the lake does not have is refused, with a suggestion. */
export async function exposeTables(
  context: Context,
  session: Session,
  names: readonly string[],
  asOf: AsOf = {},
): Promise<void> {
  const known = await queryableTables(context);
  const tables = unique(names).map((wanted) => {
    const table = known.find((name) => name === wanted);
    if (table) return table;
    throw isDeclared(context, wanted) ? notWritten(wanted) : noSuchTable(wanted, known);
  });
  const versions = versionsFor(
    tables.filter((table) => table !== BATCHES),
    asOf,
  );
  const views: View[] = [];
  for (const table of tables) {
    const { layer, name } = splitTableName(table);
    const query =
      table === BATCHES
        ? await batchesQuery(context.lake, asOf.time)
        : await tableQuery(context, session, table, versions.get(table), asOf.time);
    views.push({ schema: layer, name, query });
  }
  await defineViews(session, views);
}

export function noSuchTable(wanted: string, known: readonly TableName[]): LakefeedError {
  // If the user gave no layer, suggest gold before silver, and silver before bronze.
  const bare = closest(
    wanted,
    known.map((table) => splitTableName(table).name),
  );
  const layered = ['gold', 'silver', 'bronze', 'meta']
    .map((layer) => `${layer}.${bare}`)
    .find((name) => known.some((table) => table === name));
  const fix = didYouMean(!wanted.includes('.') && layered ? layered : wanted, known);
  return new LakefeedError('usage', { where: wanted, why: 'there is no such table', fix });
}

async function tableQuery(
  { lake }: Context,
  session: Session,
  table: TableName,
  version?: number,
  time?: Date,
): Promise<string> {
  const snapshot = await snapshotAsOf(lake, table, version, time);
  const fields = snapshot ? visibleFields(snapshot) : fieldsWhileEmpty(table);
  if (!fields) {
    throw time
      ? new LakefeedError('usage', { where: table, why: `it did not exist at ${time.toISOString()}` })
      : notWritten(table);
  }
  const partitionBy = snapshot ? layoutOf(snapshot).partitionBy : [];
  const rows = await scanFiles(session, lake.table(table), { fields, partitionBy }, snapshot?.files ?? []);
  return table === LEDGER ? latestEntries(rows) : rows;
}

function fieldsWhileEmpty(table: TableName): readonly Field[] | undefined {
  if (table === LEDGER) return LEDGER_FIELDS;
  return splitTableName(table).layer === 'quarantine' ? QUARANTINE_FIELDS : undefined;
}

function isDeclared({ config }: Context, table: string): boolean {
  const streams = Object.keys(config.streams).flatMap((name) => [`bronze.${name}`, `silver.${name}`]);
  return [...streams, ...Object.keys({ ...config.gold, ...config.forecasts }).map((name) => `gold.${name}`)].includes(
    table,
  );
}

function notWritten(table: string): LakefeedError {
  const fix = '`lakefeed run --once` loads what has landed, and `lakefeed status` shows what is awaited.';
  return new LakefeedError('usage', { where: table, why: 'it has not been written yet', fix });
}
