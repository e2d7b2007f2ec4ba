import { groupBy } from '../../../core/collections.js';
import { messageOf } from '../../../core/errors.js';
import type { Logger } from '../../../core/logger.js';
import { repeat } from '../../../core/retry.js';
import { assign, decodeAssignment, decodeSubscriptions, encodeAssignment, encodeSubscriptions } from './assignment.js';
import type { Assignment, Subscription } from './assignment.js';
import type { Cluster } from './cluster.js';
import { REQUEST_TIMEOUT_MS } from './connection.js';
import { errorType, ForeignGroup } from './errors.js';
import type { Position } from './fetch.js';
import type { Broker } from './kafkajs.js';

const HEARTBEAT_MS = 1000;
const AFTER_REFUSAL_MS = 30_000;
const LEAVE_MS = 3000;
const NO_GENERATION = -1;
const REJOIN = ['REBALANCE_IN_PROGRESS', 'ILLEGAL_GENERATION', 'UNKNOWN_MEMBER_ID'];

export interface GroupOptions {
  readonly id: string;
  /** The broker refuses a member whose protocol is not that of the others, so two lakes can never share partitions. */
  readonly protocol: string;
  /** Asked before the group is joined or its offsets are set, until it passes. Rejects if the group is not ours. */
  readonly claim: (committed: () => Promise<Position[]>) => Promise<void>;
  readonly sessionTimeoutMs: number;
  readonly logger: Logger;
}

/**
 * This process in a consumer group. The group only divides work and shows progress to lag tools: no position is ever
 * read from it, so a stale assignment only wastes work. Heartbeats run beside the batches.
 */
