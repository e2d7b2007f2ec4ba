import { EventEmitter, setMaxListeners } from 'node:events';
import { repeat } from '../core/retry.js';
import type { Job, JobHost } from '../lake/connector.js';
import type { Context } from '../lake/context.js';
import { splitTableName } from '../lake/lake.js';
import type { Stage } from '../lake/stage.js';
import { finishPending } from '../maintenance/catalog/apply.js';
import { readPending } from '../maintenance/catalog/pending.js';
import { takeoverGuard } from '../sources/takeover.js';
import { Activity, type Failure } from './activity.js';
import { Fence } from './fence.js';
import { type BatchRecord, Journal } from './journal.js';
import { runBatch } from './loop.js';
import { openPipeline, type Pipeline } from './pipeline.js';
import { enterShared, exclusively, type Release } from './presence.js';
import { Scheduler, type StepResult } from './scheduler.js';

const POLL_MS = 2000;

export interface ServiceOptions {
  /** Process what is there and end, instead of watching. */
  readonly once: boolean;
  /** Stops the service. A batch that has reached its commit finishes; any other is abandoned. */
  readonly signal?: AbortSignal;
  /** That of an earlier service with the same config. */
  readonly fence?: Fence;
}

export interface RunSummary {
  readonly batches: number;
  readonly failures: readonly Failure[];
  /** Whether the signal ended the run. */
  readonly stopped: boolean;
}

/**
 * A project's pipeline at work. Emits `batch` for each commit, `started` once it watches, and `caughtUp` when first
 * idle.
 */
export class Service extends EventEmitter<{ batch: [BatchRecord]; started: []; caughtUp: [] }> {
  readonly activity: Activity;
  readonly #journal: Journal;
  readonly #fence: Fence;
  readonly #unlessTakeover: (stage: Stage) => Stage;
  readonly #scheduler: Scheduler;
  readonly #ending = new AbortController();
  readonly #signal: AbortSignal;
  #batches = 0;

  /** Refuses a bad config before anything is written. */
  static async open(context: Context, options: ServiceOptions): Promise<Service> {
    const pipeline = await openPipeline(context);
    await context.lake.storage.checkWritable?.();
    return new Service(context, pipeline, options);
  }

  private constructor(
    readonly context: Context,
    private readonly pipeline: Pipeline,
    private readonly options: ServiceOptions,
  ) {
    super();
    this.#signal = AbortSignal.any([this.#ending.signal, ...(options.signal ? [options.signal] : [])]);
    setMaxListeners(0, this.#signal, this);
    this.activity = new Activity(context);
    this.#fence = options.fence ?? new Fence();
    this.#unlessTakeover = takeoverGuard(context);
    this.#journal = new Journal(context.config.checkpoints, context.logger);
    this.#scheduler = new Scheduler({ once: options.once, signal: this.#signal, step: (stage) => this.#step(stage) });
  }

  /** Resolves when a `once` run has caught up, or when the service has been stopped and has wound down. */
  async run(): Promise<RunSummary> {
    const leave = await this.#enter();
    try {
      if (!this.#signal.aborted) await this.#work();
    } finally {
      await leave();
    }
    const stopped = this.options.signal?.aborted ?? false;
    return { batches: this.#batches, failures: this.activity.failures(), stopped };
  }

  async #work(): Promise<void> {
    const started: Job[] = [];
    await this.activity.start();
    try {
      const silver = (await this.context.lake.streams()).map((stream) => this.pipeline.silver(stream));
      await this.#fence.survey(this.context.lake, [...silver, ...this.pipeline.gold]);
      for (const stage of silver) this.#scheduler.add(this.#fence.around(stage));
      for (const job of [...this.pipeline.jobs, this.pipeline.maintenance]) {
        started.push(job);
        await job.start(this.#host());
      }
      this.emit('started');
      await (this.options.once ? this.#drain() : this.#watch());
    } finally {
      this.#ending.abort();
      await this.#scheduler.idle();
      await Promise.allSettled(started.map((job) => job.close()));
      await this.activity.close();
    }
  }

  /** Waits for a `drop` or `rename` that is under way, and finishes one that was killed. */
  async #enter(): Promise<Release> {
    const { config, lake, logger } = this.context;
    for (;;) {
      const leave = await enterShared(config.checkpoints, this.#signal);
      const pending = await readPending(lake).catch(async (error: unknown) => {
        await leave();
        throw error;
      });
      if (!pending || this.#signal.aborted) return leave;
      await leave();
      const finished = await exclusively(config.checkpoints, () => finishPending(this.context));
      if (finished) logger.info({}, `Finished the interrupted ${finished.to ? 'rename' : 'drop'} of ${finished.name}.`);
    }
  }

  async #drain(): Promise<void> {
    for (const job of this.pipeline.jobs) if (!this.#signal.aborted) await job.drain();
    this.#addGold();
    await this.#scheduler.idle();
    if (!this.#signal.aborted) await this.pipeline.maintenance.drain();
  }

  async #watch(): Promise<void> {
    this.#addGold();
    void this.#scheduler.idle().then(() => this.#signal.aborted || this.emit('caughtUp'));
    const poll = (): number => {
      this.#scheduler.wakeAll();
      return POLL_MS;
    };
    await repeat(this.#signal, poll, POLL_MS);
  }

  #host(): JobHost {
    return {
      once: this.options.once,
      signal: this.#signal,
      add: (stage) => {
        if (this.#scheduler.has(stage.id)) return;
        this.#scheduler.add(this.#unlessTakeover(stage));
        const { layer, name } = splitTableName(stage.table);
        if (layer === 'bronze') this.#addStream(name);
      },
      wake: (stageId) => this.#scheduler.wake(stageId),
      catchUp: (stageId) => this.#scheduler.catchUp(stageId),
      reporter: (stageId) => this.activity.reporter(stageId),
    };
  }

  #addStream(stream: string): void {
    if (this.#scheduler.has(`silver.${stream}`)) return;
    this.#scheduler.add(this.#fence.around(this.pipeline.silver(stream)));
  }

  /** Gold comes last, so every stage that has work is known by then. */
  #addGold(): void {
    for (const stage of this.pipeline.gold) this.#scheduler.add(this.#fence.around(stage));
    if (!this.#signal.aborted) this.activity.disown((stageId) => this.#scheduler.has(stageId));
  }

  async #step(stage: Stage): Promise<StepResult> {
    const reporter = this.activity.reporter(stage.id);
    try {
      const outcome = await runBatch(this.context, stage, { journal: this.#journal, reporter, signal: this.#signal });
      this.activity.attempted(stage.id);
      if (outcome.status === 'committed') {
        this.#batches++;
        this.emit('batch', outcome.record);
      }
      return outcome.status;
    } catch (error) {
      if (this.#signal.aborted) return 'idle';
      this.activity.attempted(stage.id, error);
      return 'failed';
    }
  }
}
