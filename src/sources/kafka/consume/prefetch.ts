import type { Range } from '../client/cursor.js';
import type { StreamTopic } from '../stream-topic.js';
import { fetchBatch, type FetchedBatch, type FetchRequest } from './fetch-batch.js';

/**
 * Fetches the next batch while the current one is written. It holds at most two decoded batches: the one being
 * committed, which is reused after a commit conflict, and the one after it. Either is used only if it starts exactly at
 * the offsets that the plan read from bronze.
 */
export class Prefetcher {
  #current: FetchedBatch | undefined;
  #ahead: Promise<FetchedBatch | undefined> | undefined;

  constructor(
    private readonly streamTopic: StreamTopic,
    private readonly host: { readonly signal: AbortSignal; readonly readsAhead: boolean },
  ) {}

  /** The next batch. Undefined if the topic has changed since the request was made. */
  async take(request: FetchRequest): Promise<FetchedBatch | undefined> {
    if (fits(this.#current, request)) return this.#current;
    await this.#moveUp();
    if (!fits(this.#current, request)) {
      await this.used();
      this.#current = await fetchBatch(this.streamTopic, request, this.host.signal);
    }
    const available = this.#current?.ranges.length ? remainder(request.available, this.#current.ranges) : [];
    // A failed prefetch is ignored: the next `take` fetches again and reports the error.
    if (this.host.readsAhead && available.length > 0)
      this.#ahead = fetchBatch(this.streamTopic, { ...request, available }, this.host.signal).catch(() => undefined);
    return this.#current;
  }

  /** Lets go of the batch that `take` gave. */
  async used(): Promise<void> {
    const batch = this.#current;
    this.#current = undefined;
    await batch?.release();
  }

  async clear(): Promise<void> {
    await this.#moveUp();
    await this.used();
  }

  async #moveUp(): Promise<void> {
    await this.used();
    this.#current = await this.#ahead;
    this.#ahead = undefined;
  }
}

function fits(batch: FetchedBatch | undefined, { topicId, available }: FetchRequest): boolean {
  const isAvailable = (read: Range): boolean =>
    available.some(({ partition, from, to }) => partition === read.partition && from === read.from && to >= read.to);
  return batch?.topicId === topicId && batch.ranges.length > 0 && batch.ranges.every(isAvailable);
}

function remainder(available: readonly Range[], read: readonly Range[]): Range[] {
  return available
    .map((range) => ({ ...range, from: read.find(({ partition }) => partition === range.partition)?.to ?? range.from }))
    .filter(({ from, to }) => from < to);
}
