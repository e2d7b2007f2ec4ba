/** Which gold tables and pieces may hold something of a stream's rows, now or in an old version. */
import { unique } from '../../core/collections.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { pendingCommits, positionIn } from '../../gold/positions.js';
import { GOLD_MARKS } from '../../gold/state.js';
import { type Lake, splitTableName, type TableName } from '../../lake/lake.js';
import { marksUnder } from '../../lake/marks.js';
import type { Stage } from '../../lake/stage.js';
import { ownerOfPiece } from '../../lake/stored/pieces.js';

/** Every table that this one has ever read. A mark cannot be deleted, so those of earlier SQL are among them. */
export function everRead(snapshot: Snapshot | undefined): TableName[] {
  return [...marksUnder(snapshot, GOLD_MARKS.input).keys()] as TableName[];
}

export async function derivedFrom(lake: Lake, stream: string, stages: readonly Stage[]): Promise<Set<TableName>> {
  const silver = await lake.snapshot(`silver.${stream}`);
  const inputs = new Map(stages.map(({ table, inputs: read }) => [table, read]));
  for (const table of await lake.list(['gold', 'meta'])) {
    if (table.startsWith('meta.') && ownerOfPiece(table) === undefined) continue;
    const snapshot = await lake.snapshot(table);
    // The stream may have been renamed since.
    const today = (input: TableName): TableName =>
      snapshot && silver && positionIn(snapshot, input, silver) !== undefined ? `silver.${stream}` : input;
    inputs.set(table, unique([...(inputs.get(table) ?? []), ...everRead(snapshot).map(today)]));
  }
  const reached = new Set<TableName>([`silver.${stream}`]);
  // A set's iterator also visits what is added on the way.
  for (const table of reached) {
    for (const [other, read] of inputs) if (read.includes(table)) reached.add(other);
    const owner = ownerOfPiece(table);
    if (owner !== undefined) reached.add(`gold.${owner}`);
  }
  reached.delete(`silver.${stream}`);
  return reached;
}

export function keysOf(gold: TableName): TableName {
  return `meta.keys_${splitTableName(gold).name}`;
}

/** All the tables in the lake that an erasure from the stream concerns. */
export async function tablesOfStream(lake: Lake, stream: string, stages: readonly Stage[]): Promise<TableName[]> {
  const derived = [...(await derivedFrom(lake, stream, stages))];
  const keys = derived.filter((table) => table.startsWith('gold.')).map(keysOf);
  const own = (['bronze', 'quarantine', 'silver'] as const).map((layer) => `${layer}.${stream}` as const);
  const stored = await lake.list();
  return [...own, ...derived, ...keys].filter((table) => stored.includes(table));
}

/** Whether a table was computed from this version of an input, from one with the same rows, or from a later one. */
export async function hasTakenIn(lake: Lake, table: Snapshot, name: TableName, input: Snapshot): Promise<boolean> {
  const newest = (await lake.snapshot(name)) ?? input;
  const position = positionIn(table, name, newest);
  if (position === undefined) return false;
  return position >= input.version || (await pendingCommits(lake, table, name, input))?.length === 0;
}

/** Each stage after those that it reads. A pipeline lists its forecasts last, although gold may read them. */
export function inOrder(stages: readonly Stage[]): Stage[] {
  const ordered = new Set<Stage>();
  const add = (stage: Stage): void => {
    if (ordered.has(stage)) return;
    for (const other of stages) if (stage.inputs.includes(other.table)) add(other);
    ordered.add(stage);
  };
  stages.forEach(add);
  return [...ordered];
}
