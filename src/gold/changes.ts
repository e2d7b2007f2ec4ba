/** What has happened to a gold table's inputs since it was last computed. */
import type { StreamConfig } from '../config/schema/stream.js';
import { isSystemColumn } from '../core/names.js';
import type { AddFile, Commit, Metadata } from '../delta/actions.js';
import { parseSchema } from '../delta/schema.js';
import { identity, type Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from '../lake/lake.js';
import { markOf } from '../lake/marks.js';
import { SILVER_MARKS } from '../lake/stored/silver.js';
import { schemaIdentity } from './plan/compile.js';
import type { Definition } from './plan/definition.js';
import { spokenName } from './plan/planner.js';
import { type Inputs, pendingCommits, versionBefore } from './positions.js';
import type { Changes, InputChange } from './strategies/context.js';

export type Update =
  | { readonly kind: 'changes'; readonly changes: Changes }
  /** The whole query must run, and its result is merged into the table. */
  | { readonly kind: 'whole'; readonly why: string }
  /** The whole query must run, and its result overwrites the table, which is not read. */
  | { readonly kind: 'anew'; readonly why: string };

/** The newest version of each input, and the names of those that have none, or no columns, yet. */
export async function newestInputs(
  lake: Lake,
  definition: Definition,
): Promise<{ inputs: Inputs; missing: TableName[] }> {
  const snapshots = await Promise.all(definition.inputs.map((table) => lake.snapshot(table)));
  const inputs = new Map<TableName, Snapshot>();
  for (const [index, table] of definition.inputs.entries()) {
    const snapshot = snapshots[index];
    if (snapshot?.fields.some(({ name }) => table.startsWith('gold.') || !isSystemColumn(name)))
      inputs.set(table, snapshot);
  }
  return { inputs, missing: definition.inputs.filter((table) => !inputs.has(table)) };
}

/**
 * The update that is due; undefined if the table has caught up. `seen` are cached earlier snapshots of the inputs,
 * which save replaying their logs.
 */
export async function updateFor(
  lake: Lake,
  { exports }: Definition,
  gold: Snapshot,
  inputs: Inputs,
  seen?: Inputs,
): Promise<Update | undefined> {
  const changes = new Map<TableName, InputChange>();
  let isBehind = false;
  for (const [table, input] of inputs) {
    const pending = await pendingCommits(lake, gold, table, input);
    if (pending?.length === 0) continue;
    isBehind = true;
    const version = versionBefore(pending ?? [], input);
    const atHand = seen?.get(table);
    const isAtHand = atHand?.version === version && atHand?.metadata.id === input.metadata.id;
    const before = isAtHand ? atHand : pending && (await lake.table(table).snapshotAt(version));
    if (!pending || !before)
      return { kind: 'whole', why: `the log of ${spokenName(table)} does not go back to the version last read` };

    const change = { before, ...changedFiles(pending, before) };
    if (changesLayout(pending, before)) return { kind: 'whole', why: `the columns of ${spokenName(table)} changed` };
    const why = whyNotIncremental(table, change, input, exports.get(table)?.snapshot);
    if (why) return { kind: 'whole', why };
    if (change.added.length + change.removed.length > 0) changes.set(table, change);
  }
  return isBehind ? { kind: 'changes', changes } : undefined;
}

/** Each commit is looked at, because files from between a change and its reversal fit neither layout. */
function changesLayout(commits: readonly Commit[], before: Snapshot): boolean {
  const layout = ({ schemaString, partitionColumns }: Metadata): string =>
    schemaIdentity(parseSchema(schemaString)) + partitionColumns.join();
  return commits.some(({ actions }) =>
    actions.some(({ metaData }) => metaData && layout(metaData) !== layout(before.metadata)),
  );
}

function whyNotIncremental(
  table: TableName,
  { before, added, removed }: InputChange,
  after: Snapshot,
  exports: StreamConfig['snapshot'] | undefined,
): string | undefined {
  if (exports && markOf(before, SILVER_MARKS.snapshot) !== markOf(after, SILVER_MARKS.snapshot))
    return `${table} has a new export`;
  // Messages move no mark, yet any of them may start an export.
  if (typeof exports === 'object' && added.length > 0) return `${table} has more of an export`;
  if (exports && removed.length > 0) return `${table} was rewritten`;
  return undefined;
}

/**
 * The files that the commits added and removed with `dataChange`. Compaction is ignored: it changes no rows, and the
 * files that it replaced stay readable until vacuum.
 */
function changedFiles(commits: readonly Commit[], before: Snapshot): Pick<InputChange, 'added' | 'removed'> {
  const added = new Map<string, AddFile>();
  const removed: AddFile[] = [];
  let held: Map<string, AddFile> | undefined;
  for (const { add, remove } of commits.flatMap(({ actions }) => actions)) {
    if (add?.dataChange) added.set(identity(add), add);
    if (remove?.dataChange && !added.delete(identity(remove))) {
      held ??= new Map(before.files.map((file) => [identity(file), file]));
      const known = held.get(identity(remove));
      removed.push(
        known ?? {
          ...remove,
          partitionValues: remove.partitionValues ?? {},
          size: remove.size ?? 0,
          modificationTime: 0,
        },
      );
    }
  }
  return { added: [...added.values()], removed };
}
