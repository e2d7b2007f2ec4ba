/** What this machine holds outside the tables: the cache of a cloud lake, and scratch files. */
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { groupBy } from '../../core/collections.js';
import type { Context } from '../../lake/context.js';
import { DiskStorage, SCRATCH_FOLDER } from '../../storage/disk.js';
import { isUrl } from '../../storage/open.js';

/** Delta Sharing serves a file that has a deletion vector from a copy in this folder of a scratch entry. */
const SHARED_COPIES = 'copies';

/** Scratch files that have not changed since `deadBefore` are taken for what a killed process has left. */
export async function deleteLocalCopies({ config, lake: { storage } }: Context, deadBefore: number): Promise<void> {
  // Nothing says which file a cached copy is of, once another machine has deleted that file.
  if (isUrl(config.lake) || isUrl(config.landing))
    await (await import('../../storage/open-remote.js')).openCache().clear();
  const isLocal = !isUrl(storage.location);
  const scratch = new DiskStorage(isLocal ? join(storage.location, SCRATCH_FOLDER) : await storage.scratch());
  for (const [entry, files] of groupBy(await scratch.walk(''), ({ path }) => path.split('/')[0] ?? '')) {
    const isCopy = files.every(({ path }) => path.split('/')[1] === SHARED_COPIES);
    // In a cloud lake the folder is this process's own, and its links to cached files may be of any age.
    const isDead = isLocal && files.every(({ modified }) => modified < deadBefore);
    if (isCopy || isDead) await rm(join(scratch.location, entry), { recursive: true, force: true });
  }
}
