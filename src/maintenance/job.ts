/** Automatic compaction and vacuum: at the end of `run --once`, and in the background of a service. */
import PQueue from 'p-queue';
import { messageOf, present } from '../core/errors.js';
import { backoff, type Backoff, repeat } from '../core/retry.js';
import type { Job, JobHost } from '../lake/connector.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { lastSweep, sweep, sweepInterval } from './auto-vacuum.js';
import { compact } from './compact.js';

/** The name under which upkeep's troubles appear in `status`. */
const STAGE_ID = 'upkeep';

const BUSY_PAUSE_MS = 500;
const IDLE_PAUSE_MS = 5000;
const RETRY: Backoff = { firstMs: 5000, longestMs: 10 * 60_000 };

/** Z-ordering is slow, and is thrown away if a merge commits first. So it waits, up to a limit, for a quiet table. */
const REST_MS = 5000;
const LONGEST_WAIT_FOR_REST_MS = 10 * 60_000;

/** Two, so that a long rewrite or vacuum does not block the small compactions on which latency depends. */
const PARALLEL_JOBS = 2;

export interface MaintenanceOptions {
  /** Lets several workers share the tables. It only saves work: two that maintain the same table do no harm. */
  readonly isMine?: (table: TableName) => boolean;
}

export function maintenanceJob(context: Context, options: MaintenanceOptions = {}): Job {
  let upkeep: Maintenance | undefined;
  let watching: Promise<void> | undefined;
  return {
    start: (host) => {
      if (context.config.upkeep.auto) upkeep = new Maintenance(context, host, options);
      if (!host.once) watching = upkeep?.watch();
      return Promise.resolve();
    },
    drain: async () => upkeep?.drain(),
    close: async () => watching,
  };
}

interface Seen {
  readonly version: number;
  readonly at: number;
  /** Since when the table has had changes that Z-ordering has not looked at. */
  readonly unorderedSince?: number;
}

interface Failure {
  readonly message: string;
  readonly count: number;
  readonly retryAt: number;
}

class Maintenance {
  readonly #queue = new PQueue({ concurrency: PARALLEL_JOBS });
  readonly #queued = new Set<string>();
  readonly #seen = new Map<TableName, Seen>();
  readonly #failures = new Map<string, Failure>();
  #sweptAt: number | undefined;
  #pause = BUSY_PAUSE_MS;

  constructor(
    private readonly context: Context,
    private readonly host: JobHost,
    private readonly options: MaintenanceOptions,
  ) {}

  async drain(): Promise<void> {
    await this.#round();
    await this.#queue.onIdle();
  }

  /** Resolves when the service has stopped and the jobs under way have ended. */
  async watch(): Promise<void> {
    const step = async (): Promise<number> => {
      this.#pause = Math.min(IDLE_PAUSE_MS, 2 * this.#pause);
      await this.#round();
      return this.#pause;
    };
    await repeat(this.host.signal, step, this.#pause);
    await this.#queue.onIdle();
  }

  #round(): Promise<void> {
    return this.#attempt('list the tables', async () => {
      const tables = (await this.context.lake.list()).filter((table) => this.options.isMine?.(table) ?? true);
      for (const table of tables) {
        const job = `compact ${table}`;
        await this.#attempt(`read ${table}`, async () => {
          if (!this.#queued.has(job) && (await this.#needsLook(table))) this.#enqueue(job, () => this.#tend(table));
        });
      }
      this.#sweptAt ??= await lastSweep(this.context);
      // A time that lies ahead comes from a wrong clock, and must not put vacuum off.
      const isDue = Math.abs(this.context.clock() - this.#sweptAt) >= sweepInterval(this.context);
      if (isDue && tables.length > 0) this.#enqueue('vacuum', () => this.#sweep(tables));
    });
  }

  async #needsLook(table: TableName): Promise<boolean> {
    const snapshot = await this.context.lake.snapshot(table);
    const seen = this.#seen.get(table);
    if (!snapshot || snapshot.version === seen?.version) return seen?.unorderedSince !== undefined;
    const at = this.context.clock();
    this.#seen.set(table, { version: snapshot.version, at, unorderedSince: seen?.unorderedSince ?? at });
    this.#pause = BUSY_PAUSE_MS;
    return true;
  }

  async #tend(table: TableName): Promise<void> {
    const { once, signal } = this.host;
    const seen = present(this.#seen.get(table), `the version of ${table}`);
    const now = this.context.clock();
    const mayOrder = once || now - seen.at >= REST_MS || now - (seen.unorderedSince ?? now) >= LONGEST_WAIT_FOR_REST_MS;
    // A backlog of very many files takes more than one pass. A service comes round again anyway.
    for (let again = true; again;) {
      const { removed } = await compact(this.context, table, { mergeOnly: !mayOrder, signal });
      again = once && removed > 0;
    }
    if (mayOrder) this.#seen.set(table, { ...seen, unorderedSince: undefined });
  }

  async #sweep(tables: readonly TableName[]): Promise<void> {
    await sweep(this.context, tables, this.host.signal);
    this.#sweptAt = this.context.clock();
  }

  #enqueue(job: string, work: () => Promise<void>): void {
    if (this.#queued.has(job)) return;
    this.#queued.add(job);
    void this.#queue.add(() => this.#attempt(job, work).finally(() => this.#queued.delete(job)));
  }

  /** Never rejects. A job that fails is reported, and backs off without holding up the others. */
  async #attempt(job: string, work: () => Promise<void>): Promise<void> {
    const { signal } = this.host;
    const failure = this.#failures.get(job);
    if (signal.aborted || (failure && this.context.clock() < failure.retryAt)) return;
    const reporter = this.host.reporter(STAGE_ID);
    try {
      await work();
      if (!this.#failures.delete(job)) return;
    } catch (cause) {
      if (signal.aborted) return;
      const message = `Could not ${job}: ${messageOf(cause)}`;
      const count = (failure?.count ?? 0) + 1;
      const retryAt = this.context.clock() + backoff(RETRY, count);
      this.#failures.set(job, { message, count, retryAt });
      if (message !== failure?.message) reporter.failed(new Error(message, { cause }));
    }
    reporter.note([...this.#failures.values()].map(({ message }) => message).join('\n') || undefined);
  }
}
