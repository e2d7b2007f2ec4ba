import type { DeltaLog } from './log.js';
import type { Snapshot } from './snapshot.js';

const CHECKPOINT_INTERVAL = 100;

/** A checkpoint repeats every tombstone. With very many, checkpoints come further apart, so a commit costs no more. */
const TOMBSTONES_A_COMMIT = 50;

/** `checkpointed` is the version of the newest checkpoint that this process knows of. */
export async function isCheckpointDue(log: DeltaLog, snapshot: Snapshot, checkpointed: number): Promise<boolean> {
  const period = (version: number): number => Math.floor(version / CHECKPOINT_INTERVAL);
  if (period(snapshot.version) <= period(checkpointed)) return false;
  const last = await log.readCheckpointHint();
  const tombstones = last.size - snapshot.files.length - snapshot.txns.size;
  return tombstones <= TOMBSTONES_A_COMMIT * Math.max(snapshot.version - last.version, CHECKPOINT_INTERVAL);
}
