// Three brokers with replication.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Kafka, logLevel } from 'kafkajs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { freePort, startBroker } from '../../../scripts/kafka.js';
import { csv, eventually, KafkaProject, range } from './support.js';

const dir = mkdtempSync(join(tmpdir(), 'lakefeed-cluster-'));
const brokers = [];

beforeAll(async () => {
  const ports = [await freePort(), await freePort(), await freePort()];
  const replicated = {
    'controller.quorum.voters': ports.map((port, id) => `${id}@127.0.0.1:${port}`).join(),
    'offsets.topic.replication.factor': 3,
    'transaction.state.log.replication.factor': 3,
    'transaction.state.log.min.isr': 2,
    'min.insync.replicas': 2,
  };
  await Promise.all(
    ports.map(async (CONTROLLER, id) => {
      const settings = { ...replicated, 'node.id': id };
      brokers[id] = await startBroker({ dir: join(dir, String(id)), listeners: { CONTROLLER }, settings });
    }),
  );
  await untilBrokers(3);
});

afterAll(async () => {
  await Promise.all(brokers.map((broker) => broker.stop()));
  rmSync(dir, { recursive: true, force: true });
});

async function ask(work) {
  const admin = new Kafka({ brokers: brokers.map(({ address }) => address), logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  return work(admin).finally(() => admin.disconnect());
}

const untilBrokers = (count) =>
  eventually(async () => expect((await ask((admin) => admin.describeCluster())).brokers).toHaveLength(count));
const partitions = async (topics) =>
  (await ask((admin) => admin.fetchTopicMetadata({ topics }))).topics.flatMap((topic) => topic.partitions);
const untilInSync = () =>
  eventually(async () => expect((await partitions([])).filter(({ isr }) => isr.length < 3)).toEqual([]));

function project(topic) {
  const kafka = { brokers: brokers.map(({ address }) => address), partitions: 3 };
  return new KafkaProject(undefined, { kafka, streams: { t: { topic, message_key: ['id'], dedup: false } } }, topic);
}

test('a topic that is made while a broker is down has three replicas', async () => {
  await brokers[2].stop('SIGTERM');
  await untilBrokers(2);
  await project('early').drain();
  expect((await partitions(['early'])).map(({ replicas }) => replicas.length)).toEqual([3, 3, 3]);
  await brokers[2].restart();
  await untilInSync();
});

test('a rolling restart, with one broker killed, loses and doubles no row', async () => {
  const lake = project('rolling');
  let rows = 0;
  const land = () => lake.drop(`t/${rows}.csv`, csv(rows, (rows += 50)));
  land();
  await lake.serve();
  await lake.untilBronzeHas(rows);
  const landing = setInterval(land, 300);
  try {
    for (const [index, broker] of brokers.entries()) {
      await broker.stop(index === 1 ? 'SIGKILL' : 'SIGTERM');
      // Rows get through while it is away.
      const wanted = rows + 50;
      await eventually(async () => expect((await lake.bronzeIds()).length).toBeGreaterThanOrEqual(wanted));
      await broker.restart();
      await untilBrokers(3);
      await untilInSync();
    }
  } finally {
    clearInterval(landing);
  }
  await lake.untilBronzeHas(rows);
  expect(await lake.column('select id::int from bronze.t order by 1')).toEqual(range(0, rows));
});
