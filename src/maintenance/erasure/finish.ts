/**
 * Carries an erasure from bronze's commit to its end. Every step works from the tables alone and may be repeated, so
 * any process can take it up after a crash, and two may do so at once.
 */
import { messageOf } from '../../core/errors.js';
import type { Change } from '../../delta/change.js';
import { fence } from '../../delta/fence.js';
import { SET_PROPERTIES } from '../../delta/published.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { pendingCommits } from '../../gold/positions.js';
import { GOLD_MARKS } from '../../gold/state.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import { markOf, marksUnder, toTxns } from '../../lake/marks.js';
import { applyOutbox } from '../../lake/outbox.js';
import { BRONZE_MARKS, isUnfinished } from '../../lake/stored/bronze.js';
import { workUnderWay } from '../../lake/under-way.js';
import type { StoredFile } from '../../storage/storage.js';
import { type Driver, type Erasure, followErasure, type Holdout } from './follow.js';
import { purge } from './purge.js';
import { everRead, hasTakenIn } from './reach.js';

export interface Finished {
  /** The tables that this attempt has purged. */
  readonly purged: readonly TableName[];
  /** The erasure stays unfinished until there are none. */
  readonly holdouts: readonly Holdout[];
}

export interface FinishOptions {
  /** Purges every table once more, even if the erasure is finished. */
  readonly again?: boolean;
  /** Deletes what this machine holds outside the tables. It runs after a purge, and before that is recorded. */
  readonly tidy?: (purged: readonly TableName[]) => Promise<void>;
}

export async function finishErasure(
  context: Context,
  driver: Driver,
  stream: string,
  { again = false, tidy }: FinishOptions = {},
): Promise<Finished> {
  const bronze = await context.lake.snapshot(`bronze.${stream}`);
  const id = markOf(bronze, BRONZE_MARKS.erasure);
  if (id === undefined || !(again || isUnfinished(bronze))) return { purged: [], holdouts: [] };
  const earlier = [...marksUnder(bronze, BRONZE_MARKS.purgedTable)].filter(([, purged]) => purged >= id && !again);
  const erasure = { stream, id, done: new Set(earlier.map(([table]) => table as TableName)) };

  const { clean, holdouts } = await followErasure(context, driver, erasure);
  const purged = await purgeTables(context, driver, clean);
  if (purged.length > 0) await tidy?.(purged);
  await recordProgress(context, erasure, purged, holdouts.length === 0);
  return { purged, holdouts };
}

/** All are listed before any is fenced, because a batch of one table stages the files of its outbox entry in another. */
async function purgeTables(context: Context, driver: Driver, tables: readonly TableName[]): Promise<TableName[]> {
  const { lake, clock, logger } = context;
  if (tables.length > 0) await workUnderWay(lake);
  const listed = new Map<TableName, StoredFile[]>();
  for (const table of tables) listed.set(table, await lake.storage.walk(lake.table(table).path));

  const fenced = new Map<TableName, Snapshot>();
  for (const table of tables) {
    await catchUp(context, driver, table, fenced).catch((error: unknown) => {
      logger.debug({ table }, `It will be computed anew after the purge: ${messageOf(error)}`);
    });
    const snapshot = await lake.table(table).commitWithRetry(async (base): Promise<Change | undefined> => {
      return base && { ...fence(base, clock()), txns: await positionsAt(context, base, fenced) };
    });
    if (snapshot) fenced.set(table, snapshot);
  }
  for (const [table, snapshot] of fenced) await applyOutbox(lake, table, snapshot);
  for (const [table, snapshot] of fenced) {
    driver.signal?.throwIfAborted();
    await purge(lake.table(table), listed.get(table) ?? [], snapshot);
  }
  return [...fenced.keys()];
}

type Fenced = ReadonlyMap<TableName, Snapshot>;

/** A gold table that has not reached its inputs' fences when their logs are cut has to be computed anew. */
async function catchUp({ lake }: Context, driver: Driver, table: TableName, fenced: Fenced): Promise<void> {
  const stage = driver.gold.find((one) => one.table === table);
  const hasCaughtUp = async (): Promise<boolean> => {
    const snapshot = await lake.snapshot(table);
    for (const input of stage?.inputs ?? []) {
      const version = fenced.get(input);
      if (snapshot && version && !(await hasTakenIn(lake, snapshot, input, version))) return false;
    }
    return true;
  };
  if (stage && !(await hasCaughtUp())) await driver.follow(stage, hasCaughtUp);
}

/** Moves a table's positions to its inputs' fences, over commits that changed no row. */
async function positionsAt({ lake }: Context, table: Snapshot, fenced: Fenced): Promise<Record<string, number>> {
  const marks: Record<string, number> = {};
  for (const input of everRead(table)) {
    const snapshot = fenced.get(input);
    if (snapshot && (await pendingCommits(lake, table, input, snapshot))?.length === 0)
      marks[GOLD_MARKS.input + input] = snapshot.version;
  }
  return toTxns(marks);
}

async function recordProgress(
  { lake }: Context,
  { stream, id }: Erasure,
  purged: readonly TableName[],
  isFinished: boolean,
): Promise<void> {
  const names = isFinished ? [BRONZE_MARKS.purged] : purged.map((table) => BRONZE_MARKS.purgedTable + table);
  await lake.table(`bronze.${stream}`).commitWithRetry((base) => {
    const due = names.filter((name) => (markOf(base, name) ?? 0) < id);
    const txns = toTxns(Object.fromEntries(due.map((name) => [name, id])));
    return base && due.length > 0 ? { operation: SET_PROPERTIES, txns } : undefined;
  });
}
