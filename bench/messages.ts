// Another producer's messages from a topic to bronze: the same trips as JSON, and as Avro through a registry.
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import avro from 'avsc';
import { Kafka, logLevel, Partitioners } from 'kafkajs';
import { startBroker } from '../scripts/kafka.js';
import { bronzeStage } from '../src/bronze/stage.js';
import { parseConfig } from '../src/config/config.js';
import { openContext } from '../src/lake/context.js';
import { openKafka } from '../src/sources/kafka/open.js';
import { hostOfSources, measure, MESSAGES_A_SEND, type Rate } from './kafka.js';

/** The first warms up the broker and the decoders, and is not counted. */
const ROUNDS = 4;

const AMOUNTS = Array.from({ length: 16 }, (_, index) => `amount_${index}`);
const TIME = { type: 'long', logicalType: 'timestamp-millis' };
const TYPES = {
  trip_id: 'long',
  pickup: TIME,
  dropoff: TIME,
  ...Object.fromEntries(AMOUNTS.map((name) => [name, 'double'])),
};
const SCHEMA = { type: 'record', name: 'Trip', fields: Object.entries(TYPES).map(([name, type]) => ({ name, type })) };

function trip(n: number): { pickup: number; dropoff: number } {
  const amounts = Object.fromEntries(AMOUNTS.map((name, index) => [name, ((n * (index + 7)) % 9973) / 100]));
  return { ...{ trip_id: n }, pickup: 1.7e12 + 1000 * n, dropoff: 1.7e12 + 1000 * (n + (n % 1800)), ...amounts };
}

const avroType = avro.Type.forSchema(SCHEMA as avro.Schema);
const iso = (ms: number): string => new Date(ms).toISOString();

const ENCODERS = {
  json: (one: ReturnType<typeof trip>) =>
    JSON.stringify({ ...one, pickup: iso(one.pickup), dropoff: iso(one.dropoff) }),
  avro: (one: ReturnType<typeof trip>) => Buffer.concat([Buffer.of(0, 0, 0, 0, 1), avroType.toBuffer(one)]),
};

type Format = keyof typeof ENCODERS;

/** The median of each format's rounds, in which the two take turns. */
export async function measureMessages(rows = 300_000, log?: (message: string) => void): Promise<Record<Format, Rate>> {
  const dir = await mkdtemp(join(tmpdir(), 'lakefeed-bench-'));
  const broker = await startBroker({ dir: join(dir, 'broker'), log });
  const registry = createServer((_, response) => response.end(JSON.stringify({ schema: JSON.stringify(SCHEMA) })));
  try {
    await once(registry.listen(0, '127.0.0.1'), 'listening');
    const url = `http://127.0.0.1:${(registry.address() as AddressInfo).port}`;
    const kafka = { brokers: [broker.address], schema_registry: { url } };
    const formats = Object.keys(ENCODERS) as Format[];
    log?.(`Measuring ${rows} messages each of JSON and Avro`);
    for (const format of formats) await produce(broker.address, format, rows);
    const rates: Record<Format, Rate[]> = { json: [], avro: [] };
    for (let round = 0; round < ROUNDS; round++) {
      for (const topic of formats) {
        rates[topic].push(await ingest({ kafka, streams: { trips: { topic } } }, join(dir, `${topic}-${round}`), rows));
      }
    }
    const median = ([, ...warm]: Rate[]): Rate =>
      warm.sort((a, b) => a.rowsPerSecond - b.rowsPerSecond)[warm.length >> 1] as Rate;
    return { json: median(rates.json), avro: median(rates.avro) };
  } finally {
    registry.close();
    await broker.stop();
    await rm(dir, { recursive: true, force: true });
  }
}

async function produce(address: string, topic: Format, rows: number): Promise<void> {
  const kafka = new Kafka({
    brokers: [address],
    logLevel: logLevel.NOTHING,
    connectionTimeout: 30_000,
    retry: { retries: 20 },
  });
  const [admin, producer] = [kafka.admin(), kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner })];
  await Promise.all([admin.connect(), producer.connect()]);
  await admin.createTopics({ topics: [{ topic, numPartitions: 1 }], waitForLeaders: false });
  for (let first = 0; first < rows; first += MESSAGES_A_SEND) {
    const length = Math.min(MESSAGES_A_SEND, rows - first);
    await producer.send({
      topic,
      messages: Array.from({ length }, (_, n) => ({ value: ENCODERS[topic](trip(first + n)) })),
    });
  }
  await Promise.all([admin.disconnect(), producer.disconnect()]);
}

async function ingest(config: object, dir: string, rows: number): Promise<Rate> {
  const context = await openContext(parseConfig(config, dir));
  const { job } = openKafka(context, (stream, source) => bronzeStage(context, stream, source));
  const host = hostOfSources(context);
  try {
    await context.engine.start();
    await job.start(host);
    const rate = await measure(rows, () => job.drain());
    const columns = (await context.lake.snapshot('bronze.trips'))?.fields.map(({ name }) => name);
    if (host.ingested() !== rows || !columns?.includes('amount_15')) throw new Error('The trips did not reach bronze');
    return rate;
  } finally {
    await job.close();
    await context.engine.close();
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  console.log(JSON.stringify(await measureMessages(Number(process.argv[2]) || undefined, console.error), null, 2));
}
