import { streamConfig } from '../../config/config.js';
import type { KafkaConfig } from '../../config/schema/kafka.js';
import type { StreamConfig } from '../../config/schema/stream.js';
import { LakefeedError } from '../../core/errors.js';
import type { Context } from '../../lake/context.js';
import { Cluster, type ClusterOptions } from './client/cluster.js';
import { readSecurity } from './client/security.js';
import { Topic } from './client/topic.js';
import { publisherId, topicOf } from './names.js';
import { agreeOn, lakeId, streamFolder } from './state-files.js';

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

  /** Creates the topic if it is missing, and fixes the stream's start if it has none. Cheap after the first call. */
  async open(): Promise<OpenTopic> {
    const { topic, stream, settings, context } = this;
    const { storage } = context.lake;
    const kafka = kafkaConfig(context);
    const partitions = await topic.ensure({ ...kafka, partitions: settings.partitions ?? kafka.partitions });
    this.#fixed ??= {
      publisher: publisherId(await lakeId(storage), stream),
      start: await agreeOn(storage, `${streamFolder(stream)}/start/${topic.name}.json`, async () => ({
        topicId: await topic.id(),
        offsets: await startingOffsets(topic, partitions, settings.start ?? kafka.start),
      })),
    };
    return { partitions, ...this.#fixed };
  }
}

async function startingOffsets(topic: Topic, partitions: number, start: string): Promise<number[]> {
  if (start === 'earliest') return topic.offsets(partitions, 'earliest');
  const ends = await topic.offsets(partitions, 'stable');
  if (start === 'latest') return ends;
  const found = await topic.offsets(partitions, new Date(start));
  return found.map((offset, partition) => (offset < 0 ? (ends[partition] ?? 0) : offset));
}