export class Group {
  /** Undefined until the group has been joined, and while it refuses us. */
  assignment: Assignment | undefined;
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #reached = new Map<string, Position>();
  readonly #unsent = new Set<string>();
  readonly #leaving = new AbortController();
  #memberId = '';
  #generation = NO_GENERATION;
  #mustJoin = true;
  #isClaimed = false;
  #refusal: string | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly options: GroupOptions,
  ) {}

  subscribe(subscription: Subscription): void {
    const known = this.#subscriptions.get(subscription.topic);
    const wanted = { ...subscription, whole: subscription.whole || known?.whole === true };
    if (known?.partitions === wanted.partitions && known.whole === wanted.whole) return;
    this.#subscriptions.set(wanted.topic, wanted);
    this.#mustJoin = true;
  }

  /** Notes an offset that the lake has committed. The group hears of it with the next heartbeat, or on leaving. */
  reached(position: Position): void {
    const key = `${position.topic}:${position.partition}`;
    if (this.#reached.get(key)?.offset === position.offset) return;
    this.#reached.set(key, position);
    this.#unsent.add(key);
  }

  /** Stays a member until `leave`. Never rejects. */
  stay(onAssigned: () => void): Promise<void> {
    const { signal } = this.#leaving;
    return repeat(signal, async () => {
      try {
        if (this.#mustJoin) await this.#join().then(onAssigned);
        else await this.#ask((broker) => broker.heartbeat(this.#member()));
        await this.#sendOffsets();
        return Math.min(HEARTBEAT_MS, this.options.sessionTimeoutMs / 4);
      } catch (error) {
        return signal.aborted ? 0 : this.#recover(error);
      }
    });
  }

  /** Sends the last offsets and hands the partitions over, if the broker answers soon. Never rejects. */
  async leave(): Promise<void> {
    this.#leaving.abort();
    const timer = setTimeout(() => this.cluster.close(), LEAVE_MS);
    const note = (error: unknown): void => this.options.logger.debug({}, messageOf(error));
    await this.#sendOffsets().catch((error: unknown) =>
      error instanceof ForeignGroup ? this.#warn(error) : note(error),
    );
    if (this.#memberId) await this.#ask((broker) => broker.leaveGroup(this.#member())).catch(note);
    clearTimeout(timer);
    this.cluster.close();
  }

  /** Says how long to pause. */
  #recover(error: unknown): number {
    const type = errorType(error) ?? '';
    this.#mustJoin = true;
    if (type === 'UNKNOWN_MEMBER_ID') this.#memberId = '';
    if (REJOIN.includes(type)) return 0;
    this.assignment = undefined;
    this.#warn(error);
    return AFTER_REFUSAL_MS;
  }

  #warn(error: unknown): void {
    const refusal = messageOf(error);
    if (refusal !== this.#refusal)
      this.options.logger.warn({}, `Reading all partitions, without the consumer group. ${refusal}`);
    this.#refusal = refusal;
  }

  async #claim(): Promise<void> {
    if (this.#isClaimed) return;
    await this.options.claim(async () => {
      const { responses } = await this.#ask((broker) => broker.offsetFetch({ groupId: this.options.id, topics: [] }));
      return responses
        .flatMap(({ topic, partitions }) =>
          partitions.map(({ partition, offset }) => ({ topic, partition, offset: Number(offset) })),
        )
        .filter(({ offset }) => offset >= 0);
    });
    this.#isClaimed = true;
  }

  async #join(): Promise<void> {
    const { id: groupId, protocol, sessionTimeoutMs: timeout, logger } = this.options;
    await this.#claim();
    this.#mustJoin = false;
    const groupProtocols = [{ name: protocol, metadata: encodeSubscriptions([...this.#subscriptions.values()]) }];
    const request = { ...this.#member(), sessionTimeout: timeout, rebalanceTimeout: timeout, groupProtocols };
    const { memberId, generationId, members } = await this.#ask((broker) => broker.joinGroup(request));
    this.#memberId = memberId;
    this.#generation = generationId;
    this.#refusal = undefined;

    // Only the leader is told the members.
    const assignments = assign(new Map(members.map((one) => [one.memberId, decodeSubscriptions(one.memberMetadata)])));
    const groupAssignment = [...assignments].map(([id, assignment]) => ({
      memberId: id,
      memberAssignment: encodeAssignment(assignment),
    }));
    const synced = await this.#ask((broker) => broker.syncGroup({ groupId, memberId, generationId, groupAssignment }));
    const workers = this.assignment?.count ?? 1;
    this.assignment = decodeAssignment(synced.memberAssignment);
    const level = this.assignment?.count === workers ? 'debug' : 'info';
    logger[level](
      { partitions: this.assignment?.partitions },
      `Workers in group ${groupId}: ${this.assignment?.count}`,
    );
  }

  async #sendOffsets(): Promise<void> {
    const sending = [...this.#reached].filter(([key]) => this.#unsent.has(key));
    if (sending.length === 0) return;
    await this.#claim();
    const topics = [...groupBy(sending, ([, { topic }]) => topic)].map(([topic, own]) => ({
      topic,
      partitions: own.map(([, { partition, offset }]) => ({ partition, offset: String(offset) })),
    }));
    await this.#ask((broker) =>
      broker.offsetCommit({ ...this.#member(), topics }).catch((error: unknown) => {
        // Waiting for a deleted topic to come back would stop the heartbeats.
        if (errorType(error) !== 'UNKNOWN_TOPIC_OR_PARTITION') throw error;
      }),
    );
    for (const [key, position] of sending) if (this.#reached.get(key) === position) this.#unsent.delete(key);
  }

  #member(): { groupId: string; memberId: string; groupGenerationId: number } {
    return { groupId: this.options.id, memberId: this.#memberId, groupGenerationId: this.#generation };
  }

  #ask<T>(request: (broker: Broker) => Promise<T>): Promise<T> {
    const { id, sessionTimeoutMs } = this.options;
    return this.cluster.retrying(`group ${id}`, async () =>
      (await this.cluster.coordinator('group', id)).ask(request, sessionTimeoutMs + REQUEST_TIMEOUT_MS),
    );
  }
}
