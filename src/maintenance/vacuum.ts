/** Deletes what no reader, writer or lagging table can need any more. Files that are not ours are left alone. */
import { readdir, rm, rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import { groupBy } from '../core/collections.js';
import { codeOf } from '../core/errors.js';
import { pathsOf } from '../delta/deletion-vectors/storage.js';
import { assertWritable } from '../delta/protocol.js';
import { publishing } from '../delta/published.js';
import { foreignRetention } from '../delta/retention.js';
import type { Snapshot } from '../delta/snapshot.js';
import { readTombstones } from '../delta/tombstones.js';
import type { Context } from '../lake/context.js';
import { obsoleteIndexFiles } from '../lake/key-index/paths.js';
import type { TableName } from '../lake/lake.js';
import { OUTBOX_FOLDER } from '../lake/outbox-entry.js';
import { retainedFiles } from '../sources/index.js';
import { DiskStorage, SCRATCH_FOLDER } from '../storage/disk.js';
import type { StoredFile } from '../storage/storage.js';
import { type Cutoffs, readExpiry } from './expiry.js';
import { obsoleteLogFiles } from './log-cleanup.js';
import type { RetentionPin } from './retention.js';
import { deleteTable, isStrayPiece } from './stray-pieces.js';

/** A file that no commit names may belong to a batch under way. No batch commits after this long. */
const ABANDONED_AFTER_MS = 24 * 3600_000;

const UUID = '[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}';
const OUR_DATA_FILE = new RegExp(`^([^/]+=[^/]+/)*part-${UUID}\\.snappy\\.parquet$`);
const OUR_VECTOR_FILE = new RegExp(`^deletion_vector_${UUID}\\.bin$`);
const OUR_OUTBOX_FILE = new RegExp(`^${OUTBOX_FOLDER}/${UUID}\\.json$`);
const OUR_TEMPORARY_FILE = new RegExp(`^(_delta_log/)?\\.${UUID}\\.tmp$`);

export interface VacuumOptions {
  /** In place of `upkeep.retain`. A shorter time frees data files only: the log keeps to the config's. */
  readonly retain?: number;
  /** Keeps to `retain` even if somebody has set a longer retention on the table. */
  readonly force?: boolean;
  /** Only report. */
  readonly dryRun?: boolean;
  readonly signal?: AbortSignal;
}

export interface Vacuumed {
  /** Files that were replaced long enough ago, or that a crash or a lost race left behind, and unused index files. */
  readonly files: readonly StoredFile[];
  readonly logFiles: readonly StoredFile[];
  /** Lagging tables for whose sake more was kept. */
  readonly waitingFor: readonly TableName[];
  /** How long replaced files were kept: `retain`, or the table's own longer retention. */
  readonly keptFor: number;
}

/** `pins` must have been read before the call, so that an outbox entry applied meanwhile shows in the snapshot. */
export async function vacuumTable(
  context: Context,
  name: TableName,
  pins: readonly RetentionPin[],
  { retain = context.config.upkeep.retain, force = false, dryRun = false, signal }: VacuumOptions = {},
): Promise<Vacuumed> {
  const { lake, config, clock } = context;
  const table = lake.table(name);
  const now = clock();

  // List files before reading the log: a listed file that is committed is then in the snapshot or a `remove` action.
  const stored = await lake.storage.walk(table.path);
  const isIdle = stored.every((file) => isOlderThan(file, force ? retain : Math.max(retain, ABANDONED_AFTER_MS)));
  if (await isStrayPiece(context, name, isIdle)) {
    if (!dryRun) await deleteTable(context, stored);
    if (!dryRun && lake.storage instanceof DiskStorage)
      await removeEmptyFolders(join(lake.storage.location, table.path));
    return { files: stored, logFiles: [], waitingFor: [], keptFor: retain };
  }
  const intended = await retainedFiles(context);
  const snapshot = await table.snapshot();
  // A feature that we do not know may refer to files in a way that we would miss.
  if (snapshot) assertWritable(snapshot, false, table.path);
  const keptFor = Math.max(retain, force ? 0 : foreignRetention(snapshot?.metadata.configuration ?? {}, 'files'));
  const cutoffs: Cutoffs = {
    files: now - keptFor,
    log: now - Math.max(keptFor, config.upkeep.retain, logRetention(snapshot)),
  };
  // Another engine may have cleaned away the commit that removed a file. Its tombstone is then all that keeps it.
  const tombstones = snapshot ? await readTombstones(table.log, snapshot, cutoffs.files) : [];
  const own = pins.filter((pin) => pin.table === name);
  const { expired, retained, oldestVersion, waitingFor } = await readExpiry(
    table,
    snapshot?.version ?? -1,
    cutoffs,
    own,
    stored,
    signal,
  );

  const needed = new Set([...(snapshot?.files ?? []), ...tombstones].flatMap((file) => pathsOf(table, file)));
  // Keep unreferenced files if the table has no log (they are all that is left of it), or if a pending outbox entry is
  // about to add some, perhaps ones that a compaction has removed.
  const knowsItsFiles = snapshot !== undefined && !pins.some(({ by, outbox }) => outbox && by === name);
  const isAbandoned = (file: StoredFile): boolean => {
    const relative = file.path.slice(table.path.length + 1);
    const isUnclaimed =
      knowsItsFiles &&
      [OUR_DATA_FILE, OUR_VECTOR_FILE, OUR_OUTBOX_FILE].some((ours) => ours.test(relative)) &&
      !intended.has(relative);
    return (
      (isUnclaimed || OUR_TEMPORARY_FILE.test(relative)) && isOlderThan(file, Math.max(keptFor, ABANDONED_AFTER_MS))
    );
  };
  const unneeded = stored.filter(
    (file) =>
      !needed.has(file.path) &&
      !retained.has(file.path) &&
      ((knowsItsFiles && expired.has(file.path)) || isAbandoned(file)),
  );
  const files = [...unneeded, ...obsoleteIndexFiles(table, stored, snapshot?.files ?? [])];
  const obsolete = await obsoleteLogFiles(table.log, oldestVersion);

  if (!dryRun) {
    if (files.length > 0) await lake.storage.delete(files.map(({ path }) => path));
    // Delete one by one, oldest first. A writer that still finds commit N can then trust that N+1 was not deleted.
    for (const path of obsolete) {
      signal?.throwIfAborted();
      await lake.storage.delete([path]);
    }
    // A table that takes no rows would otherwise never show a new `retain`.
    await table.commitWithRetry((base) => base && publishing(base, config.upkeep.retain));
  }
  const inLog = new Set(obsolete);
  return { files, logFiles: stored.filter(({ path }) => inLog.has(path)), waitingFor, keptFor };
}

/** On disk, a folder alone makes a table appear in `lake.list()`. One that a writer has put a file in meanwhile stays. */
export async function removeEmptyFolders(folder: string): Promise<void> {
  try {
    for (const entry of await readdir(folder, { withFileTypes: true }))
      if (entry.isDirectory()) await removeEmptyFolders(join(folder, entry.name));
    await rmdir(folder);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTEMPTY') throw error;
  }
}

/** How long others want the log kept. */
function logRetention(snapshot: Snapshot | undefined): number {
  const properties = snapshot?.metadata.configuration ?? {};
  return properties['delta.enableExpiredLogCleanup']?.toLowerCase() === 'false'
    ? Infinity
    : foreignRetention(properties, 'log');
}

/** Deletes what killed processes left half-written in the scratch folder of a lake on disk. */
export async function vacuumScratch({ lake }: Context, { dryRun }: VacuumOptions = {}): Promise<StoredFile[]> {
  const entries = groupBy(await lake.storage.walk(SCRATCH_FOLDER), ({ path }) => path.split('/')[1] ?? '');
  const stale = [...entries].filter(([, files]) => files.every((file) => isOlderThan(file, ABANDONED_AFTER_MS)));
  for (const [entry] of dryRun ? [] : stale) {
    await rm(join(await lake.storage.scratch(), entry), { recursive: true, force: true });
  }
  return stale.flatMap(([, files]) => files);
}

/** Uses the system clock, as file times do. An injected clock that runs ahead would make a staged file look old. */
function isOlderThan({ modified }: StoredFile, ms: number): boolean {
  return modified < Date.now() - ms;
}
