/** Reads a table's commits to tell what has expired. */
import { type Commit, commitInfoOf } from '../delta/actions.js';
import { pathsOf } from '../delta/deletion-vectors/storage.js';
import type { DeltaTable } from '../delta/table.js';
import type { TableName } from '../lake/lake.js';
import type { StoredFile } from '../storage/storage.js';
import { readEach } from './commits.js';
import type { RetentionPin } from './retention.js';

export interface Cutoffs {
  /** A version that was superseded by this time no longer needs its data files. */
  readonly files: number;
  /** The same for log files. Never later than `files`, or `remove` actions would go before their files were deleted. */
  readonly log: number;
}

export interface Expiry {
  /** Paths that an expired version stopped using. A data file or a file of deletion vectors may be in a later one too. */
  readonly expired: ReadonlySet<string>;
  /** Paths of removed files that a retained version has. */
  readonly retained: ReadonlySet<string>;
  /** The oldest version that the log must still be able to give; -1 for all. */
  readonly oldestVersion: number;
  /** Lagging tables that keep otherwise expired files from being deleted. */
  readonly waitingFor: readonly TableName[];
}

/** The caller keeps the files of `seenVersion`. Those that later commits add count as retained. */
export async function readExpiry(
  table: DeltaTable,
  seenVersion: number,
  cutoffs: Cutoffs,
  pins: readonly RetentionPin[],
  stored: readonly StoredFile[],
  signal?: AbortSignal,
): Promise<Expiry> {
  const [expired, retained] = [new Set<string>(), new Set<string>()];
  const waitingFor = new Set<TableName>();
  const modified = new Map(stored.map((file) => [file.path, file.modified]));
  const writtenAt = (version: number): number => modified.get(table.log.commitPath(version)) ?? Infinity;
  let [oldestVersion, latestTime] = [-1, -Infinity];
  for await (const commit of readEach(table.log, (await table.log.list()).commits)) {
    signal?.throwIfAborted();
    // Writers' clocks differ, so a commit counts as no older than those before it.
    latestTime = Math.max(latestTime, commitInfoOf(commit)?.timestamp ?? writtenAt(commit.version));
    const isOld = latestTime <= cutoffs.files;
    const unseenBy = pins.filter(({ version }) => version < commit.version);
    if (latestTime <= cutoffs.log && unseenBy.length === 0) oldestVersion = commit.version;
    // A gold table does not advance over a compaction, so it counts as lagging only from the first `dataChange` commit.
    if (isOld && changesRows(commit)) for (const { by, outbox } of unseenBy) if (!outbox) waitingFor.add(by);
    const removed = isOld && waitingFor.size === 0 ? expired : retained;
    for (const { add, remove } of commit.actions) {
      if (remove) for (const path of pathsOf(table, remove)) removed.add(path);
      if (add && commit.version > seenVersion) for (const path of pathsOf(table, add)) retained.add(path);
    }
  }
  return { expired, retained, oldestVersion, waitingFor: [...waitingFor] };
}

function changesRows({ actions }: Commit): boolean {
  return actions.some(({ add, remove }) => (add ?? remove)?.dataChange);
}
