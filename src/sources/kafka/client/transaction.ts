import { present } from '../../../core/errors.js';
import type { Range } from './cursor.js';
import type { Broker, Producer } from './kafkajs.js';
import { partitionOf } from './partitioner.js';
import { type Message, produceTo, sizeOf } from './produce.js';
import type { Topic } from './topic.js';

/** The most that we put in one batch, whatever the topic would take. */
const BATCH_BYTES = 1_000_000;
/** An upper bound on what the format adds to a batch. */
const BATCH_OVERHEAD = 80;

export interface TransactionOptions {
  /** Starting a transaction fences every earlier one of the same id: it has then been committed, or never will be. */
  readonly id: string;
  /** After this, the broker aborts it. Until then, one that was left open holds up the topic's readers. */
  readonly timeoutMs: number;
  readonly partitions: number;
  /** See `Topic.messageLimit`. */
  readonly messageLimit: number;
}

interface Lane {
  messages: Message[];
  bytes: number;
  sequence: number;
}

/** Messages that readers see all or none of, in order per partition. After a failure it can only be aborted. */
export class Transaction {
  readonly #sent = new Map<number, Range>();
  readonly #lanes = new Map<number, Lane>();
  #full: { partition: number; messages: Message[] }[] = [];
  #begun = false;

  static async begin(topic: Topic, options: TransactionOptions): Promise<Transaction> {
    const transactionalId = options.id;
    const { producerId, producerEpoch } = await coordinate(topic, transactionalId, (broker) =>
      broker.initProducerId({ transactionalId, transactionTimeout: options.timeoutMs }),
    );
    return new Transaction(topic, options, { transactionalId, producerId, producerEpoch });
  }

  private constructor(
    private readonly topic: Topic,
    private readonly options: TransactionOptions,
    private readonly producer: Producer,
  ) {}

  /** The offset range of the sent messages in each partition. Other producers' messages may be interleaved. */
  get ranges(): Range[] {
    return [...this.#sent.values()];
  }

  /**
   * Queues a message: one with a key for the partition that Java's producer would choose, any other for the first.
   * False, with nothing queued, if it is too large for the topic.
   */
  add(message: Message): boolean {
    const { partitions, messageLimit } = this.options;
    const bytes = sizeOf(message);
    if (bytes + BATCH_OVERHEAD > messageLimit) return false;
    const partition = message.key === undefined ? 0 : partitionOf(message.key, partitions);
    let lane = this.#lanes.get(partition);
    if (!lane) this.#lanes.set(partition, (lane = { messages: [], bytes: 0, sequence: 0 }));
    // With many partitions, smaller batches keep what waits in memory within bounds.
    const room = Math.min(messageLimit - BATCH_OVERHEAD, BATCH_BYTES, (32 * BATCH_BYTES) / partitions);
    if (lane.bytes + bytes > room) this.#seal(partition, lane);
    lane.messages.push(message);
    lane.bytes += bytes;
    return true;
  }

  /** Sends the batches that are full. */
  async send(): Promise<void> {
    const full = this.#full;
    this.#full = [];
    for (const { partition, messages } of full) await this.#produce(partition, messages);
  }

  /** Sends all that is queued, and resolves when every replica has it. */
  flush(): Promise<void> {
    for (const [partition, lane] of this.#lanes) this.#seal(partition, lane);
    return this.send();
  }

  async commit(): Promise<void> {
    await this.flush();
    await this.#end(true);
  }

  /** Best effort: the next transaction of this id, or the time-out, does the same. */
  async abort(): Promise<void> {
    await this.#end(false).catch(() => undefined);
  }

  #seal(partition: number, lane: Lane): void {
    if (lane.messages.length > 0) this.#full.push({ partition, messages: lane.messages });
    lane.messages = [];
    lane.bytes = 0;
  }

  async #produce(partition: number, messages: readonly Message[]): Promise<void> {
    const { topic, producer } = this;
    const lane = present(this.#lanes.get(partition), 'a lane');
    if (lane.sequence === 0) {
      const topics = [{ topic: topic.name, partitions: [partition] }];
      await coordinate(topic, producer.transactionalId, (broker) => broker.addPartitionsToTxn({ ...producer, topics }));
      this.#begun = true;
    }
    const delivery = { producer, topic: topic.name, partition, sequence: lane.sequence, messages };
    const offset = await topic.retrying(async () =>
      produceTo(await topic.cluster.leader(topic.name, partition), delivery),
    );
    lane.sequence += messages.length;
    const from = this.#sent.get(partition)?.from ?? offset;
    this.#sent.set(partition, { partition, from, to: offset + messages.length });
  }

  async #end(transactionResult: boolean): Promise<void> {
    const { topic, producer } = this;
    if (!this.#begun) return;
    await coordinate(topic, producer.transactionalId, (broker) => broker.endTxn({ ...producer, transactionResult }));
  }
}

function coordinate<T>({ cluster }: Topic, id: string, request: (broker: Broker) => Promise<T>): Promise<T> {
  return cluster.retrying(`transaction ${id}`, async () => (await cluster.coordinator('transaction', id)).ask(request));
}
