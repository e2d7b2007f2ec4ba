import { groupBy } from '../../../core/collections.js';
import { present } from '../../../core/errors.js';
import type { Cluster } from './cluster.js';
import type { Connection } from './connection.js';
import { errorType } from './errors.js';
import { type Fetched, fetchFrom } from './fetch.js';
import { createErrorFromCode, type Decoder, Encoder } from './kafkajs.js';

const METADATA = 3;
const METADATA_WITH_IDS = 10;
const TOPIC_RESOURCE = 2;
const UNKNOWN_TOPIC = 3;
const MOST_REPLICAS = 3;
const USUAL_MESSAGE_LIMIT = 1_048_588;

/** `stable` is the last stable offset, where `read_committed` stops; `end` includes open transactions too. */
export type Place = 'earliest' | 'stable' | 'end' | Date;

export interface TopicShape {
  readonly partitions: number;
  readonly replicas?: number;
}

/** What can be asked about one topic. Every answer is the broker's, never a cached one. */
export class Topic {
  constructor(
    readonly cluster: Cluster,
    readonly name: string,
  ) {}

  retrying<T>(attempt: () => Promise<T>): Promise<T> {
    return this.cluster.retrying(`topic ${this.name}`, attempt);
  }

  /** The number of partitions; undefined if there is no such topic. */
  partitions(): Promise<number | undefined> {
    return this.retrying(async () => (await this.cluster.lookUp(this.name))?.length);
  }

  /** The number of partitions. A missing topic is created in this shape. */
  ensure(shape: TopicShape, onCreated?: (others: readonly string[]) => void): Promise<number> {
    return this.retrying(async () => {
      const leaders = await this.cluster.lookUp(this.name);
      if (leaders) return leaders.length;
      const { controller, brokers, topics } = await this.cluster.describe();
      if (await this.#create(controller, shape, brokers)) onCreated?.(topics);
      // This retriable error makes `retrying` look the topic up again, until the brokers know of it.
      throw createErrorFromCode(UNKNOWN_TOPIC);
    });
  }

  /**
   * Metadata leaves out a broker that is down, while the controller still counts it. So the most replicas are asked for
   * first, and fewer only as far down as the brokers that are known to exist. False if another process was first.
   */
  async #create(controller: Connection, { partitions, replicas }: TopicShape, brokers: number): Promise<boolean> {
    const fewest = replicas ?? Math.min(MOST_REPLICAS, brokers);
    for (let replicationFactor = replicas ?? MOST_REPLICAS; ; replicationFactor--) {
      const topics = [{ topic: this.name, numPartitions: partitions, replicationFactor }];
      try {
        await controller.ask((broker) => broker.createTopics({ topics, timeout: 20_000 }));
        return true;
      } catch (error) {
        if (errorType(error) === 'TOPIC_ALREADY_EXISTS') return false;
        if (errorType(error) !== 'INVALID_REPLICATION_FACTOR' || replicationFactor <= fewest) throw error;
      }
    }
  }

  /** The offset at a place in each of the first `count` partitions; -1 for a time after the last record. */
  offsets(count: number, place: Place): Promise<number[]> {
    const timestamp = place instanceof Date ? Math.max(0, place.getTime()) : place === 'earliest' ? -2 : -1;
    const isolationLevel = place === 'end' ? 0 : 1;
    return this.retrying(async () => {
      const routes = [];
      for (let partition = 0; partition < count; partition++) {
        routes.push({ partition, leader: await this.cluster.leader(this.name, partition) });
      }
      const answers = await Promise.all(
        [...groupBy(routes, ({ leader }) => leader)].map(([leader, led]) => {
          const topics = [{ topic: this.name, partitions: led.map(({ partition }) => ({ partition, timestamp })) }];
          return leader.ask((broker) => broker.listOffsets({ isolationLevel, topics }));
        }),
      );
      return answers
        .flatMap(({ responses }) => responses.flatMap(({ partitions }) => partitions))
        .sort((a, b) => a.partition - b.partition)
        .map(({ offset }) => Number(offset));
    });
  }

  /**
   * Fetches from an offset: about `maxBytes`, but at least one whole batch. Undefined if the offset is out of range.
   */
  async fetch(partition: number, offset: number, maxBytes: number): Promise<Fetched | undefined> {
    try {
      return await this.retrying(async () => {
        const leader = await this.cluster.leader(this.name, partition);
        const [fetched] = await fetchFrom(leader, [{ topic: this.name, partition, offset }], { maxBytes, waitMs: 0 });
        return present(fetched, 'the answer to a fetch');
      });
    } catch (error) {
      if (errorType(error) === 'OFFSET_OUT_OF_RANGE') return undefined;
      throw error;
    }
  }

  /** The largest batch of records that the topic takes; the usual limit if we may not ask. */
  async messageLimit(): Promise<number> {
    const resources = [{ type: TOPIC_RESOURCE, name: this.name, configNames: ['max.message.bytes'] }];
    try {
      const answer = await this.retrying(async () =>
        (await this.cluster.any()).ask((broker) => broker.describeConfigs({ resources })),
      );
      return Number(answer.resources[0]?.configEntries[0]?.configValue ?? USUAL_MESSAGE_LIMIT);
    } catch (error) {
      if (errorType(error) === 'TOPIC_AUTHORIZATION_FAILED') return USUAL_MESSAGE_LIMIT;
      throw error;
    }
  }

  /** 48 bits of the id that the broker gave the topic when it was created; 0 from a broker older than 2.8. */
  id(): Promise<number> {
    return this.retrying(async () => {
      const connection = await this.cluster.any();
      const newest = await connection.ask((broker) => Promise.resolve(broker.versions[METADATA]?.maxVersion ?? 0));
      return newest < METADATA_WITH_IDS ? 0 : askForId(connection, this.name);
    });
  }
}

/** Encodes a Metadata v10 request by hand, because kafkajs 2.2.4 has only older versions, which lack topic ids. */
function askForId(connection: Connection, topic: string): Promise<number> {
  const [noTags, oneTopic, noId] = [0, 2, Buffer.alloc(16)];
  const body = new Encoder().writeInt8(noTags).writeUVarInt(oneTopic).writeBuffer(noId).writeUVarIntString(topic);
  // The topic's tags, three options that are off, and the request's tags.
  body.writeBuffer(Buffer.alloc(5));
  const request = { apiKey: METADATA, apiVersion: METADATA_WITH_IDS, apiName: 'Metadata' };
  return connection.exchange({ ...request, encode: () => Promise.resolve(body) }, readId);
}

function readId(answer: Decoder): number {
  answer.readTaggedFields();
  answer.forward(4); // Throttle time.
  for (let brokers = answer.readUVarInt() - 1; brokers > 0; brokers--) {
    answer.forward(4); // Node.
    answer.readUVarIntString(); // Host.
    answer.forward(4); // Port.
    answer.readUVarIntString(); // Rack.
    answer.readTaggedFields();
  }
  answer.readUVarIntString(); // Cluster.
  answer.forward(4); // Controller.
  answer.readUVarInt(); // The number of topics.
  const errorCode = answer.readInt16();
  if (errorCode !== 0) throw createErrorFromCode(errorCode);
  answer.readUVarIntString(); // Name.
  return answer.readBytes(16)?.readUIntBE(0, 6) ?? 0;
}
