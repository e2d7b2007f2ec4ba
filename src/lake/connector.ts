/** What each kind of source (landing, URL, database, Kafka) gives the service. sources/index.ts lists them. */
import type { Config } from '../config/config.js';
import type { Context } from './context.js';
import type { Source } from './source.js';
import type { Reporter, Stage } from './stage.js';

/** Every command may load a connector, so it imports its client libraries only in `open`. */
export interface Connector {
  readonly kind: SourceKind;
  isUsed(config: Config): boolean;
  /** Names where a stream's records come from, in words that are safe to publish; undefined if not from here. */
  describe(config: Config, stream: string): string | undefined;
  /** The paths of data files that no commit names yet, and that vacuum must keep because one still may. */
  retains?(context: Context): Promise<Iterable<string>>;
  /** The files and folders in the lake, apart from tables, in which it keeps a stream's state. */
  statePaths?(stream: string): string[];
  /** For each of these streams, those to which today's config gives the input that it has read. */
  readersNow?(context: Context, streams: readonly string[]): Promise<ReadonlyMap<string, readonly string[]>>;
  /** Throws if the stream could not go on under the new name without losing or repeating input. */
  checkRename?(context: Context, from: string, to: string): Promise<void>;
  /** Checks the settings. Writes nothing and connects to nothing until the job starts. */
  open(context: Context, sink: SinkFactory): Promise<Connection>;
}

export type SourceKind = 'files' | 'database' | 'url' | 'topic';

export interface Connection {
  readonly job: Job;
  /** Set only by a broker such as Kafka: the connectors listed before it send their records here, not to bronze. */
  readonly sink?: SinkFactory;
  /** Set only by a broker: how it divides the work among processes. */
  readonly workers?: Workers;
}

/** Turns a source into the stage that stores its records: in bronze, or in the stream's topic. */
export type SinkFactory = (stream: string, source: Source) => Stage;

/**
 * How work is divided among the processes that share a lake. The answers are hints, and two workers may hold the same
 * work for a moment: their commits then conflict, and only one succeeds. So a process that has not joined yet, or runs
 * once, takes everything, and never waits for a dead member's session to end.
 */
export interface Workers {
  /** The partitions of a stream's topic that this worker holds now; undefined for all of them. */
  partitions(stream: string): readonly number[] | undefined;
  /** Whether work that one worker should do, such as a gold table, falls to this one. */
  owns(name: string): boolean;
}

/** Background work of a service, such as watching a folder. It hands the service the stages that do the batches. */
export interface Job {
  /** Adds the stages that are known and, unless the run is `once`, starts to watch. */
  start(host: JobHost): Promise<void>;
  /** For `run --once`: resolves when all that is there has been committed or has failed. Jobs drain in turn. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

export interface JobHost {
  readonly once: boolean;
  /** Aborted when the service stops. */
  readonly signal: AbortSignal;
  /** Schedules a stage, at any time. A stage that writes `bronze.<stream>` gets that stream's silver stage with it. */
  add(stage: Stage): void;
  wake(stageId: string): void;
  /** Wakes a stage and resolves once it has nothing left to do (true), or has failed or been stopped (false). */
  catchUp(stageId: string): Promise<boolean>;
  reporter(stageId: string): Reporter;
}
