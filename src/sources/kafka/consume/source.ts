import { sum } from '../../../core/collections.js';
import type { Snapshot } from '../../../delta/snapshot.js';
import type { Extract, Source, SourceBatch } from '../../../lake/source.js';
import type { Reporter } from '../../../lake/stage.js';
import type { Session } from '../../../sql/session.js';
import type { Published } from '../marks.js';
import { intentsAfter } from '../publish/intents.js';
import { isHeldBack, readPublished, recoverPublication, untilReadable } from '../publish/recovery.js';
import type { Channel } from '../stream-topic.js';
import { Precedence } from './commit-lease.js';
import { type HaulRequest, toExtract } from './fetch-batch.js';
import { findGap, gapError, type PartitionState, survey } from './gaps.js';
import { Stock } from './prefetch.js';

const BATCH_BYTES = 48 * 2 ** 20;
const NOTHING: Published = { count: 0, ends: new Map() };

/** What a topic's reader needs from the service around it. */
export interface ReaderHost {
  /** Reads only up to where the topic ended at the first plan. */
  readonly once: boolean;
  readonly signal: AbortSignal;
  /** Told of every partition at every plan. Answers with those that this worker is to read. */
  surveyed(partitions: readonly PartitionState[], count: number): readonly PartitionState[];
  /** Asks for another plan, though this one commits nothing. */
  again(): void;
}

/**
 * A topic as a source for bronze. A batch starts at the offsets in the snapshot that it will commit on, and nowhere
 * else, so no worker can commit a range twice, whatever it believes about its partitions.
 */
export class TopicSource implements Source {
  readonly #precedence: Precedence;
  readonly #stock: Stock;
  #checked = false;
  #finish: { readonly published: Published; readonly stable: readonly number[] } | undefined;
  #awaited: Published | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly host: ReaderHost,
  ) {
    this.#precedence = new Precedence(channel);
    this.#stock = new Stock(channel, host.signal);
  }

  async plan(bronze: Snapshot | undefined, reporter: Reporter): Promise<SourceBatch | undefined> {
    const { channel, host } = this;
    const open = await channel.open();
    if (!this.#checked) await recoverPublication(channel);
    if (host.once) this.#finish ??= await this.#findFinish(open.partitions);
    // Before the survey, so that the ends which it finds are no older than the ledger.
    const published = this.#finish?.published ?? this.#awaited ?? (await readPublished(channel));
    const found = await survey(channel, open, bronze);
    const held = host.surveyed(found.partitions, open.partitions);
    reporter.backlog(sum(found.partitions.map(({ next, stable }) => Math.max(0, stable - next))), 'rows');

    const endOf = ({ partition, stable }: PartitionState): number =>
      this.#finish ? Math.min(stable, this.#finish.stable[partition] ?? 0) : stable;
    const behind = held.filter((state) => state.next < endOf(state));
    const gap = await findGap(channel.topic, found, (state) => !this.#checked || behind.includes(state));
    this.#checked = !gap;
    if (gap) throw gapError(channel, gap);

    // A transaction becomes readable one partition at a time. Until all of it is, none of it is taken.
    const stable = found.partitions.slice(0, open.partitions).map((state) => state.stable);
    this.#awaited = (await isHeldBack(channel.topic, stable, published.ends)) ? published : undefined;
    const ranges = behind.map((state) => ({ partition: state.partition, from: state.next, to: endOf(state) }));
    if (ranges.length === 0) return void (await this.#stock.clear());
    if (await this.#precedence.mustYield()) return void host.again();

    const readable = this.#awaited ? NOTHING : published;
    const expectsMore = (): Promise<boolean> => this.#expectsMore(readable);
    const rules = { publisher: open.publisher, published: readable, expectsMore, batchBytes: BATCH_BYTES };
    return {
      input: { topic: channel.topic.name, available: ranges },
      read: (session) => this.#read(session, bronze, { topicId: found.topicId, available: ranges, rules }),
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.#stock.clear(), this.#precedence.won()]);
  }

  async #read(session: Session, bronze: Snapshot | undefined, request: HaulRequest): Promise<Extract | undefined> {
    await this.#precedence.attempt(session);
    const batch = await this.#stock.take(request);
    const committed = async (): Promise<void> => void (await Promise.all([this.#precedence.won(), this.#stock.used()]));
    if (batch?.ranges.length) return { ...toExtract(this.channel, bronze, batch), committed };
    await committed();
    // The topic changed under us. The next plan says how.
    if (!batch) this.host.again();
    return undefined;
  }

  async #findFinish(partitions: number): Promise<{ published: Published; stable: number[] }> {
    const published = await readPublished(this.channel);
    return { published, stable: await untilReadable(this.channel, this.channel.topic, partitions, published.ends) };
  }

  /** Asked on meeting a message of ours that `readable` does not cover. Its publisher may have died. */
  async #expectsMore(readable: Published): Promise<boolean> {
    const { channel, host } = this;
    const underWay = await intentsAfter(channel.context.lake.storage, channel.stream, readable.count);
    if (underWay.length > 0) await recoverPublication(channel);
    const recorded = (await readPublished(channel)).count > readable.count;
    if (recorded && !host.once && !this.#awaited) host.again();
    return recorded || underWay.length > 0;
  }
}
