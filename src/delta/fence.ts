/**
 * A fence is the commit before which a purge deletes everything, however recent (see maintenance/erasure/purge.ts). It
 * changes the metadata, so it conflicts with every change that was planned before it.
 */
import { LakefeedError } from '../core/errors.js';
import type { Change } from './change.js';
import type { DeltaLog } from './log.js';
import { SET_PROPERTIES } from './published.js';
import type { Snapshot } from './snapshot.js';

const PROPERTY = 'lakefeed.purgedAt';

/** When the table was last fenced, in milliseconds since the epoch; 0 if never. Each fence raises it. */
export function fencedAt(snapshot: Snapshot | undefined): number {
  return Number(snapshot?.metadata.configuration[PROPERTY] ?? 0);
}

export function fence(base: Snapshot, now: number): Change {
  const at = Math.max(Math.ceil(now), fencedAt(base) + 1);
  return { operation: SET_PROPERTIES, properties: { [PROPERTY]: String(at) } };
}

/** Whether a purge may have deleted files that were staged for a change to `before`. */
export function isFencedSince(before: Snapshot | undefined, after: Snapshot | undefined): boolean {
  return fencedAt(before) !== fencedAt(after);
}

/** Written before a purge deletes any commit, because a missing commit otherwise means that the log ends there. */
export interface Cut {
  /** The table's id. */
  readonly id: string;
  /** The oldest version that the log keeps. */
  readonly version: number;
}

const cutPath = (log: DeltaLog): string => `${log.folder}/_last_purge`;

export async function readCut(log: DeltaLog): Promise<Cut | undefined> {
  const bytes = await log.storage.read(cutPath(log));
  return bytes && (JSON.parse(new TextDecoder().decode(bytes)) as Cut);
}

export async function writeCut(log: DeltaLog, snapshot: Snapshot): Promise<void> {
  if (isCutOff(snapshot, await readCut(log))) return;
  const cut: Cut = { id: snapshot.metadata.id, version: snapshot.version };
  await log.storage.put(cutPath(log), Buffer.from(JSON.stringify(cut)));
}

export function isCutOff({ metadata, version }: Pick<Snapshot, 'metadata' | 'version'>, cut: Cut | undefined): boolean {
  return cut?.id === metadata.id && version < cut.version;
}

/**
 * For a commit that has just been written on top of `base`. A purge may have freed its version an instant before, and
 * nobody would read it. That looks the same as one that counted and was then purged, so the caller is told neither.
 */
export async function assertNotPurged(log: DeltaLog, { metadata }: Snapshot, version: number): Promise<void> {
  if (!isCutOff({ metadata, version }, await readCut(log))) return;
  await log.storage.delete([log.commitPath(version)]);
  throw new LakefeedError('unavailable', { where: log.table, why: 'its log was purged during a commit' });
}
