// `npm run bench:scaling`: workers on one topic and one lake. It rewrites the tables in docs/scaling.md.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Kafka, logLevel, Partitioners, type Producer } from 'kafkajs';
import { stringify } from 'yaml';
import { startBroker } from '../scripts/kafka.js';
import { sum } from '../src/core/collections.js';
import { lakefeed } from './contenders.js';
import { type Running, start } from './processes.js';
import { markdownTable, writeSection } from './report.js';
import { perSecond } from './results.js';
import { assertAnswer, inProject, progress } from './workbench.js';

const PARTITIONS = 8;
const BURST_ROWS = 500_000;
const STEADY = { rowsPerSecond: 2000, seconds: 20 };
const JOIN_MS = 15_000;

interface Worker {
  readonly dir: string;
  readonly process: Running;
}

const linesOf = (path: string) =>
  readFileSync(path, { encoding: 'utf8', flag: 'a+' })
    .split('\n')
    .slice(0, -1)
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line));
const batchesOf = (workers: Worker[], stage: string) =>
  workers
    .flatMap(({ dir }) => linesOf(join(dir, 'checkpoints/progress.jsonl')))
    .filter((batch) => batch.stage === stage);
const lostBy = (workers: Worker[], stage: string) =>
  workers.flatMap(({ dir }) => linesOf(join(dir, 'log'))).filter((line) => line.conflict && line.stage === stage)
    .length;

async function send(producer: Pick<Producer, 'send'>, topic: string, from: number, to: number): Promise<void> {
  for (let first = from; first < to; first += 2000) {
    const messages = Array.from({ length: Math.min(2000, to - first) }, (_, n) => first + n).map((id) => ({
      partition: id % PARTITIONS,
      value: JSON.stringify({ id, shop: id % 100, amount: (id % 997) / 4 + 0.5, note: `order ${id} `.repeat(8) }),
    }));
    await producer.send({ topic, messages });
  }
}

await inProject(undefined, [], async (home) => {
  const broker = await startBroker({ dir: join(home, 'broker'), log: progress });
  const client = new Kafka({ brokers: [broker.address], logLevel: logLevel.NOTHING, retry: { retries: 20 } });
  const producer = client.producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();

  /** Starts workers, lets them divide the partitions, and waits after `work` until gold has all of its rows. */
  async function withWorkers(topic: string, count: number, rows: number, work: (workers: Worker[]) => Promise<void>) {
    progress(`${count} workers, ${rows} rows`);
    const config = stringify({
      lake: join(home, topic),
      kafka: { brokers: [broker.address], partitions: PARTITIONS },
      streams: { t: { topic, dedup: ['id'] } },
      gold: { shops: { sql: 'select shop, count(*) as orders, sum(amount) as amount from silver.t group by shop' } },
    });
    const workers = Array.from({ length: count }, (_, n) => {
      const dir = join(home, `${topic}-worker-${n}`);
      mkdirSync(join(dir, 'checkpoints'), { recursive: true });
      writeFileSync(join(dir, 'lakefeed.yaml'), config);
      return { dir, process: start(lakefeed(dir, 'run', '--no-server'), dir, { LAKEFEED_LOG: 'debug' }) };
    });
    try {
      await sleep(JOIN_MS);
      const before = workers.map(({ process }) => process.usage().cpuSeconds);
      await work(workers);
      const deadline = Date.now() + 600_000;
      while (sum(batchesOf(workers, 'silver.t').map((batch) => batch.rows_in)) < rows) {
        if (Date.now() > deadline) throw new Error('The workers did not catch up');
        await sleep(500);
      }
      await sleep(5000);
      assertAnswer(workers[0]?.dir ?? '', 'select sum(orders) from gold.shops', rows);
      return { workers, cpu: workers.map(({ process }, n) => process.usage().cpuSeconds - (before[n] ?? 0)) };
    } finally {
      await Promise.all(workers.map(({ process }) => process.kill()));
    }
  }

  const throughput = [['Workers', 'Rows a second', 'CPU seconds a worker', 'Rows a CPU second']];
  for (const count of [1, 2]) {
    const topic = `burst-${count}`;
    let began = 0;
    const { workers, cpu } = await withWorkers(topic, count, BURST_ROWS, async () => {
      // One transaction, so that the workers meet the whole backlog at once and share no core with the producer.
      const filler = client.producer({
        createPartitioner: Partitioners.DefaultPartitioner,
        transactionalId: topic,
        transactionTimeout: 600_000,
      });
      await filler.connect();
      const transaction = await filler.transaction();
      await send(transaction, topic, 0, BURST_ROWS);
      await transaction.commit();
      began = Date.now();
      await filler.disconnect();
    });
    const ended = Math.max(
      ...batchesOf(workers, 'gold.shops').map((batch) => Date.parse(batch.started_at) + batch.duration_ms),
    );
    const perCpuSecond = Math.round(BURST_ROWS / sum(cpu) / 100) * 100;
    throughput.push([
      `${count}`,
      perSecond((1000 * BURST_ROWS) / (ended - began)),
      cpu.map((s) => s.toFixed(1)).join(', '),
      perCpuSecond.toLocaleString('en'),
    ]);
  }

  const conflicts = [['Workers', 'Bronze commits lost', 'Silver commits lost', 'Gold commits lost']];
  for (const count of [1, 2, 4, 8]) {
    const [topic, step] = [`steady-${count}`, STEADY.rowsPerSecond / 10];
    const rows = STEADY.rowsPerSecond * STEADY.seconds;
    const { workers } = await withWorkers(topic, count, rows, async () => {
      for (let sent = 0; sent < rows; sent += step)
        await Promise.all([send(producer, topic, sent, sent + step), sleep(100)]);
    });
    const share = (stage: string) => {
      const [lost, won] = [lostBy(workers, stage), batchesOf(workers, stage).length];
      return `${Math.round((100 * lost) / (lost + won))}% (${lost} of ${lost + won})`;
    };
    conflicts.push([`${count}`, ...['bronze.t', 'silver.t', 'gold.shops'].map(share)]);
  }
  await producer.disconnect();
  await broker.stop();

  const text = [throughput, conflicts].map(markdownTable).join('\n\n');
  console.log(text);
  await writeSection('scaling.md', text);
});
