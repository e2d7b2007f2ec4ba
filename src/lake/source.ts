/** The interface between a source and its sink: the stage that writes bronze, or the one that publishes to Kafka. */
import type { JsonObject } from '../core/json.js';
import type { Records } from '../decode/records.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Session } from '../sql/session.js';
import type { Marks } from './marks.js';
import type { OutboxEntry, Reporter } from './stage.js';

export interface Source {
  /** A suffix for the stage's id, as in `bronze.orders.database`, since `bronze.orders` loads the landed files. */
  readonly label?: string;

  /**
   * Chooses the next batch, or undefined if there is none; as cheap as `Stage.plan`. `base` is the table that the
   * batch's marks will commit to. A batch may lose its commit and be planned again, so reading must change nothing.
   */
  plan(base: Snapshot | undefined, reporter: Reporter): Promise<SourceBatch | undefined>;
}

export interface SourceBatch {
  /** The range of input, for people who read `offsets/N.json`. */
  readonly input: JsonObject;
  /** Undefined if it turns out that there is nothing to commit. */
  read(session: Session): Promise<SourceResult | undefined>;
}

/** Records together with the position after them. All of it commits, or none. */
export interface SourceResult {
  /** In order of arrival. */
  readonly records: readonly Records[];
  /**
   * Committed to the sink's table. Unless that is bronze, streams share it, so a mark's name must include its stream.
   */
  readonly marks?: Marks;
  /**
   * A position that is stored in another table, such as the ledger. If the sink commits to that same table, it merges
   * the change into its own commit instead of using the outbox.
   */
  readonly outbox?: OutboxEntry;
  /** The landed files that the records come from, in order. */
  readonly files?: readonly FileRows[];
  /** Files whose earlier rows these replace, each with the last `_delivery` that is withdrawn. */
  readonly withdrawn?: ReadonlyMap<string, number>;
  /** The `_delivery` of the newest file here that is an export with no rows. */
  readonly emptyDelivery?: number;
  readonly metrics?: JsonObject;
  /** Runs once the records and the position are durable. A crash may skip it. */
  readonly committed?: () => Promise<void> | void;
}

export interface FileRows {
  readonly file: string;
  readonly delivery: number;
  /** The `_row` of the first record; more than 1 where a file has grown. */
  readonly firstRow: number;
  readonly rows: number;
  /** Of the file's bytes. */
  readonly sha256: string;
}
