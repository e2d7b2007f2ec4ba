import { sum } from '../core/collections.js';
import { type Commit, commitInfoOf } from '../delta/actions.js';
import { newFiles } from '../delta/deletion-vectors/mark.js';
import type { DeltaLog } from '../delta/log.js';
import { countRows } from '../delta/snapshot.js';
import { readEach } from './commits.js';

export interface Version {
  readonly version: number;
  /** ISO, in UTC. Other writers may leave it out. */
  readonly timestamp: string | null;
  readonly operation: string | null;
  /** False where only the files changed, or only a position. */
  readonly data_change: boolean;
  readonly files_added: number;
  readonly files_removed: number;
  /** The rows in new data files, which in a merge include those that were only copied. */
  readonly rows_written: number;
  readonly bytes_written: number;
}

/** The newest versions that the log still holds, newest first. */
export async function history(log: DeltaLog, limit: number): Promise<Version[]> {
  const versions: Version[] = [];
  const { commits } = await log.list();
  for await (const commit of readEach(log, commits.toReversed().slice(0, limit))) versions.push(describe(commit));
  return versions;
}

function describe(commit: Commit): Version {
  const { timestamp, operation = null } = commitInfoOf(commit) ?? {};
  const added = commit.actions.flatMap(({ add }) => add ?? []);
  const removed = commit.actions.flatMap(({ remove }) => remove ?? []);
  const written = newFiles({ add: added, remove: removed });
  return {
    version: commit.version,
    timestamp: timestamp === undefined ? null : new Date(timestamp).toISOString(),
    operation,
    data_change: [...added, ...removed].some((file) => file.dataChange),
    files_added: added.length,
    files_removed: removed.length,
    rows_written: countRows(written),
    bytes_written: sum(written.map((file) => file.size)),
  };
}
