/** Which version of each input a gold table has processed. Needs no SQL engine. */
import { createHash } from 'node:crypto';
import { type Commit, commitInfoOf } from '../delta/actions.js';
import { SET_PROPERTIES } from '../delta/published.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from '../lake/lake.js';
import { markOf, type Marks, toTxns } from '../lake/marks.js';
import { SILVER_MARKS } from '../lake/stored/silver.js';
import { GOLD_MARKS, goldState } from './state.js';

/** One version of each table that a query reads. */
export type Inputs = ReadonlyMap<TableName, Snapshot>;

function idDigest({ metadata }: Snapshot): number {
  return createHash('sha256').update(metadata.id).digest().readUIntBE(0, 6);
}

export function positionMarks(inputs: Inputs): Marks {
  return Object.fromEntries(
    [...inputs].flatMap(([table, snapshot]) => [
      [GOLD_MARKS.input + table, snapshot.version],
      [GOLD_MARKS.inputId + table, idDigest(snapshot)],
    ]),
  );
}

/** The version of an input that gold was computed from. Undefined if the input has been deleted and recreated since. */
export function positionIn(gold: Snapshot, table: TableName, input: Snapshot): number | undefined {
  const version = markOf(gold, GOLD_MARKS.input + table);
  const isSameTable = markOf(gold, GOLD_MARKS.inputId + table) === idDigest(input);
  return isSameTable && version !== undefined && version <= input.version ? version : undefined;
}

/**
 * The commits of an input that gold has not processed yet, or undefined if that cannot be told. Maintenance commits are
 * left out, so compacting an input never makes gold commit.
 */
export async function pendingCommits(
  lake: Lake,
  gold: Snapshot,
  table: TableName,
  input: Snapshot,
): Promise<Commit[] | undefined> {
  const position = positionIn(gold, table, input);
  const commits = position === undefined ? undefined : await lake.table(table).commits(position, input.version);
  const progress = toTxns({ [`batch:${table}`]: 0, [SILVER_MARKS.snapshot]: 0 });
  return commits
    ?.filter((commit) => commitInfoOf(commit)?.operation !== SET_PROPERTIES)
    .filter(({ actions }) =>
      actions.some(
        ({ add, remove, metaData, txn }) => (add ?? remove)?.dataChange ?? metaData ?? (txn && txn.appId in progress),
      ),
    );
}

/** How many commits of each input a gold table has not processed yet. It has caught up when all are 0. */
export async function goldLag(lake: Lake, gold: Snapshot): Promise<Map<TableName, number>> {
  const lag = new Map<TableName, number>();
  for (const [table, position] of goldState(gold).positions) {
    const input = await lake.snapshot(table);
    if (!input) continue;
    const pending = await pendingCommits(lake, gold, table, input);
    lag.set(table, pending?.length ?? Math.max(1, input.version - position));
  }
  return lag;
}

/** The last version of an input that has the rows which gold last saw. */
export function versionBefore([first]: readonly Commit[], input: Snapshot): number {
  return first ? first.version - 1 : input.version;
}
