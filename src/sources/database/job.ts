import type { Job, JobHost, SinkFactory } from '../../lake/connector.js';
import type { Context } from '../../lake/context.js';
import type { Source, SourceBatch } from '../../lake/source.js';
import { cursorTable } from '../../lake/stored/cursor.js';
import { readBatch } from './batch.js';
import { readExport } from './export.js';
import type { DatabaseStream } from './poll.js';
import { positionOf } from './position.js';

/** Polls the streams that have `database`. A `once` run sweeps each table once. */
export function databaseJob(context: Context, sink: SinkFactory): Job {
  const polls: { readonly source: DatabaseSource; readonly drain: () => Promise<boolean> }[] = [];
  return {
    start(host: JobHost) {
      for (const [stream, { database: config }] of Object.entries(context.config.streams)) {
        if (!config) continue;
        const source = new DatabaseSource(
          { context, stream, config },
          host.once ? undefined : () => host.wake(stage.id),
        );
        const stage = sink(stream, source);
        polls.push({ source, drain: () => host.catchUp(stage.id) });
        host.add(stage);
      }
      return Promise.resolve();
    },
    async drain() {
      await Promise.all(polls.map(({ drain }) => drain()));
    },
    close() {
      for (const { source } of polls) source.close();
      return Promise.resolve();
    },
  };
}

class DatabaseSource implements Source {
  readonly label = 'database';
  #due = true;
  /** Whether this poll started a new sweep. Finishing one left by a crash does not count: it misses newer rows. */
  #beganSweep = false;
  #timer: NodeJS.Timeout | undefined;

  /** Without `wake`, there is one poll and no more. */
  constructor(
    private readonly polled: DatabaseStream,
    private readonly wake: (() => void) | undefined,
  ) {}

  async plan(): Promise<SourceBatch | undefined> {
    if (!this.#due) return undefined;
    const { context, stream, config } = this.polled;
    const stored = await context.lake.snapshot(cursorTable(stream));
    const { part = 'done', floor, nextFloor, after } = positionOf(stored)?.sweep ?? {};
    this.#beganSweep ||= part === 'done' || config.cursor === undefined;
    const read = config.cursor === undefined ? readExport : readBatch;
    return {
      input: { table: config.table, cursor: config.cursor, from: part === 'done' ? nextFloor : floor, after },
      read: async (session) => {
        const { result, sweepEnded } = await read(this.polled, stored, session);
        if (!result) this.#rest();
        const committed = async (): Promise<void> => {
          if (sweepEnded && this.#beganSweep) this.#rest();
          await result?.committed?.();
        };
        return result && { ...result, committed };
      },
    };
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  #rest(): void {
    this.#due = this.#beganSweep = false;
    if (!this.wake) return;
    this.#timer = setTimeout(() => {
      this.#due = true;
      this.wake?.();
    }, this.polled.config.every);
  }
}
