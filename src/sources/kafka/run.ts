import { formatDuration } from '../../core/duration.js';
import { messageOf } from '../../core/errors.js';
import type { JobHost, SinkFactory } from '../../lake/connector.js';
import type { Context } from '../../lake/context.js';
import type { Source } from '../../lake/source.js';
import type { Stage } from '../../lake/stage.js';
import type { Cluster } from './client/cluster.js';
import { Group } from './client/group.js';
import { registryTls } from './client/security.js';
import { Watcher } from './client/watcher.js';
import type { PartitionState } from './consume/gaps.js';
import { SEVERAL_LABEL, SeveralTopics } from './consume/several.js';
import { TopicSource } from './consume/source.js';
import { groupIdentity } from './group-claim.js';
import { topicOf } from './names.js';
import { waitingForBroker } from './outage.js';
import { PublishStage } from './publish/stage.js';
import { RegistryClient } from './registry/client.js';
import { kafkaConfig, openCluster, StreamTopic } from './stream-topic.js';
import { heldPartitions } from './workers.js';

/** How long a service retries a broker outage mid-batch. It then drops the batch and reports that it is waiting. */
const SERVICE_PATIENCE_MS = 2000;
/** After a stop, time for an open transaction to be aborted. */
const GRACE_MS = 2000;

/** One run's connections to Kafka, and its stages. */
export class KafkaRun {
  readonly #cluster: Cluster;
  readonly #watcher: Watcher;
  readonly #registry: RegistryClient | undefined;
  /** By stream and topic. */
  readonly #streamTopics = new Map<string, StreamTopic>();
  readonly #readers = new Map<string, TopicSource | SeveralTopics>();
  readonly #publishers: PublishStage[] = [];
  readonly #background: Promise<void>[] = [];
  #group: Group | undefined;

  constructor(
    private readonly context: Context,
    private readonly host: JobHost,
    private readonly toBronze: SinkFactory,
  ) {
    const { give_up_after, schema_registry } = kafkaConfig(context);
    const onOutage = (error: unknown): void => {
      const wait = formatDuration(give_up_after);
      context.logger.warn({}, `Waiting up to ${wait} for ${this.#cluster.name} (${messageOf(error)})`);
    };
    const patience = host.once ? { patienceMs: give_up_after, onOutage } : { patienceMs: SERVICE_PATIENCE_MS };
    this.#cluster = openCluster(context, patience);
    const options = { tls: registryTls(context.config), patienceMs: patience.patienceMs, signal: host.signal };
    this.#registry = schema_registry && new RegistryClient(schema_registry, options);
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

  /** Schedules the stage that takes a stream from its topics to bronze, if that is not done yet, and gives its id. */
  read(stream: string): string {
    const { context, host } = this;
    const id = this.#readerId(stream);
    if (this.#readers.has(stream)) return id;
    const again = (): void => host.wake(id);
    const sourceOf = (topic?: string, replan = again): TopicSource => {
      const streamTopic = this.#streamTopic(stream, topic);
      return new TopicSource(streamTopic, {
        once: host.once,
        signal: host.signal,
        registry: this.#registry,
        again: replan,
        // A batch in memory for each of many topics would be too much.
        readsAhead: topic === undefined,
        onOffsets: (partitions, count) => this.#onOffsets(streamTopic, partitions.slice(0, count)),
      });
    };
    const source =
      topicOf(context.config, stream) === undefined
        ? new SeveralTopics(context, stream, this.#cluster, {
            once: host.once,
            again,
            sourceOf,
            gone: (topic) => this.#watcher.watch(topic, new Map()),
          })
        : sourceOf();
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

  #onOffsets({ topic, settings }: StreamTopic, partitions: readonly PartitionState[]): PartitionState[] {
    // One worker gets all partitions where their order matters: gold could otherwise see half of a full export, and a
    // truncate or a change of key could overtake the changes before it.
    const whole = settings.snapshot !== false || settings.envelope === 'debezium';
    this.#group?.subscribe({ topic: topic.name, partitions: partitions.length, whole });
    const mine = heldPartitions(this.#group?.assignment, topic.name);
    const held = partitions.filter(({ partition }) => mine?.includes(partition) ?? true);
    for (const { partition, next } of held) this.#group?.reached({ topic: topic.name, partition, offset: next });
    this.#watcher.watch(topic.name, new Map(held.map(({ partition, stable }) => [partition, stable])));
    return held;
  }

  #streamTopic(stream: string, topic?: string): StreamTopic {
    const key = `${stream} ${topic ?? ''}`;
    const streamTopic = this.#streamTopics.get(key) ?? new StreamTopic(this.context, stream, this.#cluster, topic);
    this.#streamTopics.set(key, streamTopic);
    return streamTopic;
  }

  /** Beside several topics, `bronze.<stream>` is the stage that loads the stream's files. */
  #readerId(stream: string): string {
    return `bronze.${stream}${topicOf(this.context.config, stream) === undefined ? `.${SEVERAL_LABEL}` : ''}`;
  }

  #wakeReaders(matches: (streamTopic: StreamTopic) => boolean): void {
    for (const streamTopic of this.#streamTopics.values())
      if (matches(streamTopic)) this.host.wake(this.#readerId(streamTopic.stream));
  }
}
