import { sum } from '../../../core/collections.js';
import type { Snapshot } from '../../../delta/snapshot.js';
import type { Reporter } from '../../../lake/stage.js';
import type { Session } from '../../../sql/session.js';
import type { Extract, Source, SourceBatch } from '../../source.js';
import type { Channel } from '../channel.js';
import { OutOfRange, type Range } from '../client/cursor.js';
import type { Published } from '../marks.js';
import { intentsAfter } from '../publish/intents.js';
import { isHeldBack, readPublished, recoverPublication, untilReadable } from '../publish/recovery.js';
import { findGap, gapError, type PartitionState, survey } from './gaps.js';
import type { MergeRules } from './merge.js';
import { Precedence } from './precedence.js';
import { haul, type Haul, openDecoder, toExtract } from './read.js';

const BATCH_BYTES = 48 * 2 ** 20;
const NOTHING: Published = { count: 0, ends: new Map() };

/** What a topic's reader needs from the service around it. */
export interface ReaderHost {
  /** Reads only up to where the topic ended at the first plan. */
  readonly once: boolean;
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
  #checked = false;
  #finish: { readonly published: Published; readonly stable: readonly number[] } | undefined;
  #awaited: Published | undefined;
  /** Kept until it is committed, for a lost race to use again. */
  #kept: Haul | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly host: ReaderHost,
  ) {
    this.#precedence = new Precedence(channel);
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
    if (!this.#canReuse(found.topicId, ranges)) this.#kept = undefined;
    if (ranges.length === 0) return undefined;
    if (await this.#precedence.mustYield()) return void host.again();

    const readable = this.#awaited ? NOTHING : published;
    const expectsMore = (): Promise<boolean> => this.#expectsMore(readable);
    const rules = { publisher: open.publisher, published: readable, expectsMore, batchBytes: BATCH_BYTES };
    return {
      input: { topic: channel.topic.name, available: ranges },
      read: async (session) => {
        await this.#precedence.attempt(session);
        const extract = await this.#read(session, bronze, found.topicId, ranges, rules);
        return extract ? { ...extract, committed: () => this.#finished() } : void (await this.#finished());
      },
    };
  }

  async #read(
    session: Session,
    bronze: Snapshot | undefined,
    topicId: number,
    ranges: readonly Range[],
    rules: MergeRules,
  ): Promise<Extract | undefined> {
    const { channel } = this;
    const decoder = await openDecoder(channel, session);
    if (this.#kept?.arrivals) await decoder.add(this.#kept.arrivals);
    else {
      const hauled = await haul(channel, ranges, rules, decoder).catch((error: unknown) => {
        if (error instanceof OutOfRange) return undefined;
        throw error;
      });
      if (!hauled || (await channel.topic.id()) !== topicId) {
        // The topic changed under us. The next plan says how.
        this.host.again();
        return undefined;
      }
      this.#kept = { ...hauled, topicId };
    }
    return this.#kept.ranges.length === 0 ? undefined : toExtract(channel, bronze, this.#kept, decoder);
  }

  #finished(): Promise<void> {
    this.#kept = undefined;
    return this.#precedence.won();
  }

  #canReuse(topicId: number, available: readonly Range[]): boolean {
    const isAvailable = (kept: Range): boolean =>
      available.some(({ partition, from, to }) => partition === kept.partition && from === kept.from && to >= kept.to);
    return this.#kept?.topicId === topicId && this.#kept.ranges.every(isAvailable);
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
