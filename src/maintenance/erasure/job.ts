/** In `run`: applies `keep`, and finishes the erasures that other processes have begun. */
import { streamConfig } from '../../config/config.js';
import { messageOf } from '../../core/errors.js';
import { backoff, type Backoff, pause, repeat } from '../../core/retry.js';
import type { Job, JobHost } from '../../lake/connector.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import { markOf } from '../../lake/marks.js';
import type { Stage } from '../../lake/stage.js';
import { BRONZE_MARKS, isUnfinished } from '../../lake/stored/bronze.js';
import { finishErasure } from './finish.js';
import type { Driver } from './follow.js';
import { expire } from './keep.js';
import { type Judged, readKeepNotes, writeKeepNotes } from './keep-notes.js';
import { hasLeftovers } from './leftovers.js';
import { deleteLocalCopies } from './local-copies.js';
import { viewOf } from './typed-rows.js';

const PAUSE_MS = 5000;
const POLL_MS = 50;
const RETRY: Backoff = { firstMs: 5000, longestMs: 60_000 };

/** A stream rests for this many times as long as its last turn took, so that erasing cannot take up all the time. */
const REST = 9;
const LONGEST_REST_MS = 5 * 60_000;

/** How long an erasure that another process has begun is left to it, and a table to the worker that owns it. */
const PATIENCE_MS = 30_000;

export interface ErasureOptions extends Pick<Driver, 'gold' | 'silver'> {
  /** Lets several workers share the streams. */
  readonly isMine: (table: TableName) => boolean;
}

export function erasureJob(context: Context, options: ErasureOptions): Job {
  let erasures: Erasures | undefined;
  let watching: Promise<void> | undefined;
  return {
    start: async (host) => {
      const started = (erasures = new Erasures(context, host, options));
      await started.look();
      if (!host.once) watching = repeat(host.signal, () => started.round().then(() => PAUSE_MS), POLL_MS);
    },
    drain: async () => erasures?.round(),
    close: async () => watching,
  };
}

interface Watch {
  /** The latest erasure after which this process has cleared away what its own batches may have left. */
  cleared: number;
  /** Since when another process's erasure has been seen unfinished. */
  waitingSince?: number;
  restsUntil: number;
  failures: number;
  trouble?: string;
}

class Erasures {
  readonly #watches = new Map<string, Watch>();
  readonly #startedAt = Date.now();
  #notes: Map<string, Judged> | undefined;

  constructor(
    private readonly context: Context,
    private readonly host: JobHost,
    private readonly options: ErasureOptions,
  ) {}

  /** No batch of this process has seen rows that were erased before now. One that is unfinished was cut short. */
  async look(): Promise<void> {
    const { lake } = this.context;
    for (const stream of await lake.streams()) {
      const bronze = await lake.snapshot(`bronze.${stream}`).catch(() => undefined);
      this.#watchOf(stream).cleared = markOf(bronze, BRONZE_MARKS.erasure) ?? 0;
    }
  }

  /** Never rejects. A stream that fails is reported, and backs off without holding up the others. */
  async round(): Promise<void> {
    const { signal, once } = this.host;
    for (const stream of await this.context.lake.streams().catch(() => [])) {
      const watch = this.#watchOf(stream);
      const started = performance.now();
      if (signal.aborted || (!once && started < watch.restsUntil)) continue;
      const reporter = this.host.reporter(`erase.${stream}`);
      let trouble: string | undefined;
      try {
        trouble = await this.#turn(stream, watch);
      } catch (cause) {
        if (signal.aborted) return;
        trouble = messageOf(cause);
        if (trouble !== watch.trouble) reporter.failed(new Error(trouble, { cause }));
      }
      if (trouble !== watch.trouble) reporter.note(trouble && this.context.config.redactRules(trouble));
      const failures = trouble === undefined ? 0 : watch.failures + 1;
      const rest =
        failures > 0 ? backoff(RETRY, failures) : Math.min(LONGEST_REST_MS, REST * (performance.now() - started));
      Object.assign(watch, { trouble, failures, restsUntil: performance.now() + rest });
    }
  }

  #watchOf(stream: string): Watch {
    const watch = this.#watches.get(stream) ?? { cleared: 0, restsUntil: 0, failures: 0 };
    this.#watches.set(stream, watch);
    return watch;
  }

  /** Says what holds an erasure up, if anything does. A `keep` that cannot work does not. */
  async #turn(stream: string, watch: Watch): Promise<string | undefined> {
    const isMine = this.options.isMine(`bronze.${stream}`);
    const [expired] = await Promise.allSettled([isMine && this.#expire(stream)]);
    const trouble = await this.#finish(stream, watch, expired.status === 'fulfilled' && expired.value);
    if (expired.status === 'rejected') throw expired.reason;
    return trouble;
  }

  /** Whether any rows have gone. */
  async #expire(stream: string): Promise<boolean> {
    const { context, host } = this;
    const { keep } = streamConfig(context.config, stream);
    const view = keep && (await viewOf(context, stream));
    if (!view) return false;
    const notes = (this.#notes ??= await readKeepNotes(context));
    const { judged, rows = 0 } = (await expire(context, view, keep, notes.get(stream), host.signal)) ?? {};
    if (rows > 0) context.logger.info({ table: `bronze.${stream}`, rows }, 'Erased the rows that are past `keep`');
    if (judged && judged !== notes.get(stream)) await writeKeepNotes(context, notes.set(stream, judged));
    return rows > 0;
  }

  async #finish(stream: string, watch: Watch, isOwn: boolean): Promise<string | undefined> {
    const { context, host, options } = this;
    // The stream's own stages report a table that cannot be read.
    const bronze = await context.lake.snapshot(`bronze.${stream}`).catch(() => undefined);
    const erasure = markOf(bronze, BRONZE_MARKS.erasure) ?? 0;
    const isNew = erasure > watch.cleared;
    if (!isNew && !(isUnfinished(bronze) && options.isMine(`bronze.${stream}`))) return undefined;
    if (isNew && !isOwn && !host.once && isUnfinished(bronze)) {
      watch.waitingSince ??= performance.now();
      if (performance.now() - watch.waitingSince < PATIENCE_MS) return undefined;
    }
    // A batch that this process had under way may have written files after another's purge.
    const again = isNew && (isUnfinished(bronze) || (await hasLeftovers(context, stream, options.gold)));
    const tidy = (): Promise<void> => deleteLocalCopies(context, this.#startedAt);
    const driver = { ...options, signal: host.signal, follow: this.#follow };
    const { purged, holdouts } = await finishErasure(context, driver, stream, { again, tidy });
    if (isNew && purged.length === 0) await tidy();
    Object.assign(watch, { cleared: erasure, waitingSince: undefined });
    const tables = holdouts.map(({ table, why }) => `${table} may still hold erased rows: ${why}`);
    return tables.join('\n') || undefined;
  }

  /** The scheduler runs the stage. On a busy stream it may never be idle, and another worker may own the table. */
  readonly #follow = async (stage: Stage, isEnough: () => Promise<boolean>): Promise<void> => {
    const { host, options } = this;
    const isElsewhere = stage.table.startsWith('gold.') && !options.isMine(stage.table);
    const ended = isElsewhere ? pause(PATIENCE_MS, host.signal) : host.catchUp(stage.id);
    for (;;) {
      const outcome = await Promise.race([ended, pause(POLL_MS, host.signal).then(() => undefined)]);
      if (outcome === true || (await isEnough())) return;
      // Its error may quote a value, and is reported by the stage itself.
      if (outcome === false) throw new Error('it is failing');
    }
  };
}
