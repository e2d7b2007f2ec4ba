/** The library's interface. It names no type of the internals, so that they are free to change. */
import type { ConfigInput } from '../config/config.js';
import type { Logger } from '../core/logger.js';
import type { Plan } from '../insight/check/types.js';
import type { Params, Row } from '../query/row.js';
import type { EraseOptions, EraseResult } from '../repair/erase/result.js';
import type { Status } from '../status/model.js';

export interface ProjectOptions {
  /** The project's folder. The default is the current one. */
  readonly dir?: string;
  /** The settings as an object, with no `${NAME}` substitution. The default is to load lakefeed.yaml. */
  readonly config?: ConfigInput;
  /** Such as a pino logger. The default is silence. */
  readonly logger?: Logger;
}

export interface Project {
  /** Processes all waiting input. A file or table that fails is listed in the result, and does not reject. */
  runOnce(options?: RunOptions): Promise<RunResult>;
  /** Starts to watch and process in the background, and resolves once it does. */
  start(options?: StartOptions): Promise<Started>;
  /** Ends the run that is under way, if any. A batch that has reached its commit finishes; any other is abandoned. */
  stop(): Promise<void>;
  /** Runs one read-only statement and returns all of its rows. */
  query<T = Row>(sql: string, options?: QueryOptions): Promise<T[]>;
  status(): Promise<Status>;
  /** Validates the config's SQL, and says what it would do to the lake. Writes nothing. */
  check(): Promise<Plan>;
  /** Audits these streams and tables from their data; by default, all. A failed check does not reject. */
  verify(targets?: readonly string[]): Promise<Verification>;
  /** Redoes a stream from bronze, or `gold.<name>` from its inputs, and then the gold tables that read it. */
  rebuild(target: string): Promise<Rebuilt>;
  /** Makes silver, quarantine and gold what they would be had this file, by its path under landing, never landed. */
  undo(file: string): Promise<Undone>;
  /** Deletes a stream's matching rows from every layer and every old version. It cannot be undone. */
  erase(stream: string, options: EraseOptions): Promise<EraseResult>;
  /** Stops, waits for the calls under way, and frees the engine. */
  close(): Promise<void>;
}

export interface RunOptions {
  /** Called after each commit. */
  readonly onBatch?: (batch: Batch) => void;
}

export interface StartOptions extends RunOptions {
  /** Also serve the dashboard and API, as the config's `server` says. */
  readonly server?: boolean;
}

export interface Started {
  /** The server's address, if there is one. */
  readonly url?: string;
}

export interface Batch {
  readonly stage: string;
  readonly table: string;
  /** The Delta version that it made. */
  readonly version: number;
  readonly rows_in: number;
  readonly rows_out: number;
  readonly duration_ms: number;
}

export interface RunResult {
  readonly batches: number;
  readonly failures: readonly { readonly stage: string; readonly message: string }[];
  /** Whether `stop` or `close` ended the run before it had caught up. */
  readonly stopped: boolean;
}

export interface Verification {
  readonly ok: boolean;
  readonly findings: readonly {
    readonly table: string;
    readonly check: string;
    readonly verdict: 'ok' | 'failed' | 'lagging' | 'skipped';
    readonly detail: string;
  }[];
}

export interface Repaired {
  /** The gold tables that have followed. */
  readonly gold: readonly string[];
  /** Those that have not. They will in the first run after their error is fixed. */
  readonly failures: RunResult['failures'];
}

export interface Rebuilt extends Repaired {
  readonly table: string;
  readonly rows: number;
}

export interface Undone extends Repaired {
  readonly file: string;
  readonly streams: readonly string[];
  /** False if the file had been withdrawn already. */
  readonly changed: boolean;
}

export interface QueryOptions {
  /** Values for `?` or `$1` by position, or for `$name` by name. */
  readonly params?: Params;
  /** Read the tables as they were at this time. */
  readonly asOf?: Date;
  /** Delta versions by table; one number will do for a query that reads one table. */
  readonly version?: number | Readonly<Record<string, number>>;
}
