import { streamConfig } from '../../../config/config.js';
import { sum } from '../../../core/collections.js';
import type { Snapshot } from '../../../delta/snapshot.js';
import type { Context } from '../../../lake/context.js';
import type { Source, SourceBatch } from '../../../lake/source.js';
import type { Reporter } from '../../../lake/stage.js';
import type { Cluster } from '../client/cluster.js';
import { currentTopics, firstMatches } from '../stream-topic.js';
import type { TopicSource } from './source.js';

export const SEVERAL_LABEL = 'topics';

/** How often a service asks which topics match a pattern. */
const LISTING_MS = 5000;

export interface SeveralHost {
  readonly once: boolean;
  /** Asks for another plan, though this one commits nothing. */
  again(): void;
  sourceOf(topic: string, again: () => void): TopicSource;
  /** A topic that matched has been deleted. */
  gone(topic: string): void;
}

/** A list or a pattern of topics as one source. They take turns, a batch each, and each has its own offsets in bronze. */
export class SeveralTopics implements Source {
  readonly label = SEVERAL_LABEL;
  /** In the order of their next turns. */
  readonly #sources = new Map<string, TopicSource>();
  readonly #backlogs = new Map<string, number>();
  /** Topics whose last batch was empty, as behind an open transaction. They sit out until another has had a turn. */
  readonly #resting = new Set<string>();
  #listedAt: number | undefined;
  /** Whether the topic whose turn it is has asked for another. */
  #asked = false;

  constructor(
    private readonly context: Context,
    private readonly stream: string,
    private readonly cluster: Cluster,
    private readonly host: SeveralHost,
  ) {}

  async plan(bronze: Snapshot | undefined, reporter: Reporter): Promise<SourceBatch | undefined> {
    await this.#list();
    for (const [topic, source] of [...this.#sources].filter(([name]) => !this.#resting.has(name))) {
      const backlog = (rows: number): void =>
        reporter.backlog(sum([...this.#backlogs.set(topic, rows).values()]), 'rows');
      const batch = await source.plan(bronze, { ...reporter, backlog }).catch((error: unknown) => {
        // It may have been deleted, and then matches no longer.
        if (!this.host.once) this.#listedAt = undefined;
        throw error;
      });
      if (batch) return this.#inTurn(topic, source, batch);
    }
    this.#resting.clear();
    return undefined;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#sources.values()].map((source) => source.close()));
  }

  #inTurn(topic: string, source: TopicSource, batch: SourceBatch): SourceBatch {
    return {
      input: batch.input,
      read: async (session) => {
        this.#asked = false;
        const result = await batch.read(session);
        this.#sources.delete(topic);
        this.#sources.set(topic, source);
        if (result) this.#resting.clear();
        else if (!this.#asked) this.#resting.add(topic);
        if (!result) this.host.again();
        return result;
      },
    };
  }

  async #list(): Promise<void> {
    const { context, stream, cluster, host } = this;
    const isFirst = this.#listedAt === undefined && this.#sources.size === 0;
    if (this.#listedAt !== undefined && (host.once || performance.now() - this.#listedAt < LISTING_MS)) return;
    if (isFirst && streamConfig(context.config, stream).topic_pattern) await firstMatches(context, stream, cluster);
    const topics = await currentTopics(context, stream, cluster);
    this.#listedAt = performance.now();
    if (isFirst && topics.length === 0) {
      const where = context.config.locate('streams', stream, 'topic_pattern');
      context.logger.warn({ stream }, `${where}: it matches no topic that this user may describe, so far.`);
    }
    const again = (): void => {
      this.#asked = true;
      host.again();
    };
    for (const topic of topics) if (!this.#sources.has(topic)) this.#sources.set(topic, host.sourceOf(topic, again));
    for (const [topic, source] of [...this.#sources].filter(([name]) => !topics.includes(name))) {
      context.logger.warn({ stream }, `The topic ${topic} is gone, and is no longer read.`);
      this.#sources.delete(topic);
      this.#backlogs.delete(topic);
      host.gone(topic);
      await source.close();
    }
  }
}
