/**
 * What a running service knows and the lake does not: errors, waits, backlog. It is mirrored to a file for `status`.
 */
import { readFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../core/errors.js';
import { replaceJsonFile } from '../core/files.js';
import { isAlive } from '../core/process.js';
import type { Context } from '../lake/context.js';
import { FORMAT_VERSION } from '../lake/lake.js';
import type { Reporter } from '../lake/stage.js';

const FILE = 'activity.json';
const WRITE_DELAY_MS = 250;

export interface StageActivity {
  /** Why the stage's last attempt failed. */
  readonly error?: string;
  readonly note?: string;
  readonly backlog?: { readonly amount: number; readonly unit: 'bytes' | 'rows' };
}

export interface ActivityReport {
  readonly format: number;
  readonly host: string;
  readonly pid: number;
  readonly running: boolean;
  readonly stages: Readonly<Record<string, StageActivity>>;
}

export interface Failure {
  readonly stage: string;
  readonly message: string;
}

const FAILURES_KEPT = 1000;

export class Activity {
  readonly #stages = new Map<string, StageActivity>();
  readonly #passing: Failure[] = [];
  /** The errors of the run before, which stand until their stage is tried again. */
  readonly #inherited = new Map<string, string>();
  #running = false;
  #timer: NodeJS.Timeout | undefined;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(private readonly context: Context) {}

  async start(): Promise<void> {
    const { stages = {} } = (await readActivity(this.context.config.checkpoints)) ?? {};
    for (const [stage, { error }] of Object.entries(stages)) if (error) this.#inherited.set(stage, error);
    this.#running = true;
    this.#changed();
  }

  /** Forgets the earlier run's errors in stages that this one does not have. */
  disown(isKept: (stage: string) => boolean): void {
    for (const stage of this.#inherited.keys()) if (!isKept(stage)) this.#inherited.delete(stage);
    this.#changed();
  }

  reporter(stage: string): Reporter {
    return {
      note: (note) => {
        if (this.#update(stage, { note }) && note) this.context.logger.info({ stage }, note);
      },
      backlog: (amount, unit) => void this.#update(stage, { backlog: amount > 0 ? { amount, unit } : undefined }),
      failed: (failure) => {
        const message = this.context.config.redactRules(failure.message);
        this.context.logger.error({ stage }, message);
        if (this.#passing.length < FAILURES_KEPT) this.#passing.push({ stage, message });
      },
    };
  }

  /** Records how a stage's attempt ended. An error that repeats is logged once. */
  attempted(stage: string, failure?: unknown): void {
    const error = failure === undefined ? undefined : this.context.config.redactRules(messageOf(failure));
    if (this.#inherited.delete(stage)) this.#changed();
    if (this.#update(stage, { error }) && error) this.context.logger.error({ stage }, error);
  }

  /** An error that the caller has logged, and that stands for as long as this run. */
  refused(stage: string, error: string): void {
    this.#update(stage, { error });
  }

  /** What failed along the way, and the stages that are failing now. */
  failures(): Failure[] {
    const stuck = [...this.#stages].flatMap(([stage, { error }]) => (error ? [{ stage, message: error }] : []));
    return [...this.#passing, ...stuck];
  }

  report(): ActivityReport {
    const stages = Object.fromEntries(this.#stages);
    for (const [stage, error] of this.#inherited) stages[stage] = { error, ...stages[stage] };
    return { format: FORMAT_VERSION, host: hostname(), pid: process.pid, running: this.#running, stages };
  }

  async close(): Promise<void> {
    this.#running = false;
    await this.#write();
  }

  #update(stage: string, patch: StageActivity): boolean {
    const before = this.#stages.get(stage) ?? {};
    const after = { ...before, ...patch };
    if (JSON.stringify(before) === JSON.stringify(after)) return false;
    this.#stages.set(stage, after);
    this.#changed();
    return true;
  }

  #changed(): void {
    if (this.#running) this.#timer ??= setTimeout(() => void this.#write(), WRITE_DELAY_MS);
  }

  #write(): Promise<unknown> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const { config, logger } = this.context;
    return (this.#writing = this.#writing
      .then(() => replaceJsonFile(join(config.checkpoints, FILE), this.report()))
      .catch((error: unknown) => logger.debug({}, `Could not write ${FILE}: ${messageOf(error)}`)));
  }
}

/** What the last service on this checkpoint folder reported; undefined if the file is missing or damaged. */
export async function readActivity(checkpoints: string): Promise<ActivityReport | undefined> {
  try {
    const report = JSON.parse(await readFile(join(checkpoints, FILE), 'utf8')) as ActivityReport;
    const killed = report.host === hostname() && !isAlive(report.pid);
    return { ...report, stages: { ...report.stages }, running: report.running && !killed };
  } catch {
    return undefined;
  }
}

/** Takes a stream or gold table that is gone out of the last report, while no run is at work. */
export async function forgetActivity(checkpoints: string, owner: string): Promise<void> {
  const report = await readActivity(checkpoints);
  if (!report) return;
  const stages = Object.entries(report.stages).filter(([id]) => ownerOf(id) !== owner);
  await replaceJsonFile(join(checkpoints, FILE), { ...report, stages: Object.fromEntries(stages) }).catch(
    () => undefined,
  );
}

export const PROJECT = '';

/**
 * Stages are `gold.<table>`, `<step>.<stream>` with perhaps a label after it, or the whole project's, such as `upkeep`.
 */
export function ownerOf(stageId: string): string {
  const [step, name] = stageId.split('.');
  if (step === 'gold') return stageId;
  return name === undefined || step === 'meta' || step === 'upkeep' ? PROJECT : name;
}
