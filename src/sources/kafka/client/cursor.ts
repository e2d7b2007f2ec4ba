import { LakefeedError, messageOf } from '../../../core/errors.js';
import { committedBatches, type KafkaRecord, type RecordBatch } from './records.js';
import type { Topic } from './topic.js';

/** The log of a partition no longer holds an offset that it held a moment ago. */
export class OutOfRange extends Error {}

export interface Range {
  readonly partition: number;
  readonly from: number;
  /** The first offset that is not wanted. At most the partition's last stable offset. */
  readonly to: number;
}

/** The committed records in a range of one partition. It holds one fetch and one decoded batch at a time. */
export class Cursor {
  /** Everything before this offset has been taken, or is no committed record. */
  position: number;
  #batches: AsyncGenerator<RecordBatch, void> | undefined;
  #batch: RecordBatch = { records: [], next: 0 };
  #index = 0;

  constructor(
    private readonly topic: Pick<Topic, 'name' | 'fetch'>,
    readonly range: Range,
    private readonly fetchBytes: number,
  ) {
    this.position = range.from;
  }

  /** The next record if it is in memory. Otherwise `fill` finds it. */
  get head(): KafkaRecord | undefined {
    const record = this.#batch.records[this.#index];
    return record && record.offset < this.range.to ? record : undefined;
  }

  /** Moves past `head`. */
  advance(): void {
    this.position = (this.#batch.records[this.#index++]?.offset ?? -1) + 1;
  }

  /** The next record; undefined at the end of the range. */
  async fill(): Promise<KafkaRecord | undefined> {
    for (;;) {
      const { records, next } = this.#batch;
      while ((records[this.#index]?.offset ?? Infinity) < this.position) this.#index++;
      this.position = Math.min(this.range.to, Math.max(this.position, records[this.#index]?.offset ?? next));
      if (this.head || this.position >= this.range.to) return this.head;
      this.#batch = (await this.#decode()) ?? (await this.#fetch());
      this.#index = 0;
    }
  }

  async #fetch(): Promise<RecordBatch> {
    const fetched = await this.topic.fetch(this.range.partition, this.position, this.fetchBytes);
    if (!fetched || fetched.stable < this.range.to) throw new OutOfRange();
    this.#batches = committedBatches(fetched);
    // A broker always sends the first batch at or after the offset, however large. So an empty fetch means that no
    // records remain before the last stable offset.
    return (await this.#decode()) ?? { records: [], next: fetched.stable };
  }

  async #decode(): Promise<RecordBatch | undefined> {
    try {
      return (await this.#batches?.next())?.value ?? undefined;
    } catch (cause) {
      const where = `topic ${this.topic.name}, partition ${this.range.partition}, offset ${this.position}`;
      const fix =
        'It is fetched again. If it is so on the broker too, delete the records up to it, and run `lakefeed accept-gap`.';
      throw new LakefeedError('data', { where, why: `the batch cannot be read: ${messageOf(cause)}`, fix }, { cause });
    }
  }
}

/**
 * The committed record at an offset before the last stable offset. Undefined if it was aborted, compacted away or
 * expired.
 */
export async function recordAt(topic: Topic, partition: number, offset: number): Promise<KafkaRecord | undefined> {
  try {
    return await new Cursor(topic, { partition, from: offset, to: offset + 1 }, 1).fill();
  } catch (error) {
    if (error instanceof OutOfRange) return undefined;
    throw error;
  }
}
