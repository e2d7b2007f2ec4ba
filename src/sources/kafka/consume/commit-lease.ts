import { setTimeout as sleep } from 'node:timers/promises';
import type { Session } from '../../../sql/session.js';
import { Lease } from '../lease.js';
import type { StreamTopic } from '../stream-topic.js';

const LOSSES_BEFORE_CLAIM = 2;
/** How long the lease is kept after a batch is staged, to give it time to commit. */
const COMMIT_MS = 1000;
const YIELD_MS = 50;

/**
 * Any two commits to a bronze table conflict, so a worker with a large batch could lose to small ones for ever.
 * One that keeps losing takes a lease, and the others start no batch until it has committed.
 */
export class CommitLease {
  readonly #lease: Lease;
  #losses = 0;
  #lapse: NodeJS.Timeout | undefined;

  constructor({ context, stream }: StreamTopic) {
    this.#lease = new Lease(context, stream, 'ingest');
  }

  /** True, after a pause, if another worker goes first. */
  async mustYield(): Promise<boolean> {
    return (await this.#lease.state()) === 'taken' && sleep(YIELD_MS, true);
  }

  /** Call before staging a batch. It counts as a lost race until `won` is called; repeated losses take the lease. */
  async attempt(session: Session): Promise<void> {
    clearTimeout(this.#lapse);
    if (this.#losses++ < LOSSES_BEFORE_CLAIM || !(await this.#lease.acquire())) return;
    session.defer(() => (this.#lapse = setTimeout(() => void this.#lease.release(), COMMIT_MS).unref()));
  }

  /** Call after a commit, or when the batch turned out to have nothing to commit. */
  won(): Promise<void> {
    this.#losses = 0;
    clearTimeout(this.#lapse);
    return this.#lease.release();
  }
}
