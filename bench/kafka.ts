// Publishing and ingesting against bare kafkajs loops, on the same messages and the same local broker.
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Kafka, logLevel, type Message, Partitioners } from 'kafkajs';
import { startBroker } from '../scripts/kafka.js';
import { bronzeStage } from '../src/bronze/stage.js';
import { parseConfig } from '../src/config/config.js';
import type { JobHost } from '../src/lake/connector.js';
import { type Context, openContext } from '../src/lake/context.js';
import type { Stage } from '../src/lake/stage.js';
import { Journal } from '../src/runtime/journal.js';
import { runBatch } from '../src/runtime/loop.js';
import { openKafka } from '../src/sources/kafka/open.js';
import { landingJob } from '../src/sources/landing/scanner.js';

const ROWS_A_FILE = 50_000;
const WARM_UP_ROWS = 20_000;
export const MESSAGES_A_SEND = 1000;

export interface Rate {
  readonly rowsPerSecond: number;
  /** Of this process, on all threads. The broker's are not counted. */
  readonly cpuSeconds: number;
}

export interface Rates {
  readonly publish: Rate;
  readonly ingest: Rate;
}

export interface KafkaRates {
  readonly bare: Rates;
  readonly lakefeed: Rates;
}

/**
 * lakefeed publishes CSV files (reading, hashing, transactions and ledger included) and ingests them up to the bronze
 * commit. The bare consumer reads that same topic and only collects the messages; the bare producer sends those again.
 */
export async function measureKafka({
  rows = 300_000,
  log,
}: { rows?: number; log?: (message: string) => void } = {}): Promise<KafkaRates> {
  const dir = await mkdtemp(join(tmpdir(), 'lakefeed-bench-'));
  const broker = await startBroker({ dir: join(dir, 'broker'), log });
  try {
    log?.('Warming up the broker and both clients');
    await round(join(dir, 'warm'), broker.address, 'warm', WARM_UP_ROWS);
    log?.(`Measuring ${rows} messages`);
    return await round(join(dir, 'measured'), broker.address, 'trips', rows);
  } finally {
    await broker.stop();
    await rm(dir, { recursive: true, force: true });
  }
}

async function round(dir: string, address: string, stream: string, rows: number): Promise<KafkaRates> {
  await landTrips(join(dir, 'landing', stream), rows);
  const context = await openContext(parseConfig({ kafka: { brokers: [address] } }, dir));
  const lakefeed = await withLakefeed(context, rows).finally(() => context.engine.close());
  return { lakefeed, bare: await withKafkajs(address, `lakefeed.${stream}`, rows) };
}

async function withLakefeed(context: Context, rows: number): Promise<Rates> {
  await context.engine.start();
  const kafka = openKafka(context, (stream, source) => bronzeStage(context, stream, source));
  const jobs = [landingJob(context, kafka.sink), kafka.job] as const;
  const host = hostOfSources(context);
  try {
    for (const job of jobs) await job.start(host);
    const publish = await measure(rows, () => jobs[0].drain());
    const ingest = await measure(rows, () => jobs[1].drain());
    if (host.ingested() !== rows) throw new Error(`${host.ingested()} of ${rows} rows reached bronze`);
    return { publish, ingest };
  } finally {
    for (const job of jobs) await job.close();
  }
}

/** Runs the jobs' stages through the real loop, and leaves silver out. */
export function hostOfSources(context: Context): JobHost & { ingested(): number } {
  const stages = new Map<string, Stage>();
  const reporter = { note() {}, backlog() {}, failed() {} };
  const options = { journal: new Journal(context.config.checkpoints, context.logger), reporter };
  let ingested = 0;
  return {
    once: true,
    signal: new AbortController().signal,
    add: (stage) => void stages.set(stage.id, stage),
    wake() {},
    reporter: () => reporter,
    ingested: () => ingested,
    async catchUp(id) {
      for (const stage = stages.get(id); stage;) {
        const outcome = await runBatch(context, stage, options);
        if (outcome.status === 'idle') break;
        if (outcome.status === 'committed' && id.startsWith('bronze.')) ingested += outcome.record.rows_out;
      }
      return true;
    },
  };
}

async function withKafkajs(address: string, topic: string, rows: number): Promise<Rates> {
  const kafka = new Kafka({ brokers: [address], logLevel: logLevel.NOTHING, connectionTimeout: 30_000 });
  let seen = 0;
  const ingest = await consume(kafka, topic, rows, (batch) => (seen += batch.length));
  const messages: Message[] = [];
  await consume(kafka, topic, seen, (batch) =>
    batch.forEach(({ value, headers }) => messages.push({ value, headers })),
  );

  const [admin, producer] = [kafka.admin(), kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner })];
  await Promise.all([admin.connect(), producer.connect()]);
  await admin.createTopics({ topics: [{ topic: `${topic}.bare`, numPartitions: 1 }], waitForLeaders: false });
  const send = (some: Message[]): Promise<unknown> => producer.send({ topic: `${topic}.bare`, messages: some });
  await send(messages.slice(0, 1));
  const publish = await measure(rows, async () => {
    for (let at = 0; at < rows; at += MESSAGES_A_SEND) await send(messages.slice(at, at + MESSAGES_A_SEND));
  });
  await Promise.all([admin.disconnect(), producer.disconnect()]);
  return { publish, ingest };
}

/** Timed from when the group has been joined. */
async function consume(kafka: Kafka, topic: string, rows: number, take: (batch: Message[]) => void): Promise<Rate> {
  const consumer = kafka.consumer({ groupId: `bare-${Date.now()}`, maxWaitTimeInMs: 100 });
  await consumer.subscribe({ topic, fromBeginning: true });
  let left = rows;
  let finish = (): void => undefined;
  const finished = new Promise<void>((resolve) => (finish = resolve));
  await consumer.run({
    async eachBatch({ batch }) {
      take(batch.messages);
      if ((left -= batch.messages.length) <= 0) finish();
    },
  });
  return measure(rows, () => finished).finally(() => consumer.disconnect());
}

export async function measure(rows: number, work: () => Promise<void>): Promise<Rate> {
  const [started, before] = [performance.now(), process.cpuUsage()];
  await work();
  const { user, system } = process.cpuUsage(before);
  return {
    rowsPerSecond: Math.round((1000 * rows) / (performance.now() - started)),
    cpuSeconds: (user + system) / 1e6,
  };
}

/** 19 columns, which make messages of about 450 bytes. */
async function landTrips(folder: string, rows: number): Promise<void> {
  const amounts = Array.from({ length: 16 }, (_, index) => `amount_${index}`);
  const time = (seconds: number): string => new Date(1.7e12 + seconds * 1000).toISOString().slice(0, 19);
  const line = (n: number): string =>
    [n, time(n), time(n + (n % 1800)), ...amounts.map((_, index) => ((n * (index + 7)) % 9973) / 100)].join();
  await mkdir(folder, { recursive: true });
  for (let first = 0; first < rows; first += ROWS_A_FILE) {
    const lines = Array.from({ length: Math.min(ROWS_A_FILE, rows - first) }, (_, index) => line(first + index));
    await writeFile(join(folder, `${first}.csv`), `trip_id,pickup,dropoff,${amounts.join()}\n${lines.join('\n')}\n`);
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const rates = await measureKafka({ rows: Number(process.argv[2]) || undefined, log: console.error });
  console.log(JSON.stringify(rates, null, 2));
}
