import { formatDuration } from '../../core/duration.js';
import { messageOf } from '../../core/errors.js';
import type { JobHost, SinkFactory } from '../../lake/connector.js';
import type { Context } from '../../lake/context.js';
import type { Source } from '../../lake/source.js';
import type { Stage } from '../../lake/stage.js';
import type { Cluster } from './client/cluster.js';
import { Group } from './client/group.js';
import { Watcher } from './client/watcher.js';
import type { PartitionState } from './consume/gaps.js';
import { TopicSource } from './consume/source.js';
import { groupIdentity } from './group-claim.js';
import { waitingForBroker } from './outage.js';
import { PublishStage } from './publish/stage.js';
import { kafkaConfig, openCluster, StreamTopic } from './stream-topic.js';
import { workersOf } from './workers.js';

/** How long a service retries a broker outage mid-batch. It then drops the batch and reports that it is waiting. */
const SERVICE_PATIENCE_MS = 2000;
/** After a stop, time for an open transaction to be aborted. */
const GRACE_MS = 2000;

/** One run's connections to Kafka, and its stages. */
export class KafkaRun {
  readonly #cluster: Cluster;
  readonly #watcher: Watcher;
  readonly #streamTopics = new Map<string, StreamTopic>();
  readonly #readers = new Map<string, TopicSource>();
  readonly #publishers: PublishStage[] = [];
  readonly #background: Promise<void>[] = [];
  #group: Group | undefined;

  constructor(
    private readonly context: Context,
    private readonly host: JobHost,
    private readonly toBronze: SinkFactory,
  ) {
    const { give_up_after } = kafkaConfig(context);
    const onOutage = (error: unknown): void => {
      const wait = formatDuration(give_up_after);
      context.logger.warn({}, `Waiting up to ${wait} for ${this.#cluster.name} (${messageOf(error)})`);
    };
    const patience = host.once ? { patienceMs: give_up_after, onOutage } : { patienceMs: SERVICE_PATIENCE_MS };
    this.#cluster = openCluster(context, patience);
    this.#watcher = new Watcher(openCluster(context, { patienceMs: 0 }));
    host.signal.addEventListener('abort', () => setTimeout(() => this.#cluster.close(), GRACE_MS).unref());
  }

  get group(): Group | undefined {
    return this.#group;
  }

  /** `run --once` does not join the group, so that it neither waits for members nor takes their partitions away. */
  async start(): Promise<void> {
    const { context, host } = this;
    const options = { ...(await groupIdentity(context)), logger: context.logger };
    const cluster = openCluster(context, { patienceMs: host.once ? 0 : Infinity });
    this.#group = new Group(cluster, { ...options, sessionTimeoutMs: kafkaConfig(context).session_timeout });
    if (host.once) return;
    this.#background.push(
      this.#group.stay(() => this.#wakeReaders(() => true)),
      this.#watcher.run((topic) => this.#wakeReaders((streamTopic) => streamTopic.topic.name === topic)),
    );
  }

  publisher(id: string, stream: string, source: Source): Stage {
    const { host } = this;
    const stage = new PublishStage(id, this.#streamTopic(stream), source, {
      once: host.once,
      again: () => host.wake(id),
      published: () => (host.once ? undefined : host.wake(this.read(stream))),
    });
    this.#publishers.push(stage);
    return this.#tolerateOutages(stage);
  }

  /** Schedules the stage that takes a stream from its topic to bronze, if that is not done yet, and gives its id. */
  read(stream: string): string {
    const { host } = this;
    const id = `bronze.${stream}`;
    if (this.#readers.has(stream)) return id;
    const streamTopic = this.#streamTopic(stream);
    const source = new TopicSource(streamTopic, {
      once: host.once,
      signal: host.signal,
      again: () => host.wake(id),
      onOffsets: (partitions, count) => this.#onOffsets(streamTopic, partitions.slice(0, count)),
    });
    this.#readers.set(stream, source);
    host.add(this.#tolerateOutages(this.toBronze(stream, source)));
    return id;
  }

  async close(): Promise<void> {
    this.#watcher.close();
    this.#cluster.close();
    const closing = [...this.#publishers, ...this.#readers.values()].map((part) => part.close());
    await Promise.all([this.#group?.leave(), ...closing, ...this.#background]);
  }

  #tolerateOutages(stage: Stage): Stage {
    return this.host.once ? stage : waitingForBroker(stage);
  }

  #onOffsets({ stream, topic, settings }: StreamTopic, partitions: readonly PartitionState[]): PartitionState[] {
    // With `snapshot`, one worker gets all partitions. Otherwise gold could see half of a full export.
    this.#group?.subscribe({ topic: topic.name, partitions: partitions.length, whole: settings.snapshot !== false });
    const mine = workersOf(this.context.config, () => this.#group?.assignment).partitions(stream);
    const held = partitions.filter(({ partition }) => mine?.includes(partition) ?? true);
    for (const { partition, next } of held) this.#group?.reached({ topic: topic.name, partition, offset: next });
    this.#watcher.watch(topic.name, new Map(held.map(({ partition, stable }) => [partition, stable])));
    return held;
  }

  #streamTopic(stream: string): StreamTopic {
    const streamTopic = this.#streamTopics.get(stream) ?? new StreamTopic(this.context, stream, this.#cluster);
    this.#streamTopics.set(stream, streamTopic);
    return streamTopic;
  }

  #wakeReaders(matches: (streamTopic: StreamTopic) => boolean): void {
    for (const [stream, streamTopic] of this.#streamTopics)
      if (matches(streamTopic)) this.host.wake(`bronze.${stream}`);
  }
}
