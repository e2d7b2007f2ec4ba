/** What a batch can leave behind if a purge in another process overtakes it. */
import { pathsOf } from '../../delta/deletion-vectors/storage.js';
import { readCut } from '../../delta/fence.js';
import { replay } from '../../delta/replay.js';
import type { DeltaTable } from '../../delta/table.js';
import type { Context } from '../../lake/context.js';
import type { Stage } from '../../lake/stage.js';
import { workUnderWay } from '../../lake/under-way.js';
import { commitsBefore, unneededFiles } from './purge.js';
import { tablesOfStream } from './reach.js';
import { hasUnusedKeys } from './scrub.js';

/** Waits for this process's batches. One that starts meanwhile may be taken for a leftover, which only costs a purge. */
export async function hasLeftovers(context: Context, stream: string, gold: readonly Stage[]): Promise<boolean> {
  const { lake } = context;
  await workUnderWay(lake);
  for (const name of await tablesOfStream(lake, stream, gold)) {
    if (await hasStrayFiles(lake.table(name))) return true;
    if (gold.some(({ table }) => table === name) && (await hasUnusedKeys(context, name))) return true;
  }
  return false;
}

/** Files that no version since the last purge has had, or a log checkpoint from before it. */
async function hasStrayFiles(table: DeltaTable): Promise<boolean> {
  const listed = await table.storage.walk(table.path);
  const replayed = await replay(table.log, undefined, { tombstones: true });
  if (!replayed) return listed.length > 0;
  const { snapshot, actions } = replayed;
  const removed = new Set(actions.flatMap(({ remove }) => (remove ? pathsOf(table, remove) : [])));
  const strays = unneededFiles(table, listed, snapshot, snapshot.files).filter(({ path }) => !removed.has(path));
  return strays.length > 0 || (await commitsBefore(table, (await readCut(table.log))?.version ?? 0)).length > 0;
}
