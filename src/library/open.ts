import { resolve } from 'node:path';
import { parseConfig } from '../config/config.js';
import { loadConfig } from '../config/load.js';
import { LakefeedError, messageOf, withMessage } from '../core/errors.js';
import type { Plan } from '../insight/check/types.js';
import { type Context, openContext } from '../lake/context.js';
import type { Row } from '../query/row.js';
import type { EraseOptions, EraseResult } from '../repair/erase/result.js';
import type { Service } from '../runtime/service.js';
import type { Status } from '../status/model.js';
import { readStatus } from '../status/status.js';
import type {
  Project,
  ProjectOptions,
  QueryOptions,
  Rebuilt,
  Repaired,
  RunOptions,
  RunResult,
  Started,
  StartOptions,
  Undone,
  Verification,
} from './project.js';

/** Validates the config and writes nothing. Close the project when done with it. */
export async function openProject({ dir = '.', config, logger }: ProjectOptions = {}): Promise<Project> {
  const settings = config === undefined ? await loadConfig(resolve(dir)) : parseConfig(config, dir);
  return new OpenProject(await openContext(settings, { logger }));
}

interface Run {
  readonly stopping: AbortController;
  /** Never rejects. */
  readonly ended: Promise<unknown>;
}

class OpenProject implements Project {
  readonly #calls = new Set<Promise<unknown>>();
  #run: Run | undefined;
  #service: Service | undefined;
  #closing: Promise<void> | undefined;

  constructor(private readonly context: Context) {}

  runOnce(options: RunOptions = {}): Promise<RunResult> {
    return this.#asRun(async (signal) => {
      const [{ Service }, { runOnce }] = await Promise.all([
        import('../runtime/service.js'),
        import('../supervisor/once.js'),
      ]);
      return runOnce(this.#adopt(await Service.open(this.context, { once: true, signal }), options), signal);
    });
  }

  start(options: StartOptions = {}): Promise<Started> {
    return new Promise((started, failed) => {
      const running = this.#asRun(async (signal) => {
        const { Supervisor } = await import('../supervisor/supervisor.js');
        const supervisor = new Supervisor(this.context, { signal, server: options.server ? {} : undefined });
        supervisor.on('service', (service) => {
          this.#adopt(service, options).once('started', () => started({ url: supervisor.url }));
        });
        await supervisor.run();
      });
      running.then(() => started({}), failed);
    });
  }

  async stop(): Promise<void> {
    this.#run?.stopping.abort();
    await this.#run?.ended;
  }

  query<T = Row>(sql: string, { asOf, version, params }: QueryOptions = {}): Promise<T[]> {
    return this.#call(() =>
      this.context.engine.session(async (session) => {
        const [{ streamQuery }, { readObjects }] = await Promise.all([
          import('../query/query.js'),
          import('../query/objects.js'),
        ]);
        const result = await streamQuery(this.context, session, sql, { asOf: { version, time: asOf }, params });
        return (await readObjects(result)) as T[];
      }),
    );
  }

  check(): Promise<Plan> {
    return this.#call(async () => (await import('../insight/check/check.js')).checkProject(this.context));
  }

  verify(targets?: readonly string[]): Promise<Verification> {
    return this.#call(async () => (await import('../insight/verify/verify.js')).verify(this.context, targets));
  }

  rebuild(target: string): Promise<Rebuilt> {
    return this.#repair(async () => (await import('../repair/rebuild.js')).rebuild(this.context, target));
  }

  undo(file: string): Promise<Undone> {
    return this.#repair(async () => (await import('../repair/undo.js')).undo(this.context, file));
  }

  erase(stream: string, options: EraseOptions): Promise<EraseResult> {
    return this.#call(async () => (await import('../repair/erase/erase.js')).erase(this.context, stream, options));
  }

  async status(): Promise<Status> {
    this.#assertOpen();
    return readStatus(this.context, this.#service?.activity.report());
  }

  close(): Promise<void> {
    return (this.#closing ??= Promise.allSettled([this.stop(), ...this.#calls]).then(() =>
      this.context.engine.close(),
    ));
  }

  /** Work that `close` waits for. Its errors keep the config's secrets, as the command's do. */
  async #call<T>(work: () => Promise<T>): Promise<T> {
    this.#assertOpen();
    const call = work();
    this.#calls.add(call);
    try {
      return await call;
    } catch (error) {
      throw withMessage(error, this.context.config.redactRules);
    } finally {
      this.#calls.delete(call);
    }
  }

  async #repair<T extends Repaired>(work: () => Promise<T>): Promise<T> {
    const { redactRules } = this.context.config;
    const done = await this.#call(work);
    return { ...done, failures: done.failures.map(({ stage, message }) => ({ stage, message: redactRules(message) })) };
  }

  async #asRun<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    this.#assertOpen();
    if (this.#run) {
      const problem = { where: this.context.config.dir, why: 'a run is under way', fix: 'Await it, or call stop().' };
      throw new LakefeedError('usage', problem);
    }
    // `drop` or `rename` may have been run since the last one.
    this.context.lake.forget();
    const stopping = new AbortController();
    const result = work(stopping.signal).finally(() => (this.#run = this.#service = undefined));
    this.#run = { stopping, ended: result.catch(() => undefined) };
    return result;
  }

  #adopt(service: Service, { onBatch }: RunOptions): Service {
    if (onBatch) service.on('batch', this.#guarded(onBatch));
    return (this.#service = service);
  }

  /** Wraps a user callback so that its errors are logged. They must not fail a batch that has already committed. */
  #guarded<T>(listener: (event: T) => unknown): (event: T) => void {
    return (event) =>
      void new Promise((resolve) => resolve(listener(event))).catch((error: unknown) => {
        this.context.logger.error({}, `onBatch failed: ${messageOf(error)}`);
      });
  }

  #assertOpen(): void {
    if (this.#closing)
      throw new LakefeedError('usage', { where: this.context.config.dir, why: 'the project is closed' });
  }
}
