import { groupBy } from '../../../core/collections.js';
import { repeat } from '../../../core/retry.js';
import type { Cluster } from './cluster.js';
import { fetchFrom, type Position } from './fetch.js';

const WAIT_MS = 500;
/** The pause between fetches. Each downloads a batch, so under load it pays to fetch less often than records arrive. */
const PAUSE_MS = 20;

/** Says at once when a topic has new records, by long-polling the broker. Only a hint: the service also polls. */
export class Watcher {
  readonly #ends = new Map<string, Map<number, number>>();
  readonly #closing = new AbortController();

  constructor(private readonly cluster: Cluster) {}

  /** Watches just these partitions of a topic, each from its last stable offset. */
  watch(topic: string, ends: ReadonlyMap<number, number>): void {
    this.#ends.set(topic, new Map(ends));
  }

  /** Runs until `close`. Never rejects. */
  run(onRecords: (topic: string) => void): Promise<void> {
    return repeat(this.#closing.signal, async () => {
      const positions = [...this.#ends].flatMap(([topic, ends]) =>
        [...ends].map(([partition, offset]) => ({ topic, partition, offset })),
      );
      // After a failure the stages find out what is wrong, and those that can go on ask to be watched again.
      await this.cluster.retrying('topics', () => this.#look(positions, onRecords)).catch(() => this.#ends.clear());
      return positions.length > 0 ? PAUSE_MS : WAIT_MS;
    });
  }

  close(): void {
    this.#closing.abort();
    this.cluster.close();
  }

  async #look(positions: readonly Position[], onRecords: (topic: string) => void): Promise<void> {
    const routes = [];
    for (const position of positions) {
      routes.push({ ...position, leader: await this.cluster.leader(position.topic, position.partition) });
    }
    await Promise.all(
      [...groupBy(routes, ({ leader }) => leader)].map(async ([leader, led]) => {
        for (const { topic, partition, stable } of await fetchFrom(leader, led, { maxBytes: 1, waitMs: WAIT_MS })) {
          const ends = this.#ends.get(topic);
          if (stable <= (ends?.get(partition) ?? Infinity)) continue;
          ends?.set(partition, stable);
          onRecords(topic);
        }
      }),
    );
  }
}
