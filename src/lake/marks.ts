/**
 * Marks are the named whole numbers that commit together with a table's data: positions, counters, the watermark.
 * Each is a Delta `txn` action, so it survives log checkpoints, and two writers that set the same one conflict.
 */
import type { Snapshot } from '../delta/snapshot.js';

const PREFIX = 'lakefeed.';

export type Marks = Readonly<Record<string, number>>;

export function markOf(snapshot: Snapshot | undefined, name: string): number | undefined {
  return snapshot?.txns.get(PREFIX + name);
}

/** The marks whose names start with a prefix, keyed by the rest of the name. */
export function marksUnder(snapshot: Snapshot | undefined, prefix: string): Map<string, number> {
  const start = PREFIX + prefix;
  const matching = [...(snapshot?.txns ?? [])].filter(([appId]) => appId.startsWith(start));
  return new Map(matching.map(([appId, value]) => [appId.slice(start.length), value]));
}

export function toTxns(marks: Marks): Record<string, number> {
  return Object.fromEntries(Object.entries(marks).map(([name, value]) => [PREFIX + name, value]));
}
