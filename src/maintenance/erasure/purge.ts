/**
 * Deletes all of a table but one version and what follows it, however recent: older commits with their statistics,
 * replaced files, and files that no commit names. That is safe beside other writers because of the order of the steps:
 *
 * 1. List the table's folder.
 * 2. Commit a fence. A change that was planned before it can no longer commit, and a later one writes files that are
 *    not in the list.
 * 3. Write a log checkpoint at the fence, and delete what was listed and is not needed from there on.
 */
import { join } from 'node:path';
import { LakefeedError } from '../../core/errors.js';
import type { AddFile } from '../../delta/actions.js';
import { pathsOf } from '../../delta/deletion-vectors/storage.js';
import { writeCut } from '../../delta/fence.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import { obsoleteIndexFiles } from '../../lake/key-index/paths.js';
import { OUTBOX_FOLDER } from '../../lake/outbox-entry.js';
import { erasedFile } from '../../lake/stored/erased.js';
import { DiskStorage } from '../../storage/disk.js';
import type { StoredFile } from '../../storage/storage.js';
import { isReadable } from '../log-cleanup.js';
import { removeEmptyFolders } from '../vacuum.js';

/** Other engines' data files count too, since their compaction copies rows. */
const HOLDS_ROWS = new RegExp(String.raw`\.parquet(\.crc)?$|^deletion_vector_|^${OUTBOX_FOLDER}/|(^|/)\.[^/]+\.tmp$`);

/** Step 3. `listed` is from before the commit that made `fenced`, and any outbox entry for the table has been applied. */
export async function purge(table: DeltaTable, listed: readonly StoredFile[], fenced: Snapshot): Promise<void> {
  const { log, storage } = table;
  const newest = (await table.snapshot()) ?? fenced;
  // An outbox entry may have added files that were staged before the listing.
  const later = await table.commits(fenced.version, newest.version);
  if (!later)
    throw new LakefeedError('unavailable', { where: table.path, why: 'another purge has overtaken this one' });
  const added = later.flatMap(({ actions }) => actions.flatMap(({ add }) => add ?? []));

  await table.checkpoint(fenced);
  if (!(await isReadable(log, { version: fenced.version, paths: [log.checkpointPath(fenced.version)] }))) {
    const why = `the log checkpoint of version ${fenced.version} cannot be read, so the commits before it were kept`;
    throw new LakefeedError('unavailable', { where: table.path, why });
  }
  await writeCut(log, fenced);
  // One by one, oldest first, as log clean-up does.
  for (const path of await commitsBefore(table, fenced.version)) await storage.delete([path]);

  const unneeded = unneededFiles(table, listed, fenced, [...fenced.files, ...added]);
  if (unneeded.length > 0) await storage.delete(unneeded.map(({ path }) => path));
  // The name of a partition's folder is a value.
  if (storage instanceof DiskStorage) await removeEmptyFolders(join(storage.location, table.path));
}

/** With their checkpoints and other engines' checksums, oldest first. */
export async function commitsBefore({ log, storage }: DeltaTable, version: number): Promise<string[]> {
  const names = await storage.list(log.folder);
  return names
    .filter((name) => Number(/^\.?(\d{20})\./.exec(name)?.[1]) < version)
    .map((name) => `${log.folder}/${name}`);
}

/** Of the listed files, those that may hold rows and belong to none of the `live` ones. */
export function unneededFiles(
  table: DeltaTable,
  listed: readonly StoredFile[],
  snapshot: Snapshot,
  live: readonly AddFile[],
): StoredFile[] {
  const needed = new Set([...live, erasedFile(snapshot) ?? []].flat().flatMap((file) => pathsOf(table, file)));
  const isUnneeded = ({ path }: StoredFile): boolean => {
    const relative = path.slice(table.path.length + 1);
    const isLog = relative.startsWith('_delta_log/') && !relative.endsWith('.tmp');
    return !needed.has(path) && !isLog && HOLDS_ROWS.test(relative);
  };
  return [...listed.filter(isUnneeded), ...obsoleteIndexFiles(table, listed, live)];
}
