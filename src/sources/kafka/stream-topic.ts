import { setTimeout as sleep } from 'node:timers/promises';
import { streamConfig } from '../../config/config.js';
import type { KafkaConfig } from '../../config/schema/kafka.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { LakefeedError } from '../../core/errors.js';
import { closest } from '../../core/suggest.js';
import type { Context } from '../../lake/context.js';
import { Cluster, type ClusterOptions } from './client/cluster.js';
import { readSecurity } from './client/security.js';
import { Topic } from './client/topic.js';
import { publisherId, shortDigest, topicOf, topicsOf } from './names.js';
import { agreeOn, lakeId, streamFolder } from './state-files.js';

const METADATA_LAG_MS = 1000;

/** Where a stream started on its topic. It is fixed before anything is published, and holds until bronze has marks. */
export interface Start {
  readonly topicId: number;
  /** By partition. One that was added later starts at 0. */
  readonly offsets: readonly number[];
}

export interface OpenTopic {
  readonly partitions: number;
  readonly start: Start;
  /** See `publisherId`. */
  readonly publisher: string;
}

export function kafkaConfig({ config }: Context): KafkaConfig {
  if (config.kafka) return config.kafka;
  const fix = 'Set kafka.brokers in lakefeed.yaml, or LAKEFEED_KAFKA_BROKERS.';
  throw new LakefeedError('usage', { where: 'kafka', why: 'no broker is set', fix });
}

/** Connects on first use. The caller closes it. */
export function openCluster(context: Context, options?: Pick<ClusterOptions, 'patienceMs' | 'onOutage'>): Cluster {
  const { brokers, give_up_after } = kafkaConfig(context);
  return new Cluster({ brokers, security: readSecurity(context.config), patienceMs: give_up_after, ...options });
}

/** A stream together with one of its topics. */
export class StreamTopic {
  readonly topic: Topic;
  readonly settings: StreamConfig;
  #fixed: Omit<OpenTopic, 'partitions'> | undefined;

  constructor(
    readonly context: Context,
    readonly stream: string,
    cluster: Cluster,
    name = soleTopic(context, stream),
  ) {
    this.topic = new Topic(cluster, name);
    this.settings = streamConfig(context.config, stream);
  }

  /** Whether the config names it, so that it may be someone else's. */
  get isNamed(): boolean {
    return this.settings.topic !== undefined || this.settings.topic_pattern !== undefined;
  }

  /** Creates the topic if the stream has never seen it, and fixes the stream's start. Cheap after the first call. */
  async open(): Promise<OpenTopic> {
    const { topic, stream, settings, context } = this;
    const { storage } = context.lake;
    const startFile = `${streamFolder(stream)}/start/${topic.name}.json`;
    // In this order, because another worker writes the file only once it has made the topic.
    const wasSeen = this.#fixed !== undefined || (await storage.read(startFile)) !== undefined;
    const partitions =
      (await topic.partitions()) ??
      (wasSeen || settings.topic_pattern ? await this.#awaitMissing() : await this.create());
    this.#fixed ??= {
      publisher: publisherId(await lakeId(storage), stream),
      start: await agreeOn(storage, startFile, async () => ({
        topicId: await topic.id(),
        offsets: await startingOffsets(topic, partitions, await this.#start()),
      })),
    };
    return { partitions, ...this.#fixed };
  }

  /** Creates the topic if it is missing, and gives its number of partitions. */
  create(): Promise<number> {
    const { topic, stream, settings, context } = this;
    const kafka = kafkaConfig(context);
    return topic.ensure({ ...kafka, partitions: settings.partitions ?? kafka.partitions }, (others) => {
      if (!this.isNamed) return;
      const meant = closest(topic.name, others);
      const created = `the topic ${topic.name} did not exist, and has been created.`;
      const where = context.config.locate('streams', stream, 'topic');
      context.logger.warn({ stream }, `${where}: ${created}${meant ? ` Did you mean ${meant}?` : ''}`);
    });
  }

  /** A topic that comes to match a pattern after the stream has begun is read whole, as a new partition is. */
  async #start(): Promise<string> {
    const { topic, stream, settings, context } = this;
    const { topic_pattern: pattern, start = kafkaConfig(context).start } = settings;
    if (pattern === undefined) return start;
    return (await firstMatches(context, stream, topic.cluster)).includes(topic.name) ? start : 'earliest';
  }

  /** A broker may learn of a new topic a moment after the others. One that stays missing has been deleted. */
  async #awaitMissing(): Promise<number> {
    const { topic, stream } = this;
    await sleep(METADATA_LAG_MS);
    const partitions = await topic.partitions();
    if (partitions !== undefined) return partitions;
    const first = this.isNamed ? 'Once its owner has created it again' : 'To create it again and go on';
    const fix = `The stream has stopped. ${first}, run: lakefeed accept-gap ${stream}`;
    throw new LakefeedError('data', { where: `topic ${topic.name}`, why: 'it has been deleted', fix });
  }
}

function soleTopic({ config }: Context, stream: string): string {
  const topic = topicOf(config, stream);
  if (topic !== undefined) return topic;
  const why = 'the stream has no single topic to publish to';
  const fix = 'Land the file instead: it goes straight to bronze.';
  throw new LakefeedError('usage', { where: config.locate('streams', stream), why, fix });
}

/** The topics that a stream reads now. Only a pattern needs the broker, which lists those that the user may describe. */
export async function currentTopics({ config }: Context, stream: string, cluster: Cluster): Promise<string[]> {
  const isPattern = streamConfig(config, stream).topic_pattern !== undefined;
  const existing = isPattern ? (await cluster.retrying('topics', () => cluster.describe())).topics : [];
  return topicsOf(config, stream, existing);
}

/** The topics that matched when the stream first had its pattern. */
export async function firstMatches(context: Context, stream: string, cluster: Cluster): Promise<readonly string[]> {
  const pattern = shortDigest(streamConfig(context.config, stream).topic_pattern ?? '');
  const propose = async (): Promise<{ topics: string[] }> => ({
    topics: await currentTopics(context, stream, cluster),
  });
  return (await agreeOn(context.lake.storage, `${streamFolder(stream)}/patterns/${pattern}.json`, propose)).topics;
}

async function startingOffsets(topic: Topic, partitions: number, start: string): Promise<number[]> {
  if (start === 'earliest') return topic.offsets(partitions, 'earliest');
  const ends = await topic.offsets(partitions, 'stable');
  if (start === 'latest') return ends;
  const found = await topic.offsets(partitions, new Date(start));
  return found.map((offset, partition) => (offset < 0 ? (ends[partition] ?? 0) : offset));
}
