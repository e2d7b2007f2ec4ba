import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration } from '../../../core/duration.js';
import { backoff, type Backoff } from '../../../core/retry.js';
import { Connection } from './connection.js';
import { BrokerAway, errorType, explained, isConnectionFailure, isPassing, lostConnection } from './errors.js';
import { type Broker, createErrorFromCode, type Node } from './kafkajs.js';
import type { Security } from './security.js';

const RETRY: Backoff = { firstMs: 10, longestMs: 500 };
/** How long a cluster that answers is given to elect a leader or load a coordinator. */
const SETTLING_MS = 30_000;
const LEADER_NOT_AVAILABLE = 5;

export interface ClusterOptions {
  readonly brokers: readonly string[];
  readonly security: Security;
  /** How long an outage is waited out, counted from its start: after that, each request is tried just once. */
  readonly patienceMs: number;
  /** Called when an outage starts. */
  readonly onOutage?: (error: unknown) => void;
}

export type CoordinatorKind = 'group' | 'transaction';

/**
 * Routes requests to the broker that leads a partition or coordinates a group, and retries transient errors. A broker
 * answers one request of a connection at a time, so work that waits at the broker needs a `Cluster` of its own.
 */
export class Cluster {
  readonly #connections = new Map<string, Connection>();
  readonly #leaders = new Map<string, readonly number[]>();
  readonly #coordinators = new Map<string, Node>();
  readonly #closing = new AbortController();
  #nodes: readonly Node[] = [];
  #awaySince: number | undefined;

  constructor(private readonly options: ClusterOptions) {}

  get name(): string {
    return `Kafka at ${this.options.brokers.join(', ')}`;
  }

  /** Runs requests that are safe to repeat until they work. `subject` names what a refusal is about. */
  async retrying<T>(subject: string, attempt: () => Promise<T>): Promise<T> {
    const { patienceMs, onOutage } = this.options;
    let failingSince: number | undefined;
    for (let failures = 1; ; failures++) {
      try {
        const result = await attempt();
        this.#awaySince = undefined;
        return result;
      } catch (error) {
        this.#closing.signal.throwIfAborted();
        if (!isPassing(error)) throw explained(error, `${this.name}, ${subject}`);
        this.#leaders.clear();
        this.#coordinators.clear();
        const now = performance.now();
        const away = isConnectionFailure(error);
        if (away && this.#awaySince === undefined) onOutage?.(error);
        if (away) this.#awaySince ??= now;
        failingSince ??= now;
        const limit = away ? patienceMs : Math.max(patienceMs, SETTLING_MS);
        const since = away ? Math.min(failingSince, this.#awaySince ?? now) : failingSince;
        if (now - since >= limit) throw new BrokerAway(this.name, error, formatDuration(limit));
        await sleep(backoff(RETRY, failures), undefined, { signal: this.#closing.signal });
      }
    }
  }

  /** A connection to some broker: one that is open, or else the first that answers. */
  async any(): Promise<Connection> {
    const known = [...this.#nodes.map(addressOf), ...this.options.brokers];
    const open = known.filter((address) => this.#connections.get(address)?.isOpen);
    let failure: unknown = lostConnection('no broker is known');
    for (const address of new Set([...open, ...known])) {
      try {
        const connection = this.#connect(address);
        return await connection.ask(() => Promise.resolve(connection));
      } catch (error) {
        if (!isConnectionFailure(error)) throw error;
        failure = error;
      }
    }
    throw failure;
  }

  /** Asks afresh for the leader of each partition. Undefined if there is no such topic. */
  async lookUp(topic: string): Promise<readonly number[] | undefined> {
    try {
      await this.#refresh(topic);
      return this.#leaders.get(topic);
    } catch (error) {
      if (errorType(error) === 'UNKNOWN_TOPIC_OR_PARTITION') return undefined;
      throw error;
    }
  }

  async leader(topic: string, partition: number): Promise<Connection> {
    if (this.#leaders.get(topic)?.[partition] === undefined) await this.#refresh(topic);
    return this.#node(this.#leaders.get(topic)?.[partition]);
  }

  /** `brokers` counts those that are up, and those that are down and hold a replica. */
  async describe(): Promise<{ controller: Connection; brokers: number; topics: string[] }> {
    const { controllerId, brokers, topicMetadata } = await this.#refresh();
    const holders = topicMetadata.flatMap(({ partitionMetadata }) =>
      partitionMetadata.flatMap(({ replicas }) => replicas),
    );
    return {
      controller: this.#node(controllerId),
      brokers: new Set([...brokers.map(({ nodeId }) => nodeId), ...holders]).size,
      topics: topicMetadata.map(({ topic }) => topic),
    };
  }

  async coordinator(kind: CoordinatorKind, key: string): Promise<Connection> {
    let node = this.#coordinators.get(`${kind}:${key}`);
    if (!node) {
      const request = { groupId: key, coordinatorType: kind === 'group' ? 0 : 1 };
      node = (await (await this.any()).ask((broker) => broker.findGroupCoordinator(request))).coordinator;
      this.#coordinators.set(`${kind}:${key}`, node);
    }
    return this.#connect(addressOf(node));
  }

  /** Ends the requests under way, and refuses new ones. */
  close(): void {
    this.#closing.abort();
    for (const connection of this.#connections.values()) connection.close();
  }

  async #refresh(topic?: string): ReturnType<Broker['metadata']> {
    const metadata = await (await this.any()).ask((broker) => broker.metadata(topic === undefined ? [] : [topic]));
    this.#nodes = metadata.brokers;
    const partitions = metadata.topicMetadata[0]?.partitionMetadata.toSorted((a, b) => a.partitionId - b.partitionId);
    const leaders = partitions?.map(({ leader }) => leader);
    if (topic !== undefined && leaders) this.#leaders.set(topic, leaders);
    return metadata;
  }

  #node(id: number | undefined): Connection {
    const node = this.#nodes.find(({ nodeId }) => nodeId === id);
    if (!node) throw createErrorFromCode(LEADER_NOT_AVAILABLE);
    return this.#connect(addressOf(node));
  }

  #connect(address: string): Connection {
    this.#closing.signal.throwIfAborted();
    let connection = this.#connections.get(address);
    if (!connection?.isOpen) {
      const colon = address.lastIndexOf(':');
      const host = address.slice(0, colon).replace(/^\[|\]$/g, '');
      connection = new Connection(host, Number(address.slice(colon + 1)), this.options.security);
      this.#connections.set(address, connection);
    }
    return connection;
  }
}

function addressOf({ host, port }: Node): string {
  return `${host}:${port}`;
}
