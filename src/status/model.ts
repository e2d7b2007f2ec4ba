/** What `status --json`, `/api/status` and the library give. Times are ISO in UTC. */

export interface Status {
  /** Whether a service is at work on this checkpoint folder. Other workers on the same lake are not seen here. */
  readonly running: boolean;
  readonly streams: Readonly<Record<string, StreamStatus>>;
  readonly gold: Readonly<Record<string, GoldStatus>>;
  /** Errors that belong to no single stream or gold table, such as those of compaction and vacuum. */
  readonly errors: readonly string[];
  readonly notes: readonly string[];
  /** Those in force. `status --check` fails while there is one. */
  readonly alerts: readonly Alert[];
  /** Names in the config that match no column or stream, where that is likely a mistake. */
  readonly warnings: readonly string[];
}

export type AlertKind = 'failed_file' | 'failing' | 'stale' | 'quarantine' | 'schema';

export interface Alert {
  readonly kind: AlertKind;
  /** `silver.<stream>` for all of a stream, or `gold.<name>`. Null for the project, as when its config is refused. */
  readonly table: string | null;
  readonly text: string;
}

/** The alerts that a view of the errors and the failed files does not show already. */
export function unlistedAlerts(alerts: readonly Alert[]): Alert[] {
  return alerts.filter(({ kind }) => kind !== 'failing' && kind !== 'failed_file');
}

/** `bronze` = `silver` + `duplicates` + `quarantined` + `withdrawn` + `erased` + `lag.pending`, also while a service runs. */
export interface StreamStatus {
  /** Landed files that have been read. */
  readonly files: number;
  /** All the rows that bronze has taken in, the erased ones too. */
  readonly bronze: number;
  readonly silver: number;
  readonly duplicates: number;
  readonly quarantined: number;
  readonly withdrawn: number;
  /** Rows that `erase` or `keep` has deleted. */
  readonly erased: number;
  /** Rows that arrived below the watermark. */
  readonly late: number;
  /** Rows in silver with something in `_rescued`. */
  readonly rescued: number;
  /** Kafka messages with no value, whether or not they became rows. */
  readonly tombstones: number;
  /** By expectation with `else: warn`: the rows that failed it. */
  readonly warned: Readonly<Record<string, number>>;
  readonly watermark: string | null;
  /** When silver's newest row arrived; null while it has none. */
  readonly updated_at: string | null;
  readonly position: StreamPosition;
  readonly lag: StreamLag;
  readonly schema_changes: readonly SchemaChange[];
  /** Guesses that could have dropped or changed data, until the config settles them. */
  readonly notices: readonly StreamNotice[];
  /** Silver holds rows written under other rules than today's; `rebuild` redoes them. */
  readonly rules_changed: boolean;
  readonly failed_files: readonly FailedFile[];
  /** Why a stage of this stream is failing, or failed when last run. */
  readonly errors: readonly string[];
  /** Temporary states, such as a wait for the broker. */
  readonly notes: readonly string[];
}

export interface StreamPosition {
  /** The Delta versions; null until the table exists. */
  readonly bronze_version: number | null;
  readonly silver_version: number | null;
  /** The `_seq` up to which silver has processed bronze. */
  readonly seq: number;
  /** With Kafka: the next offset to read, by partition. */
  readonly offsets: Readonly<Record<string, number>>;
}

export interface StreamLag {
  /** Landed bytes that are not yet in bronze, as far as the last service knew. */
  readonly bytes: number;
  /** Messages or database rows that are not yet in bronze, likewise. */
  readonly rows: number;
  /** Rows in bronze that silver has not yet processed. */
  readonly pending: number;
}

export interface SchemaChange {
  readonly at: string;
  readonly column: string;
  /** `added`, `rescued`, `typed`, `widened` or `kept as text`. */
  readonly change: string;
  readonly message: string;
  /** The file that brought the change. */
  readonly file?: string;
}

export interface StreamNotice {
  readonly message: string;
  /** The stream's setting that chooses otherwise, such as `read.encoding`. */
  readonly setting?: string;
  /** The first file that it applied to. */
  readonly file?: string;
}

export interface GoldNotice {
  readonly message: string;
  /** The table's setting that would help, such as `deletion_vectors`. */
  readonly setting: string;
}

export interface FailedFile {
  /** Relative to landing. */
  readonly file: string;
  readonly error: string;
}

/** A hidden table that holds one step of a gold table's query. */
export interface PieceStatus {
  readonly table: string;
  /** Such as `totals of silver.orders by customer_id`. */
  readonly holds: string;
  readonly strategy: string;
  readonly reason: string;
}

export interface GoldStatus {
  /** From the config. */
  readonly description: string | null;
  readonly rows: number;
  /** `upsert`, `accumulate`, `affected keys`, `in pieces`, `recompute` or `forecast`; null until the table has been built. */
  readonly strategy: string | null;
  readonly reason: string | null;
  readonly pieces: readonly PieceStatus[];
  readonly version: number | null;
  /** When it last took in a change of its inputs; null until it has been built. */
  readonly updated_at: string | null;
  /** Input tables that have commits which this table has not yet taken in. */
  readonly behind: readonly string[];
  /** Why the table has no rows to give yet. */
  readonly waiting: string | null;
  readonly warned: Readonly<Record<string, number>>;
  /** Costs that grow with the table, until the config settles them. */
  readonly notices: readonly GoldNotice[];
  readonly errors: readonly string[];
  readonly notes: readonly string[];
}
