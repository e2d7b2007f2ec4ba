import { availableParallelism } from 'node:os';
import PQueue from 'p-queue';
import { backoff, type Backoff } from '../core/retry.js';
import type { TableName } from '../lake/lake.js';
import type { Stage } from '../lake/stage.js';

const RETRY: Backoff = { firstMs: 1000, longestMs: 60_000 };

/** A `coalesce` stage waits for busy inputs for this long, or four times its own last batch if that is longer. */
const COALESCE_MS = 1000;

export type StepResult = 'idle' | 'committed' | 'conflict' | 'failed';

export interface SchedulerOptions {
  /**
   * For `run --once`: a failed stage is not retried, and a `coalesce` stage waits for its inputs with no time limit.
   */
  readonly once: boolean;
  readonly signal: AbortSignal;
  /** Runs one batch of a stage. Never rejects. */
  readonly step: (stage: Stage) => Promise<StepResult>;
}

interface Slot {
  readonly stage: Stage;
  /** When the stage was first woken since its last batch began; undefined if it has not been. */
  wantedSince?: number;
  running: boolean;
  failures: number;
  retry?: NodeJS.Timeout;
  lastBatchMs: number;
}

/** Decides which stage runs when: each one batch at a time, independent ones side by side, failing ones backing off. */
export class Scheduler {
  readonly #slots = new Map<string, Slot>();
  readonly #queue = new PQueue({ concurrency: Math.max(4, availableParallelism()) });
  #waiters: { readonly done: () => boolean; readonly resolve: () => void }[] = [];

  constructor(private readonly options: SchedulerOptions) {
    options.signal.addEventListener('abort', () => {
      for (const slot of this.#slots.values()) clearTimeout(slot.retry);
      this.#dispatch();
    });
  }

  has(stageId: string): boolean {
    return this.#slots.has(stageId);
  }

  add(stage: Stage): void {
    if (this.has(stage.id)) return;
    this.#slots.set(stage.id, { stage, running: false, failures: 0, lastBatchMs: 0 });
    this.wake(stage.id);
  }

  wake(stageId: string): void {
    this.#want((stage) => stage.id === stageId);
  }

  /** For what no event announces: other processes' commits, and the passing of time. */
  wakeAll(): void {
    this.#want(() => true);
  }

  async catchUp(stageId: string): Promise<boolean> {
    const slot = this.#slots.get(stageId);
    if (!slot) return false;
    this.wake(stageId);
    await this.#until(() => !this.#isBusy(slot));
    return slot.failures === 0 && !this.options.signal.aborted;
  }

  /** Resolves when no stage runs or could run now. */
  idle(): Promise<void> {
    return this.#until(() => ![...this.#slots.values()].some((slot) => this.#isBusy(slot)));
  }

  #want(matches: (stage: Stage) => boolean): void {
    for (const slot of this.#slots.values()) if (matches(slot.stage)) slot.wantedSince ??= performance.now();
    this.#dispatch();
  }

  #isBusy(slot: Slot): boolean {
    const held = this.options.signal.aborted || slot.retry !== undefined || (this.options.once && slot.failures > 0);
    return slot.running || (slot.wantedSince !== undefined && !held);
  }

  #hasBusyWriter(tables: readonly TableName[]): boolean {
    return [...this.#slots.values()].some(
      (slot) => tables.includes(slot.stage.table) && (this.#isBusy(slot) || this.#hasBusyWriter(slot.stage.inputs)),
    );
  }

  #holdsBack({ stage, wantedSince = 0, lastBatchMs }: Slot): boolean {
    const longestWait = this.options.once ? Infinity : Math.max(COALESCE_MS, 4 * lastBatchMs);
    return (
      stage.coalesce === true && performance.now() - wantedSince < longestWait && this.#hasBusyWriter(stage.inputs)
    );
  }

  #dispatch(): void {
    for (const slot of this.#slots.values()) {
      if (slot.running || !this.#isBusy(slot) || this.#holdsBack(slot)) continue;
      slot.running = true;
      void this.#queue.add(() => this.#run(slot));
    }
    this.#waiters = this.#waiters.filter(({ done, resolve }) => {
      if (!done()) return true;
      resolve();
      return false;
    });
  }

  async #run(slot: Slot): Promise<void> {
    const { once, signal, step } = this.options;
    const started = performance.now();
    slot.wantedSince = undefined;
    const result = signal.aborted ? 'idle' : await step(slot.stage);
    slot.running = false;
    slot.failures = result === 'failed' ? slot.failures + 1 : 0;
    if (result === 'committed') slot.lastBatchMs = performance.now() - started;
    if (result === 'failed' && !once && !signal.aborted) this.#retryLater(slot);
    // Also wake downstream stages after a failure or conflict: the table may have new commits all the same.
    this.#want((stage) => result !== 'idle' && (stage === slot.stage || stage.inputs.includes(slot.stage.table)));
  }

  #retryLater(slot: Slot): void {
    const delay = backoff(RETRY, slot.failures);
    slot.retry = setTimeout(() => {
      slot.retry = undefined;
      this.#dispatch();
    }, delay);
  }

  #until(done: () => boolean): Promise<void> {
    return done() ? Promise.resolve() : new Promise((resolve) => this.#waiters.push({ done, resolve }));
  }
}
