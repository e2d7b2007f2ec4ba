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
import { publisherId, topicOf } from './names.js';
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

/** A stream together with its topic. */
export class StreamTopic {
  readonly topic: Topic;
  readonly settings: StreamConfig;
  #fixed: Omit<OpenTopic, 'partitions'> | undefined;

  constructor(
    readonly context: Context,
    readonly stream: string,
    cluster: Cluster,
  ) {
    this.topic = new Topic(cluster, topicOf(context.config, stream));
    this.settings = streamConfig(context.config, stream);
  }

  /** Creates the topic if the stream has never seen it, and fixes the stream's start. Cheap after the first call. */
  async open(): Promise<OpenTopic> {
    const { topic, stream, settings, context } = this;
    const { storage } = context.lake;
    const kafka = kafkaConfig(context);
    const startFile = `${streamFolder(stream)}/start/${topic.name}.json`;
    // In this order, because another worker writes the file only once it has made the topic.
    const wasSeen = this.#fixed !== undefined || (await storage.read(startFile)) !== undefined;
    const partitions = (await topic.partitions()) ?? (wasSeen ? await this.#awaitMissing() : await this.create());
    this.#fixed ??= {
      publisher: publisherId(await lakeId(storage), stream),
      start: await agreeOn(storage, startFile, async () => ({
        topicId: await topic.id(),
        offsets: await startingOffsets(topic, partitions, settings.start ?? kafka.start),
      })),
    };
    return { partitions, ...this.#fixed };
  }

  /** Creates the topic if it is missing, and gives its number of partitions. */
  create(): Promise<number> {
    const { topic, stream, settings, context } = this;
    const kafka = kafkaConfig(context);
    return topic.ensure({ ...kafka, partitions: settings.partitions ?? kafka.partitions }, (others) => {
      if (settings.topic === undefined) return;
      const meant = closest(topic.name, others);
      const created = `the topic ${topic.name} did not exist, and has been created.`;
      const where = context.config.locate('streams', stream, 'topic');
      context.logger.warn({ stream }, `${where}: ${created}${meant ? ` Did you mean ${meant}?` : ''}`);
    });
  }

  /** A broker may learn of a new topic a moment after the others. One that stays missing has been deleted. */
  async #awaitMissing(): Promise<number> {
    const { topic, stream, settings } = this;
    await sleep(METADATA_LAG_MS);
    const partitions = await topic.partitions();
    if (partitions !== undefined) return partitions;
    const first = settings.topic === undefined ? 'To create it again and go on' : 'Once its owner has created it again';
    const fix = `The stream has stopped. ${first}, run: lakefeed accept-gap ${stream}`;
    throw new LakefeedError('data', { where: `topic ${topic.name}`, why: 'it has been deleted', fix });
  }
}

async function startingOffsets(topic: Topic, partitions: number, start: string): Promise<number[]> {
  if (start === 'earliest') return topic.offsets(partitions, 'earliest');
  const ends = await topic.offsets(partitions, 'stable');
  if (start === 'latest') return ends;
  const found = await topic.offsets(partitions, new Date(start));
  return found.map((offset, partition) => (offset < 0 ? (ends[partition] ?? 0) : offset));
}
