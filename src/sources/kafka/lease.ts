import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { isAlive } from '../../core/process.js';
import type { Context } from '../../lake/context.js';
import { readJson, streamFolder, toBytes } from './state-files.js';
import { kafkaConfig } from './stream-topic.js';

interface Holder {
  readonly id: string;
  readonly host: string;
  readonly pid: number;
  readonly expires: number;
}

/**
 * A best-effort lock on publishing or ingesting a stream. It only stops workers from repeatedly fencing each other or
 * conflicting. Two may hold it at once, and everything still happens exactly once.
 */
export class Lease {
  readonly #id = randomUUID();
  readonly #path: string;
  readonly #termMs: number;
  #renewal: NodeJS.Timeout | undefined;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly context: Context,
    stream: string,
    job: 'publish' | 'ingest',
  ) {
    this.#path = `${streamFolder(stream)}/${job}-lease.json`;
    this.#termMs = kafkaConfig(context).session_timeout;
  }

  /** `abandoned` if its holder stopped without releasing it. */
  async state(): Promise<'free' | 'taken' | 'abandoned'> {
    const holder = await readJson<Holder>(this.context.lake.storage, this.#path);
    if (!holder) return 'free';
    const killed = holder.host === hostname() && !isAlive(holder.pid);
    return killed || holder.id === this.#id || holder.expires < this.context.clock() ? 'abandoned' : 'taken';
  }

  /** False if another has it. */
  async acquire(): Promise<boolean> {
    const { storage } = this.context.lake;
    const state = await this.state();
    if (state === 'taken') return false;
    if (state === 'abandoned') await storage.put(this.#path, this.#content());
    else if (!(await storage.putIfAbsent(this.#path, this.#content()))) return false;
    const renew = (): void => {
      this.#writing = this.#writing.then(() => storage.put(this.#path, this.#content())).catch(() => undefined);
    };
    this.#renewal ??= setInterval(renew, this.#termMs / 4).unref();
    return true;
  }

  /** Never rejects: a lease that stays behind expires. */
  async release(): Promise<void> {
    if (!this.#renewal) return;
    clearInterval(this.#renewal);
    this.#renewal = undefined;
    await this.#writing.then(() => this.context.lake.storage.delete([this.#path])).catch(() => undefined);
  }

  #content(): Buffer {
    const expires = this.context.clock() + this.#termMs;
    return toBytes({ id: this.#id, host: hostname(), pid: process.pid, expires } satisfies Holder);
  }
}
