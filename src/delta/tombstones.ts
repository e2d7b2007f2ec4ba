/**
 * Tombstones are the `remove` actions of files that vacuum must still keep. A table that merges every second has very
 * many, so snapshots leave them out, and only a log checkpoint and vacuum read them.
 */
import type { RemoveFile } from './actions.js';
import type { DeltaLog } from './log.js';
import { replay } from './replay.js';
import { identity, type Snapshot } from './snapshot.js';

/** The files that are not in the snapshot and were removed after this time. */
export async function readTombstones(log: DeltaLog, snapshot: Snapshot, after: number): Promise<RemoveFile[]> {
  const { actions = [] } = (await replay(log, undefined, { tombstones: true })) ?? {};
  const removed = new Map(actions.flatMap(({ remove }) => (remove ? [[identity(remove), remove] as const] : [])));
  for (const file of snapshot.files) removed.delete(identity(file));
  return [...removed.values()].filter(({ deletionTimestamp = 0 }) => deletionTimestamp > after);
}
