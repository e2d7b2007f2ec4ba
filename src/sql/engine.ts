import { randomUUID } from 'node:crypto';
import { availableParallelism, tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import type { DuckDBInstance } from '@duckdb/node-api';
import { literal } from './quote.js';
import type { Session } from './session.js';

export interface EngineOptions {
  readonly threads?: number;
  /** Such as `2GB`. Past it, DuckDB spills to the system's temporary folder. */
  readonly memory?: string;
}

/** DuckDB, in memory and offline. It loads on first use, so commands that need no SQL do not pay for it. */
export class Engine {
  #instance: Promise<DuckDBInstance> | undefined;

  constructor(private options: EngineOptions = {}) {}

  get threads(): number {
    return this.options.threads ?? availableParallelism();
  }

  /** Runs work on a connection of its own. Aborting the signal interrupts the statement under way. */
  async session<T>(work: (session: Session) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const [instance, { Session }] = await Promise.all([this.start(), import('./session.js')]);
    const session = new Session(this, await instance.connect(), signal);
    const interrupt = (): void => session.connection.interrupt();
    signal?.addEventListener('abort', interrupt);
    try {
      return await work(session);
    } finally {
      signal?.removeEventListener('abort', interrupt);
      await session.close();
    }
  }

  start(): Promise<DuckDBInstance> {
    return (this.#instance ??= createInstance(this.threads, this.options.memory));
  }

  /** Changes the limits, also for the sessions under way. */
  async configure(options: EngineOptions): Promise<void> {
    if (options.threads === this.options.threads && options.memory === this.options.memory) return;
    const limits = { threads: options.threads ?? availableParallelism(), memory: options.memory ?? defaultMemory() };
    if (this.#instance) {
      await this.session((session) =>
        session.run(`set global threads = ${limits.threads}; set global memory_limit = ${literal(limits.memory)}`),
      );
    }
    this.options = options;
  }

  async close(): Promise<void> {
    (await this.#instance)?.closeSync();
    this.#instance = undefined;
  }
}

function defaultMemory(): string {
  const available = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  return `${Math.floor(Math.min(available / 2, 4 * 2 ** 30) / 2 ** 20)}MiB`;
}

async function createInstance(threads: number, memory: string | undefined): Promise<DuckDBInstance> {
  const { DuckDBInstance } = await import('@duckdb/node-api');
  const instance = await DuckDBInstance.create(':memory:', {
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    // In DuckDB 1.5.6, this optimizer rewrites `qualify row_number() ... = 1` in a way that now and then lets a row
    // with a NULL sort key win.
    disabled_optimizers: 'top_n_window_elimination',
    // The operating system caches our files already.
    enable_external_file_cache: 'false',
    memory_limit: memory ?? defaultMemory(),
    temp_directory: join(tmpdir(), `lakefeed-spill-${randomUUID()}`),
    threads: String(threads),
    // By default DuckDB counts the caller as one of `threads`. A background statement (see background.ts) gets no work
    // from its caller, so DuckDB must start all of them itself.
    external_threads: '0',
  });
  const connection = await instance.connect();
  await connection.run("set global timezone = 'UTC'; set global calendar = 'gregorian'");
  connection.closeSync();
  return instance;
}
