import { sum } from '../../../core/collections.js';
import type { Snapshot } from '../../../delta/snapshot.js';
import type { Source, SourceBatch, SourceResult } from '../../../lake/source.js';
import type { Reporter } from '../../../lake/stage.js';
import type { Session } from '../../../sql/session.js';
import { dependsOnOthers } from '../debezium/change.js';
import type { Published } from '../marks.js';
import { intentsAfter } from '../publish/intents.js';
import { isHeldBack, readPublished, recoverPublication, untilReadable } from '../publish/recovery.js';
import type { RegistryClient } from '../registry/client.js';
import type { StreamTopic } from '../stream-topic.js';
import { CommitLease } from './commit-lease.js';
import { type FetchRequest, toSourceResult } from './fetch-batch.js';
import { findGap, gapError, listOffsets, type PartitionState } from './gaps.js';
import { Prefetcher } from './prefetch.js';
import { MessageReader } from './reader.js';

const BATCH_BYTES = 48 * 2 ** 20;
const NOTHING: Published = { count: 0, ends: new Map() };

/** What a topic's reader needs from the service around it. */
export interface ReaderHost {
  /** Reads only up to where the topic ended at the first plan. */
  readonly once: boolean;
  readonly signal: AbortSignal;
  readonly registry: RegistryClient | undefined;
  /** Whether the next batch is fetched while one is written. */
  readonly readsAhead: boolean;
  /** Called at every plan with the offsets of all partitions. Returns those that this worker is to read. */
  onOffsets(partitions: readonly PartitionState[], count: number): readonly PartitionState[];
  /** Asks for another plan, though this one commits nothing. */
  again(): void;
}

/**
 * A topic as a source for bronze. A batch starts at the offsets in the snapshot that it will commit on, and nowhere
 * else, so no worker can commit a range twice, whatever it believes about its partitions.
 */
export class TopicSource implements Source {
  readonly #commitLease: CommitLease;
  readonly #prefetcher: Prefetcher;
  readonly #reader: MessageReader;
  #checked = false;
  #finish: { readonly published: Published; readonly stable: readonly number[] } | undefined;
  #awaited: Published | undefined;

  constructor(
    private readonly streamTopic: StreamTopic,
    private readonly host: ReaderHost,
  ) {
    this.#commitLease = new CommitLease(streamTopic);
    this.#prefetcher = new Prefetcher(streamTopic, host);
    this.#reader = new MessageReader(streamTopic, host.registry);
  }

  async plan(bronze: Snapshot | undefined, reporter: Reporter): Promise<SourceBatch | undefined> {
    const { streamTopic, host } = this;
    const open = await streamTopic.open();
    if (!this.#checked) await recoverPublication(streamTopic);
    if (host.once) this.#finish ??= await this.#findFinish(open.partitions);
    // Read the ledger before `listOffsets`, so that the end offsets are at least as new as the ledger.
    const published = this.#finish?.published ?? this.#awaited ?? (await readPublished(streamTopic));
    const found = await listOffsets(streamTopic, open, bronze);
    const held = host.onOffsets(found.partitions, open.partitions);
    reporter.backlog(sum(found.partitions.map(({ next, stable }) => Math.max(0, stable - next))), 'rows');

    const endOf = ({ partition, stable }: PartitionState): number =>
      this.#finish ? Math.min(stable, this.#finish.stable[partition] ?? 0) : stable;
    const behind = held.filter((state) => state.next < endOf(state));
    const gap = await findGap(streamTopic.topic, found, (state) => !this.#checked || behind.includes(state));
    this.#checked = !gap;
    if (gap) throw gapError(streamTopic, gap);

    // A transaction becomes readable one partition at a time. Until all of it is, none of it is taken.
    const stable = found.partitions.slice(0, open.partitions).map((state) => state.stable);
    this.#awaited = (await isHeldBack(streamTopic.topic, stable, published.ends)) ? published : undefined;
    const ranges = behind.map((state) => ({ partition: state.partition, from: state.next, to: endOf(state) }));
    if (ranges.length === 0) return void (await this.#prefetcher.clear());
    if (await this.#commitLease.mustYield()) return void host.again();

    const readable = this.#awaited ? NOTHING : published;
    const expectsMore = (): Promise<boolean> => this.#expectsMore(readable);
    const rules = {
      publisher: open.publisher,
      published: readable,
      expectsMore,
      batchBytes: BATCH_BYTES,
      goesLast: streamTopic.settings.envelope === 'debezium' ? dependsOnOthers : undefined,
    };
    return {
      input: { topic: streamTopic.topic.name, available: ranges },
      read: (session) =>
        this.#read(session, bronze, { topicId: found.topicId, available: ranges, rules, reader: this.#reader }),
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.#prefetcher.clear(), this.#commitLease.won()]);
  }

  async #read(
    session: Session,
    bronze: Snapshot | undefined,
    request: FetchRequest,
  ): Promise<SourceResult | undefined> {
    await this.#commitLease.attempt(session);
    const batch = await this.#prefetcher.take(request);
    const committed = async (): Promise<void> =>
      void (await Promise.all([this.#commitLease.won(), this.#prefetcher.used()]));
    if (batch?.ranges.length) {
      return { ...toSourceResult(this.streamTopic, bronze, batch, await batch.decode(session, bronze)), committed };
    }
    await committed();
    // The topic changed under us. The next plan says how.
    if (!batch) this.host.again();
    return undefined;
  }

  async #findFinish(partitions: number): Promise<{ published: Published; stable: number[] }> {
    const published = await readPublished(this.streamTopic);
    return {
      published,
      stable: await untilReadable(this.streamTopic, this.streamTopic.topic, partitions, published.ends),
    };
  }

  /**
   * Whether a publication later than `readable` is recorded or in progress. Called on reading one of our own messages
   * that `readable` does not cover. Its publisher may have died, so this also runs recovery.
   */
  async #expectsMore(readable: Published): Promise<boolean> {
    const { streamTopic, host } = this;
    const underWay = await intentsAfter(streamTopic.context.lake.storage, streamTopic.stream, readable.count);
    if (underWay.length > 0) await recoverPublication(streamTopic);
    const recorded = (await readPublished(streamTopic)).count > readable.count;
    if (recorded && !host.once && !this.#awaited) host.again();
    return recorded || underWay.length > 0;
  }
}
