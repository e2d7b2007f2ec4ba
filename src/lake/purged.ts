import { isFencedSince } from '../delta/fence.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { DeltaTable } from '../delta/table.js';

/**
 * A purge deletes files from under the work that it overtakes, which is no fault of that work. Gives undefined if work
 * that began at `before` has failed and the table has been fenced since.
 */
export async function unlessPurged<T>(
  table: DeltaTable,
  before: Snapshot | undefined,
  work: Promise<T>,
): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (isFencedSince(before, await table.snapshot().catch(() => before))) return undefined;
    throw error;
  }
}
