import { mapConcurrently } from '../core/collections.js';
import { LakefeedError, present } from '../core/errors.js';
import type { Action, Commit } from './actions.js';
import type { Checkpoint, DeltaLog, LogListing } from './log.js';
import { applyActions, type Snapshot } from './snapshot.js';

const PARALLEL_READS = 16;

export interface Replayed {
  readonly snapshot: Snapshot;
  /** The version of the checkpoint that replay started from, or 0. */
  readonly checkpoint: number;
  /** All that was read, in log order. */
  readonly actions: readonly Action[];
}

export interface ReplayOptions {
  /** Also reads the `remove` actions of the checkpoint, which a snapshot does not need. */
  readonly tombstones?: boolean;
}

/** The table at its newest version, or at the one given. Undefined if there is no table. */
export async function replay(
  log: DeltaLog,
  version?: number,
  options: ReplayOptions = {},
): Promise<Replayed | undefined> {
  const hint = version === undefined ? (await log.readCheckpointHint()).version : 0;
  const recent = hint > 0 ? await replayFromHint(log, hint, options) : undefined;
  if (recent) return recent;

  const listing = await log.list();
  if (listing.commits.length === 0 && listing.checkpoints.length === 0) return undefined;
  const replayed = await replayListing(log, listing, version, options);
  if (replayed) return replayed;
  throw new LakefeedError(
    'data',
    version === undefined
      ? { where: log.folder, why: 'commits are missing from the Delta log', fix: 'Restore them from a backup.' }
      : { where: log.table, why: `version ${version} is not in the log`, fix: '`lakefeed history` lists those kept.' },
  );
}

/** The commits after `from` up to and including `to`, or undefined if log clean-up has deleted any of them. */
export async function readCommits(log: DeltaLog, from: number, to: number): Promise<Commit[] | undefined> {
  const versions = Array.from({ length: to - from }, (_, index) => from + 1 + index);
  const commits = await mapConcurrently(versions, PARALLEL_READS, (version) => log.readCommit(version));
  return commits.every((commit) => commit !== undefined) ? commits : undefined;
}

/**
 * Starts at the checkpoint that `_last_checkpoint` names, and reads versions N+1, N+2, ... until one is missing. This
 * avoids listing `_delta_log`, which gets slower as the log grows.
 */
async function replayFromHint(log: DeltaLog, hint: number, options: ReplayOptions): Promise<Replayed | undefined> {
  const initial = await readCheckpoint(log, { version: hint, paths: [log.checkpointPath(hint)] }, options);
  if (!initial) return undefined;
  const commits: Commit[] = [];
  for (let complete = true; complete;) {
    const versions = Array.from({ length: PARALLEL_READS }, (_, index) => hint + commits.length + index);
    const found = await Promise.all(versions.map((version) => log.readCommit(version)));
    const there = found.filter((commit) => commit !== undefined);
    if (there.some((commit, index) => commit.version !== versions[index])) return undefined;
    commits.push(...there);
    complete = there.length === found.length;
  }
  // If the checkpoint's own commit is gone, log clean-up may have deleted later ones too, so a missing commit does not
  // prove that the log ends here.
  if (commits.length === 0) return undefined;
  const actions = [...initial, ...commits.slice(1).flatMap((commit) => commit.actions)];
  return {
    snapshot: applyActions(undefined, hint + commits.length - 1, actions, log.table),
    checkpoint: hint,
    actions,
  };
}

async function replayListing(
  log: DeltaLog,
  listing: LogListing,
  version: number | undefined,
  options: ReplayOptions,
): Promise<Replayed | undefined> {
  const newest = Math.max(listing.commits.at(-1) ?? -1, listing.checkpoints.at(-1)?.version ?? -1);
  const target = version ?? newest;
  if (target < 0 || target > newest) return undefined;
  // A checkpoint only repeats what the commits say, so a damaged one is passed over for an older one, or for none.
  const starts: Checkpoint[] = listing.checkpoints.filter((checkpoint) => checkpoint.version <= target).reverse();
  if (listing.commits[0] === 0) starts.push({ version: -1, paths: [] });
  for (const start of starts) {
    const [initial, commits] = await Promise.all([
      readCheckpoint(log, start, options),
      readCommits(log, start.version, target),
    ]);
    if (!commits) return undefined;
    if (!initial) continue;
    const actions = [...initial, ...commits.flatMap((commit) => commit.actions)];
    return {
      snapshot: applyActions(undefined, target, actions, log.table),
      checkpoint: Math.max(start.version, 0),
      actions,
    };
  }
  return undefined;
}

async function readCheckpoint(
  log: DeltaLog,
  { paths }: Checkpoint,
  { tombstones }: ReplayOptions,
): Promise<Action[] | undefined> {
  if (paths.length === 0) return [];
  const { decodeCheckpoint } = await import('./checkpoint-read.js');
  const parts = await Promise.all(paths.map((path) => log.storage.read(path)));
  try {
    return (
      await Promise.all(parts.map((bytes) => decodeCheckpoint(present(bytes, 'a checkpoint part'), tombstones)))
    ).flat();
  } catch {
    return undefined;
  }
}
