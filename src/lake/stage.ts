/** The interface between a pipeline step and the micro-batch loop (runtime/loop.ts) that runs it. */
import type { JsonObject } from '../core/json.js';
import type { AddFile } from '../delta/actions.js';
import type { Change } from '../delta/change.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Session } from '../sql/session.js';
import type { TableName } from './lake.js';

export interface Stage {
  /** `<layer>.<name>`, or `publish.<stream>`. It names the checkpoint folder, and the stage in `status`. */
  readonly id: string;
  readonly table: TableName;
  /** Tables whose commits wake this stage. */
  readonly inputs: readonly TableName[];
  /** Delay this stage while its inputs are being written: one large batch costs it less than several small ones. */
  readonly coalesce?: boolean;
  /** For a table that records the settings that made it: a token for those, or undefined if they are this stage's. */
  readonly foreignSettings?: (base: Snapshot) => string | undefined;

  /**
   * Chooses the next batch, starting from the positions in `base` (the stage's own table) and from nothing else that
   * a crash or another process could have changed. Undefined if there is nothing to do: a service asks every few
   * seconds, so that answer must be cheap.
   */
  plan(base: Snapshot | undefined, reporter: Reporter): Promise<Batch | undefined>;
}

export function withPlan({ id, table, inputs, coalesce, foreignSettings }: Stage, plan: Stage['plan']): Stage {
  return { id, table, inputs, coalesce, foreignSettings, plan };
}

export interface Batch {
  /** The range of input, for people who read `offsets/N.json`. */
  readonly input: JsonObject;
  /** Writes the data files and says what to commit, or undefined if it turns out that there is nothing. */
  stage(session: Session): Promise<Staged | undefined>;
}

export interface Staged {
  /** The new files together with the new position. */
  readonly change: Change;
  readonly outbox?: OutboxEntry;
  /** Counts for `commits/N.json`, progress.jsonl and `meta.batches`. `rows_in` and `rows_out` are always there. */
  readonly metrics: Metrics;
  /** After a commit conflict: the same work on top of a newer snapshot, or undefined if it has to be planned again. */
  readonly rebase?: (base: Snapshot | undefined) => Promise<Staged | undefined>;
  /** Runs once the change and its outbox entry are durable. A crash may skip it. */
  readonly committed?: () => Promise<void> | void;
}

export interface Metrics extends JsonObject {
  readonly rows_in: number;
  readonly rows_out: number;
}

/**
 * A change to a second table. It is stored inside the first table's commit and carried out exactly once, right after
 * it or, following a crash, before the stage plans again.
 */
export interface OutboxEntry {
  readonly table: TableName;
  /** Its layout is used only if the table has to be created. */
  readonly change: Change;
  /** Also removes whatever files the table has at that moment. */
  readonly replace?: boolean;
  /**
   * With a change that removes files: the table's other files. If a compaction has merged one that is to be removed,
   * the table goes back to these before the change is applied.
   */
  readonly kept?: readonly AddFile[];
}

/** How a stage reports to `status` and the progress bar what cannot be read from the tables. */
export interface Reporter {
  /** A temporary state, such as "waiting for silver.orders"; undefined clears it. */
  note(text: string | undefined): void;
  /** Input that is known and not yet committed. */
  backlog(amount: number, unit: 'bytes' | 'rows'): void;
  /** Something failed that does not stop the stage, such as one file. It is logged, and `run --once` exits with 1. */
  failed(error: Error): void;
}
