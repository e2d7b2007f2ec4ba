import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Admin, Kafka, type KafkaMessage, logLevel, type Message, Partitioners } from 'kafkajs';
import { afterAll, beforeAll, expect, onTestFinished, vi } from 'vitest';
import { stringify } from 'yaml';
import { type Broker, type BrokerOptions, startBroker } from '../../../scripts/kafka.js';
import { sum } from '../../../src/core/collections.js';
import type { ContextOptions } from '../../../src/lake/context.js';
import { Service } from '../../../src/runtime/service.js';
import { Topic } from '../../../src/sources/kafka/client/topic.js';
import { openCluster } from '../../../src/sources/kafka/stream-topic.js';
import { lakefeed, startLakefeed } from '../../support/cli.js';
import { TestProject } from '../../support/project.js';

export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 60_000, interval: 200 });

export const ids = (from: number, to: number) => Array.from({ length: to - from }, (_, n) => ({ id: from + n }));

/** One broker for the tests of a file, and plain kafkajs as everyone else who uses it. */
export class TestKafka {
  dir = '';
  broker!: Broker;
  client!: Kafka;

  constructor(options: (dir: string) => Promise<Omit<BrokerOptions, 'dir'>> = async () => ({})) {
    beforeAll(async () => {
      this.dir = mkdtempSync(join(tmpdir(), 'lakefeed-broker-'));
      this.broker = await startBroker({ dir: this.dir, ...(await options(this.dir)) });
      const retry = { retries: 40, initialRetryTime: 50, maxRetryTime: 1000 };
      const brokers = [this.broker.address];
      this.client = new Kafka({ brokers, retry, connectionTimeout: 30_000, logLevel: logLevel.NOTHING });
    });
    afterAll(async () => {
      await this.broker?.stop();
      rmSync(this.dir, { recursive: true, force: true });
    });
  }

  async admin<T>(work: (admin: Admin) => Promise<T>) {
    const admin = this.client.admin();
    await admin.connect();
    return work(admin).finally(() => admin.disconnect());
  }

  /** A project whose stream `t` has a topic of its own, which does not exist yet. */
  project(stream: object = {}, { kafka, ...rest }: { kafka?: object; gold?: object } = {}) {
    const topic = `topic-${randomBytes(4).toString('hex')}`;
    const config = {
      kafka: { brokers: [this.broker.address], ...kafka },
      streams: { t: { topic, ...stream } },
      ...rest,
    };
    return new KafkaProject(this, config, config.streams.t.topic);
  }
}

type Value = object | string | Buffer | null;

const toMessage = (value: Value): Message => ({
  value: value === null || typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value),
});

export class KafkaProject extends TestProject {
  constructor(
    private readonly kafka: TestKafka,
    config: object,
    readonly topic: string,
  ) {
    super(config);
    writeFileSync(join(this.dir, 'lakefeed.yaml'), stringify(config));
  }

  createTopic(numPartitions = 1, settings: Record<string, string> = {}) {
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
    const topics = [{ topic: this.topic, numPartitions, configEntries }];
    return this.kafka.admin(async (admin) => {
      await eventually(async () => expect(await admin.createTopics({ topics, waitForLeaders: false })).toBe(true));
      await eventually(() => admin.fetchTopicOffsets(this.topic));
    });
  }

  deleteTopic() {
    return this.kafka.admin((admin) => admin.deleteTopics({ topics: [this.topic] }));
  }

  /** The sum of the partitions' ends, counting what is not committed. */
  async written() {
    const cluster = openCluster(await this.open());
    try {
      const topic = new Topic(cluster, this.topic);
      return sum(await topic.offsets(await topic.ensure({ partitions: 1 }), 'end'));
    } finally {
      cluster.close();
    }
  }

  async producer(transactionalId?: string) {
    const producer = this.kafka.client.producer({
      createPartitioner: Partitioners.DefaultPartitioner,
      transactionalId,
    });
    await producer.connect();
    onTestFinished(() => producer.disconnect());
    return producer;
  }

  send(values: Value[], partition?: number) {
    return this.sendMessages(values.map((value) => ({ ...toMessage(value), partition })));
  }

  async sendMessages(messages: Message[]) {
    const producer = await this.producer();
    for (let at = 0; at < messages.length; at += 1000) {
      await producer.send({ topic: this.topic, messages: messages.slice(at, at + 1000) });
    }
    await producer.disconnect();
  }

  /** Another producer's transaction, left open with these messages in it. */
  async begin(messages: Message[]) {
    const transaction = await (await this.producer(randomBytes(4).toString('hex'))).transaction();
    await transaction.send({ topic: this.topic, messages });
    return transaction;
  }

  /** The topic's first committed messages, as another consumer sees them. */
  async messages(count: number) {
    const consumer = this.kafka.client.consumer({ groupId: randomBytes(4).toString('hex'), maxWaitTimeInMs: 100 });
    const seen: (KafkaMessage & { partition: number })[] = [];
    await consumer.subscribe({ topic: this.topic, fromBeginning: true });
    await consumer.run({ eachMessage: async ({ message, partition }) => void seen.push({ ...message, partition }) });
    await eventually(() => expect(seen.length).toBeGreaterThanOrEqual(count)).finally(() => consumer.disconnect());
    return seen;
  }

  /** `run --once`, which must not fail. */
  async drain(options?: ContextOptions) {
    const summary = await this.run(options);
    expect(summary.failures).toEqual([]);
    return summary;
  }

  async failure(options?: ContextOptions) {
    return (await this.run(options)).failures.map(({ message }) => message).join('\n');
  }

  /** `run` in this process, until `stop` or the end of the test. */
  async serve(options?: ContextOptions) {
    const stopping = new AbortController();
    const service = await Service.open(await this.open(options), { once: false, signal: stopping.signal });
    const running = service.run();
    const stop = () => (stopping.abort(), running);
    onTestFinished(async () => void (await stop()));
    return { service, stop };
  }

  cli(args: string[], input?: string, env?: Record<string, string>) {
    return lakefeed(args, { cwd: this.dir, input, env });
  }

  start() {
    return startLakefeed(['run', '--no-server'], { cwd: this.dir });
  }

  async status() {
    return JSON.parse((await this.cli(['status', '--json'])).stdout);
  }

  /** The stream's ids in bronze, in order of arrival. */
  bronzeIds() {
    return this.column('select id::int from bronze.t order by _seq');
  }

  untilBronzeHas(rows: number) {
    return eventually(async () => expect(await this.column('select count(*) from bronze.t')).toEqual([rows]));
  }
}

export const range = (from: number, to: number) => ids(from, to).map(({ id }) => id);

export const csv = (from: number, to: number) =>
  `id,pad\n${range(from, to)
    .map((n) => `${n},${'x'.repeat(40)}\n`)
    .join('')}`;
