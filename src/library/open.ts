import { resolve } from 'node:path';
import { parseConfig } from '../config/config.js';
import { createFolders } from '../config/folders.js';
import { loadConfig } from '../config/load.js';
import { LakefeedError, messageOf } from '../core/errors.js';
import { type Context, openContext } from '../lake/context.js';
import type { Row } from '../query/row.js';
import type { Service } from '../runtime/service.js';
import type { Status } from '../status/model.js';
import { readStatus } from '../status/status.js';
import type { Project, ProjectOptions, QueryOptions, RunOptions, RunResult, Started, StartOptions } from './project.js';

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
  readonly #queries = new Set<Promise<unknown>>();
  #run: Run | undefined;
  #service: Service | undefined;
  #closing: Promise<void> | undefined;

  constructor(private readonly context: Context) {}

  runOnce(options: RunOptions = {}): Promise<RunResult> {
    return this.#withService(true, options, async (service) => {
      await createFolders(this.context.config);
      return service.run();
    });
  }

  start(options: StartOptions = {}): Promise<Started> {
    return new Promise((started, failed) => {
      const running = this.#withService(false, options, async (service) => {
        const server = options.server
          ? await (await import('../server/server.js')).startServer(service, {})
          : undefined;
        service.once('started', () => started({ url: server?.url }));
        await createFolders(this.context.config)
          .then(() => service.run())
          .finally(() => server?.close());
      });
      running.then(() => started({}), failed);
    });
  }

  async stop(): Promise<void> {
    this.#run?.stopping.abort();
    await this.#run?.ended;
  }

  async query<T = Row>(sql: string, { asOf, version }: QueryOptions = {}): Promise<T[]> {
    this.#assertOpen();
    const rows = this.context.engine.session(async (session) => {
      const [{ streamQuery }, { readObjects }] = await Promise.all([
        import('../query/query.js'),
        import('../query/objects.js'),
      ]);
      return readObjects(await streamQuery(this.context, session, sql, { asOf: { version, time: asOf } }));
    });
    this.#queries.add(rows);
    return (await rows.finally(() => this.#queries.delete(rows))) as T[];
  }

  async status(): Promise<Status> {
    this.#assertOpen();
    return readStatus(this.context, this.#service?.activity.report());
  }

  close(): Promise<void> {
    return (this.#closing ??= Promise.allSettled([this.stop(), ...this.#queries]).then(() =>
      this.context.engine.close(),
    ));
  }

  async #withService<T>(once: boolean, { onBatch }: RunOptions, work: (service: Service) => Promise<T>): Promise<T> {
    this.#assertOpen();
    if (this.#run) {
      const problem = { where: this.context.config.dir, why: 'a run is under way', fix: 'Await it, or call stop().' };
      throw new LakefeedError('usage', problem);
    }
    const stopping = new AbortController();
    const result = import('../runtime/service.js')
      .then(async ({ Service }) => {
        this.#service = await Service.open(this.context, { once, signal: stopping.signal });
        if (onBatch) this.#service.on('batch', this.#guarded(onBatch));
        return work(this.#service);
      })
      .finally(() => (this.#run = this.#service = undefined));
    this.#run = { stopping, ended: result.catch(() => undefined) };
    return result;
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
