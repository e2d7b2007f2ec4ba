import { present } from '../core/errors.js';
import type { Checkpoint, DeltaLog } from '../delta/log.js';
import { applyActions } from '../delta/snapshot.js';

/**
 * The log files that are not needed to read `oldestVersion` or any later version, oldest first. They all precede a
 * checkpoint that was verified to be readable and is not the newest, so one damaged file cannot lose the table.
 */
export async function obsoleteLogFiles(log: DeltaLog, oldestVersion: number): Promise<string[]> {
  const { commits, checkpoints } = await log.list();
  const newest = checkpoints.at(-1)?.version ?? -1;
  for (const cut of checkpoints.filter(({ version }) => version <= oldestVersion && version < newest).reverse()) {
    const obsolete = [
      ...commits.filter((version) => version < cut.version).map((version) => log.commitPath(version)),
      ...checkpoints.filter(({ version }) => version < cut.version).flatMap(({ paths }) => paths),
    ];
    if (obsolete.length === 0 || (await isReadable(log, cut))) return obsolete.sort();
  }
  return [];
}

export async function isReadable(log: DeltaLog, { version, paths }: Checkpoint): Promise<boolean> {
  const { decodeCheckpoint } = await import('../delta/checkpoint-read.js');
  const parts = await Promise.all(paths.map((path) => log.storage.read(path)));
  try {
    const actions = await Promise.all(parts.map((bytes) => decodeCheckpoint(present(bytes, 'a checkpoint part'))));
    applyActions(undefined, version, actions.flat(), log.table);
    return true;
  } catch {
    return false;
  }
}
