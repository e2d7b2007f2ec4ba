/**
 * The parts of kafkajs that lakefeed uses: one broker's connection (TLS, SASL, version negotiation) and its requests.
 * They are internal modules, which is why kafkajs is pinned to 2.2.4.
 *
 * Its consumer is not used, on purpose. It keeps positions of its own, jumps over expired offsets, can let aborted
 * records through, and stalls on batches that compaction has emptied; lakefeed asks for exact offsets instead.
 */
import { createRequire } from 'node:module';
import type { ConnectionOptions } from 'node:tls';
import type { Broker as PublicBroker, ISocketFactory, Mechanism, SASLOptions } from 'kafkajs';

const load = createRequire(import.meta.url);

export interface Encoder {
  readonly buffer: Buffer;
  writeInt8(value: number): this;
  writeInt16(value: number): this;
  writeInt32(value: number): this;
  writeString(value: string): this;
  writeBytes(value: Buffer): this;
  writeUVarInt(value: number): this;
  writeUVarIntString(value: string): this;
  writeBuffer(value: Buffer): this;
}

export interface Decoder {
  readInt16(): number;
  readInt32(): number;
  readInt64(): bigint;
  readString(): string | null;
  readUVarInt(): number;
  readUVarIntString(): string | null;
  readBytes(length?: number): Buffer | null;
  readArray<T>(read: () => T): T[];
  readTaggedFields(): unknown;
  forward(bytes: number): void;
}

export interface Request {
  readonly apiKey: number;
  readonly apiVersion: number;
  readonly apiName: string;
  readonly encode: () => Promise<Encoder>;
}

export interface Member {
  readonly groupId: string;
  readonly memberId: string;
}

export interface Producer {
  readonly transactionalId: string;
  readonly producerId: string;
  readonly producerEpoch: number;
}

export interface Node {
  readonly nodeId: number;
  readonly host: string;
  readonly port: number;
}

export interface Broker extends Pick<PublicBroker, 'connect' | 'offsetCommit'> {
  readonly versions: Readonly<Record<number, { readonly minVersion: number; readonly maxVersion: number }>>;
  metadata(topics: string[]): Promise<{
    brokers: Node[];
    controllerId: number;
    topicMetadata: {
      topic: string;
      partitionMetadata: { partitionId: number; leader: number; replicas: number[] }[];
    }[];
  }>;
  createTopics(request: { topics: object[]; timeout: number }): Promise<unknown>;
  describeConfigs(request: {
    resources: object[];
  }): Promise<{ resources: { configEntries: { configValue: string }[] }[] }>;
  listOffsets(request: {
    isolationLevel: number;
    topics: { topic: string; partitions: { partition: number; timestamp: number }[] }[];
  }): Promise<{ responses: { partitions: { partition: number; offset: string }[] }[] }>;
  offsetFetch(request: { groupId: string; topics: [] }): Promise<{
    responses: { topic: string; partitions: { partition: number; offset: string }[] }[];
  }>;
  findGroupCoordinator(request: { groupId: string; coordinatorType: number }): Promise<{ coordinator: Node }>;
  joinGroup(request: Member & { sessionTimeout: number; rebalanceTimeout: number; groupProtocols: object[] }): Promise<{
    generationId: number;
    leaderId: string;
    memberId: string;
    members: { memberId: string; memberMetadata: Buffer }[];
  }>;
  syncGroup(
    request: Member & { generationId: number; groupAssignment: object[] },
  ): Promise<{ memberAssignment: Buffer }>;
  heartbeat(request: Member & { groupGenerationId: number }): Promise<unknown>;
  leaveGroup(request: Member): Promise<unknown>;
  initProducerId(request: {
    transactionalId: string;
    transactionTimeout: number;
  }): Promise<Omit<Producer, 'transactionalId'>>;
  addPartitionsToTxn(request: Producer & { topics: { topic: string; partitions: number[] }[] }): Promise<unknown>;
  endTxn(request: Producer & { transactionResult: boolean }): Promise<unknown>;
}

export interface Wire {
  /** In milliseconds, as the broker granted it at sign-in. */
  readonly sessionLifetime: { toNumber(): number };
  readonly requestQueue: { readonly pending: readonly unknown[]; scheduleCheckPendingRequests: () => void };
  send<T>(exchange: {
    request: Request;
    response: { decode: (bytes: Buffer) => T; parse: (decoded: T) => T };
  }): Promise<T>;
}

interface PoolOptions {
  readonly host: string;
  readonly port: number;
  readonly ssl: ConnectionOptions | undefined;
  readonly sasl: SASLOptions | Mechanism | undefined;
  readonly clientId: string;
  readonly connectionTimeout: number;
  readonly requestTimeout: number;
  readonly enforceRequestTimeout: boolean;
  readonly socketFactory: ISocketFactory;
}

type Class<Arguments extends unknown[], T> = new (...args: Arguments) => T;

const Pool = load('kafkajs/src/network/connectionPool') as Class<[object], { pool: [Wire, Wire] }>;
const BrokerClass = load('kafkajs/src/broker') as Class<[object], Broker>;
const { createLogger } = load('kafkajs/src/loggers') as { createLogger: (options: object) => object };

export const Encoder = load('kafkajs/src/protocol/encoder') as Class<[], Encoder>;
export const Decoder = load('kafkajs/src/protocol/decoder') as Class<[Buffer], Decoder>;
export const fetchRequest = (version: number, options: object): Request =>
  (load(`kafkajs/src/protocol/requests/fetch/v${version}/request`) as (options: object) => Request)(options);
export const openSocket = (load('kafkajs/src/network/socketFactory') as () => ISocketFactory)();
export const { createErrorFromCode } = load('kafkajs/src/protocol/error') as {
  createErrorFromCode: (code: number) => Error;
};
export const { MemberMetadata, MemberAssignment } = load(
  'kafkajs/src/consumer/assignerProtocol',
) as typeof import('kafkajs').AssignerProtocol;

/** A broker that is not yet connected, and the connection that its requests take. */
export function createBroker(options: PoolOptions): { broker: Broker; wire: Wire } {
  // Whatever matters reaches us as an error. The log would add transient states such as "coordinator is loading".
  const logger = createLogger({ level: 0, logCreator: () => () => undefined });
  const connectionPool = new Pool({ ...options, logger });
  const [wire] = connectionPool.pool;
  const queue = wire.requestQueue;
  const schedule = queue.scheduleCheckPendingRequests.bind(queue);
  // With nothing pending, kafkajs 2.2.4 sets a negative timer that sets itself again every millisecond.
  queue.scheduleCheckPendingRequests = () => (queue.pending.length > 0 ? schedule() : undefined);
  // It also signs in again before every request in a session's last ten seconds, which a broker allows once a second.
  const margin = (): number => Math.floor(Math.min(10_000, wire.sessionLifetime.toNumber() / 4));
  Object.defineProperty(wire, 'reauthenticationThreshold', { get: margin });
  return { broker: new BrokerClass({ connectionPool, logger, allowAutoTopicCreation: false }), wire };
}
