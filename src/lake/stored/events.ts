/** The alerts that a silver batch raises. Each is recorded in that batch's commit, and is in force until the next one. */
import type { Change } from '../../delta/change.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { markOf, toTxns } from '../marks.js';

export const EVENT_KINDS = ['quarantine', 'schema'] as const;

export type EventKind = (typeof EVENT_KINDS)[number];

/** Names the file that began the latest run of batches with too many rejects, and its counts. */
const LOSS_PROPERTY = 'lakefeed.loss';

export interface BatchEvent {
  /** Milliseconds since the epoch. */
  readonly at: number;
  readonly isInForce: boolean;
}

/** Stored in the lake as it stands. */
export interface Loss {
  /** Null for a batch of messages or database rows. */
  readonly file: string | null;
  readonly rows: number;
  readonly rejected: number;
}

function batchOf(silver: Snapshot | undefined, stream: string): number {
  return markOf(silver, `batch:silver.${stream}`) ?? 0;
}

export function latestEvent(silver: Snapshot | undefined, stream: string, kind: EventKind): BatchEvent | undefined {
  const at = markOf(silver, `raisedAt:${kind}`);
  return at === undefined ? undefined : { at, isInForce: markOf(silver, `raised:${kind}`) === batchOf(silver, stream) };
}

export function lossOf(silver: Snapshot | undefined): Loss | undefined {
  const text = silver?.metadata.configuration[LOSS_PROPERTY];
  return text === undefined ? undefined : (JSON.parse(text) as Loss);
}

export interface Raised {
  readonly stream: string;
  readonly at: number;
  readonly loss?: Loss;
  readonly changedSchema: boolean;
}

/** The change of the batch that follows `base`, with what that batch raises. */
export function withEvents(
  change: Change,
  base: Snapshot | undefined,
  { stream, at, loss, changedSchema }: Raised,
): Change {
  const kinds = EVENT_KINDS.filter((kind) => (kind === 'schema' ? changedSchema : loss));
  const marks = kinds.flatMap((kind) => [
    [`raised:${kind}`, batchOf(base, stream) + 1] as const,
    [`raisedAt:${kind}`, at] as const,
  ]);
  // A property that changed with every batch would make workers' commits conflict.
  const isFirstLoss = loss && !latestEvent(base, stream, 'quarantine')?.isInForce;
  return {
    ...change,
    txns: { ...change.txns, ...toTxns(Object.fromEntries(marks)) },
    properties: { ...change.properties, ...(isFirstLoss && { [LOSS_PROPERTY]: JSON.stringify(loss) }) },
  };
}
