/** What a gold table's newest version still holds of rows that have left it: marked rows, and surrogate keys. */
import { LakefeedError, present } from '../../core/errors.js';
import { layoutOf } from '../../delta/change.js';
import { fence } from '../../delta/fence.js';
import { countRows, dataFileOf, type Snapshot } from '../../delta/snapshot.js';
import { GOLD_MARKS, GOLD_PROPERTIES } from '../../gold/state.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { toTxns } from '../../lake/marks.js';
import { applyOutbox, withOutbox } from '../../lake/outbox.js';
import { named } from '../../silver/schema/migrate.js';
import { ident } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { writeFiles } from '../../sql/write.js';
import { compact } from '../compact.js';
import { everRead, keysOf } from './reach.js';

/** A table that is merged into without a pause can win every race. It is then left for a later attempt. */
const MOST_RACES = 20;

function tooBusy(table: TableName): LakefeedError {
  return new LakefeedError('unavailable', { where: table, why: 'it changes faster than it can be rewritten' });
}

/** Rewrites the files that have a deletion vector now, since the rows that it marks are still in them. */
export async function dropMarkedRows(context: Context, table: TableName, signal?: AbortSignal): Promise<void> {
  const marked = (snapshot: Snapshot | undefined): string[] =>
    (snapshot?.files ?? []).filter(({ deletionVector }) => deletionVector).map(dataFileOf);
  const due = new Set(marked(await context.lake.snapshot(table)));
  for (let races = 0; marked(await context.lake.snapshot(table)).some((path) => due.has(path));) {
    const { removed } = await compact(context, table, { purgeOnly: due, signal });
    if (removed === 0 && ++races > MOST_RACES) throw tooBusy(table);
  }
}

/**
 * Forgets the keys that a gold table does not hold, since nothing tells which of them are from erased rows. Their numbers
 * are never given out again. The change goes through gold's outbox behind a fence, so no batch can be using one.
 */
export async function dropUnusedKeys(context: Context, name: TableName, signal?: AbortSignal): Promise<void> {
  const { lake, engine, clock } = context;
  const [gold, keys] = [lake.table(name), lake.table(keysOf(name))];
  for (let races = 0; races <= MOST_RACES; races++) {
    const base = present(await gold.snapshot(), name);
    await applyOutbox(lake, name, base);
    const stored = await keys.snapshot();
    if (!stored) return;
    const add = await engine.session(async (session) => {
      const used = await usedKeys(context, session, name, base, stored);
      return used.isAll ? undefined : writeFiles(session, keys, layoutOf(stored), `from ${used.table}`);
    }, signal);
    if (!add) return;
    const entry = { table: keysOf(name), change: { operation: 'DELETE', add }, replace: true };
    const result = await gold.commit(base, await withOutbox(lake, base, fence(base, clock()), entry));
    if (result.status === 'committed') return applyOutbox(lake, name, result.snapshot);
  }
  throw tooBusy(name);
}

export async function hasUnusedKeys(context: Context, name: TableName): Promise<boolean> {
  const [gold, keys] = [await context.lake.snapshot(name), await context.lake.snapshot(keysOf(name))];
  if (!gold || !keys) return false;
  return !(await context.engine.session((session) => usedKeys(context, session, name, gold, keys))).isAll;
}

async function usedKeys(
  { config, lake }: Context,
  session: Session,
  name: TableName,
  gold: Snapshot,
  keys: Snapshot,
): Promise<{ table: string; isAll: boolean }> {
  const column = config.gold[splitTableName(name).name]?.surrogate_key ?? '';
  const numbers = named(gold.fields, column)
    ? `select ${ident(column)} from ${await scanFiles(session, lake.table(name), layoutOf(gold), gold.files)}`
    : 'select 0 where false';
  const all = await scanFiles(session, lake.table(keysOf(name)), layoutOf(keys), keys.files);
  const used = await session.materialize('used', `from ${all} where _number in (${numbers}) order by _number`);
  return { table: used.name, isAll: used.rows === countRows(keys.files) };
}

/** For a piece that its owner has not brought up to date. If it is ever needed again, it is computed anew. */
export async function emptyPiece({ lake }: Context, piece: TableName): Promise<void> {
  await lake.table(piece).commitWithRetry((base) => {
    if (!base?.files.length) return undefined;
    const positions = everRead(base).map((input) => [GOLD_MARKS.inputId + input, 0] as const);
    const properties = { [GOLD_PROPERTIES.definition]: '' };
    return { operation: 'DELETE', properties, remove: base.files, txns: toTxns(Object.fromEntries(positions)) };
  });
}
