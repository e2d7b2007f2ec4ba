/** The batches and compactions that this process is running. A purge waits, since one may yet write erased rows to a file. */
import type { Lake } from './lake.js';

const running = new WeakMap<Lake, Set<Promise<unknown>>>();

export function underWay<T>(lake: Lake, work: Promise<T>): Promise<T> {
  const all = running.get(lake) ?? new Set();
  running.set(lake, all.add(work));
  return work.finally(() => all.delete(work));
}

/** Resolves once the work that is under way now has ended, however it ends. */
export async function workUnderWay(lake: Lake): Promise<void> {
  await Promise.allSettled([...(running.get(lake) ?? [])]);
}
