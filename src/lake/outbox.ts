/** The outbox pattern: one commit carries a change for a second table, which is applied later. See `OutboxEntry`. */
import { LakefeedError } from '../core/errors.js';
import type { JsonObject } from '../core/json.js';
import { type AddFile, commitInfoOf } from '../delta/actions.js';
import { type Change, layoutToAppend } from '../delta/change.js';
import { identity, type Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from './lake.js';
import { markOf, marksUnder, toTxns } from './marks.js';
import { sealed, type StoredOutboxEntry, unsealed } from './outbox-entry.js';
import type { OutboxEntry } from './stage.js';

/** Where in `commitInfo.lakefeed` the entry is stored. */
const INFO_KEY = 'companion';

/** Below every version: the value of a mark that tracks no entry. */
export const NOTHING_OWED = -1;

/**
 * Stores an outbox entry in a change to the first table. Two marks track it. The first table's `owes:<second table>` is
 * the lowest version that the commit holding the entry can get (concurrent commits may push it higher). The second
 * table's `settled:<first table>:<its id>` is set to the same number by the commit that applies the entry.
 */
export async function withOutbox(
  lake: Lake,
  base: Snapshot | undefined,
  change: Change,
  outbox: OutboxEntry | undefined,
): Promise<Change> {
  if (!outbox) return change;
  return {
    ...change,
    txns: { ...change.txns, ...toTxns({ [`owes:${outbox.table}`]: (base?.version ?? -1) + 1 }) },
    info: { ...change.info, [INFO_KEY]: (await sealed(lake, outbox)) as unknown as JsonObject },
  };
}

export interface OutboxProgress {
  readonly to: TableName;
  readonly owed: number;
  /** Below `owed` until the outbox entry has been applied. */
  readonly applied: number;
}

/** The table's id is in the name, because one that is deleted and made again counts its versions afresh. */
function appliedMark(table: TableName, snapshot: Snapshot): string {
  return `settled:${table}:${snapshot.metadata.id}`;
}

/** The last `owes:` value of the first table that this snapshot of the second table has applied; -1 if none. */
export function appliedIn(second: Snapshot | undefined, table: TableName, first: Snapshot): number {
  return markOf(second, appliedMark(table, first)) ?? NOTHING_OWED;
}

/** The `owes:` marks of a table, by second table. */
export function owedBy(snapshot: Snapshot): Map<TableName, number> {
  const owed = [...marksUnder(snapshot, 'owes:')].filter(([, version]) => version !== NOTHING_OWED);
  return new Map(owed as [TableName, number][]);
}

export function outboxProgress(lake: Lake, table: TableName, snapshot: Snapshot): Promise<OutboxProgress[]> {
  const progress = [...owedBy(snapshot)].map(async ([to, owed]) => {
    return { to, owed, applied: appliedIn(await lake.snapshot(to), table, snapshot) };
  });
  return Promise.all(progress);
}

/** Applies the snapshot's pending outbox entries. Safe to call at any time, from any number of processes. */
export async function applyOutbox(lake: Lake, table: TableName, snapshot: Snapshot | undefined): Promise<void> {
  if (!snapshot) return;
  for (const [name, owed] of owedBy(snapshot)) {
    await lake.table(name).commitWithRetry(async (base) => {
      if (appliedIn(base, table, snapshot) >= owed) return undefined;
      const entry = await findOutboxEntry(lake, table, name, owed);
      const { change } = entry;
      return {
        ...change,
        layout: layoutToAppend(base, change.layout),
        ...fileChanges(base?.files ?? [], entry),
        txns: { ...change.txns, ...toTxns({ [appliedMark(table, snapshot)]: owed }) },
      };
    });
  }
}

function fileChanges(
  files: readonly AddFile[],
  { change, replace, kept }: OutboxEntry,
): Pick<Change, 'add' | 'remove'> {
  const { add = [], remove = [] } = change;
  if (replace) return { add, remove: files };
  if (!kept || without(remove, files).length === 0) return { add, remove };
  return { add: [...without(kept, files), ...add], remove: without(files, kept) };
}

function without(files: readonly AddFile[], others: readonly AddFile[]): AddFile[] {
  const paths = new Set(others.map(identity));
  return files.filter((file) => !paths.has(identity(file)));
}

async function findOutboxEntry(lake: Lake, table: TableName, second: string, from: number): Promise<OutboxEntry> {
  for (let version = from; ; version++) {
    const [commit] = (await lake.table(table).commits(version - 1, version)) ?? [];
    if (!commit) {
      const why = `it is behind ${table}, and the commit that would bring it up to date is no longer in the log`;
      throw new LakefeedError('data', { where: second, why, fix: 'Restore both tables from one backup.' });
    }
    const outbox = commitInfoOf(commit)?.lakefeed?.[INFO_KEY] as StoredOutboxEntry | undefined;
    if (outbox?.table === second) return unsealed(lake, outbox);
  }
}
