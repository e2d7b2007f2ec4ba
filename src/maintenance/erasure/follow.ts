/** Brings the tables after bronze to where their newest versions hold nothing of the erased rows. */
import { messageOf } from '../../core/errors.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { FITTED_AT, isForecastTable } from '../../forecast/table.js';
import { positionIn } from '../../gold/positions.js';
import { goldState } from '../../gold/state.js';
import type { Context } from '../../lake/context.js';
import type { Lake, TableName } from '../../lake/lake.js';
import { markOf, toTxns } from '../../lake/marks.js';
import { applyOutbox } from '../../lake/outbox.js';
import type { Stage } from '../../lake/stage.js';
import { ownerOfPiece } from '../../lake/stored/pieces.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { derivedFrom, hasTakenIn, inOrder, keysOf } from './reach.js';
import { dropMarkedRows, dropUnusedKeys, emptyPiece } from './scrub.js';

/** How a command or a service runs the stages. */
export interface Driver {
  readonly gold: readonly Stage[];
  silver(stream: string): Stage;
  /** Has the stage run until it is idle or `isEnough` holds. Rejects if it fails. */
  follow(stage: Stage, isEnough: () => Promise<boolean>): Promise<void>;
  readonly signal?: AbortSignal;
}

/** A table that may still hold erased rows. */
export interface Holdout {
  readonly table: TableName;
  readonly why: string;
}

export interface Followed {
  /** The tables whose newest version is clean, each after those that it reads and those that it sends outbox entries. */
  readonly clean: readonly TableName[];
  readonly holdouts: readonly Holdout[];
}

export interface Erasure {
  readonly stream: string;
  /** Bronze's `erasure` mark. */
  readonly id: number;
  /** The tables that an earlier attempt has already purged of it. */
  readonly done: ReadonlySet<TableName>;
}

export async function followErasure(context: Context, driver: Driver, erasure: Erasure): Promise<Followed> {
  const { lake } = context;
  const { stream, done } = erasure;
  const silver = `silver.${stream}` as const;
  const reached = await derivedFrom(lake, stream, driver.gold);
  const piecesOf = (gold: string): TableName[] =>
    [...reached].filter((table) => `gold.${ownerOfPiece(table)}` === gold);
  const work: Work = { context, driver, reached: new Set([silver, ...reached]), versions: new Map() };
  const clean: TableName[] = [`bronze.${stream}`];
  const holdouts: Holdout[] = [];
  const attempt = async (table: TableName, follow: () => Promise<readonly TableName[]>): Promise<void> => {
    try {
      if (!done.has(table)) clean.push(...(await follow()));
      const snapshot = await lake.snapshot(table);
      if (snapshot) work.versions.set(table, snapshot);
    } catch (error) {
      driver.signal?.throwIfAborted();
      holdouts.push({ table, why: messageOf(error) });
    }
  };

  await attempt(silver, () => followSilver(work, erasure));
  for (const stage of inOrder(driver.gold).filter(({ table }) => reached.has(table))) {
    await attempt(stage.table, () => followGold(work, stage, piecesOf(stage.table)));
  }
  for (const table of reached) {
    if (!table.startsWith('gold.') || driver.gold.some((stage) => stage.table === table)) continue;
    await attempt(table, async () => {
      if (await lake.snapshot(table)) throw new Error(notInConfig(table));
      for (const piece of piecesOf(table)) await emptyPiece(context, piece);
      return piecesOf(table);
    });
  }
  return { clean: clean.filter((table) => !done.has(table)), holdouts };
}

export function notInConfig(table: TableName): string {
  return `it is no longer in the config. Put it back, or run \`lakefeed drop ${table} --yes\`.`;
}

interface Work {
  readonly context: Context;
  readonly driver: Driver;
  readonly reached: ReadonlySet<TableName>;
  /** A clean version of each table that has one so far. */
  readonly versions: Map<TableName, Snapshot>;
}

async function followSilver({ context: { lake }, driver }: Work, { stream, id }: Erasure): Promise<TableName[]> {
  const silver = `silver.${stream}` as const;
  const hasFollowed = async (): Promise<boolean> =>
    (markOf(await lake.snapshot(silver), SILVER_MARKS.erasure) ?? 0) >= id;
  if (!(await hasFollowed())) await driver.follow(driver.silver(stream), hasFollowed);
  if (!(await hasFollowed())) throw new Error('it has yet to follow bronze');
  await applyOutbox(lake, silver, await lake.snapshot(silver));
  return [`quarantine.${stream}`, silver];
}

async function followGold(work: Work, stage: Stage, pieces: readonly TableName[]): Promise<TableName[]> {
  const { context, driver, reached, versions } = work;
  const { config, lake } = context;
  const { table } = stage;
  const blocked = stage.inputs.find((input) => reached.has(input) && !versions.has(input));
  if (blocked && (await lake.snapshot(blocked))) throw new Error(`it reads ${blocked}, which has not followed`);
  const isForecast = isForecastTable(config, table);
  const hasFollowed = async (): Promise<boolean> => {
    const snapshot = await lake.snapshot(table);
    return snapshot !== undefined && isCurrent(work, snapshot, isForecast ? stage.inputs : undefined);
  };
  if (isForecast && !(await hasFollowed())) {
    // It would otherwise wait for its `min_interval`.
    const refit = { operation: 'REBUILD', txns: toTxns({ [FITTED_AT]: 0 }) };
    await lake.table(table).commitWithRetry((base) => (markOf(base, FITTED_AT) ? refit : undefined));
  }
  if (isForecast || !(await hasFollowed())) await driver.follow(stage, hasFollowed);

  const snapshot = await lake.snapshot(table);
  if (!snapshot && (await holdNothing(lake, [table, keysOf(table), ...pieces]))) return [];
  if (!snapshot || !(await hasFollowed())) throw new Error('it has yet to take in its inputs');
  const inUse = goldState(snapshot).pieces.map((piece) => piece.table);
  for (const piece of pieces) {
    const stored = await lake.snapshot(piece);
    // An owner brings each piece that it reads up to its own inputs first, and has no position in any other.
    const isRead = stored && inUse.includes(piece) && positionIn(snapshot, piece, stored) !== undefined;
    if (!isRead) await emptyPiece(context, piece);
    await dropMarkedRows(context, piece, driver.signal);
  }
  await dropMarkedRows(context, table, driver.signal);
  await dropUnusedKeys(context, table, driver.signal);
  return [...pieces.toSorted((a, b) => inUse.indexOf(a) - inUse.indexOf(b)), keysOf(table), table];
}

/** Whether a gold table's rows come from clean versions of its inputs. */
async function isCurrent(
  { context: { lake }, reached, versions }: Work,
  table: Snapshot,
  inputs: readonly TableName[] = [...goldState(table).positions.keys()],
): Promise<boolean> {
  for (const input of inputs.filter((name) => reached.has(name) && ownerOfPiece(name) === undefined)) {
    const version = versions.get(input);
    if (!version || !(await hasTakenIn(lake, table, input, version))) return false;
  }
  return true;
}

async function holdNothing({ storage }: Lake, tables: readonly TableName[]): Promise<boolean> {
  for (const table of tables) if ((await storage.walk(table.replace('.', '/'))).length > 0) return false;
  return true;
}
