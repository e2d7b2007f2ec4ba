import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../../scripts/kafka.js';
import { bronzeStage } from '../../../src/bronze/stage.js';
import { verify } from '../../../src/insight/verify/verify.js';
import { changeCatalog } from '../../../src/repair/catalog.js';
import { openKafka } from '../../../src/sources/kafka/open.js';
import { csv, eventually, ids, range, TestKafka } from './support.js';

const kafka = new TestKafka(async () => ({ settings: { 'group.min.session.timeout.ms': 1000 } }));

const ONCE_EACH = 'select count(*), count(distinct id) from bronze.t';

/** Sends numbered records, 200 at a time, until it is stopped. Gives how many. */
function steadyLoad(project: ReturnType<typeof kafka.project>) {
  let [sent, stopped] = [0, false];
  const sending = (async () => {
    const producer = await project.producer();
    for (; !stopped; sent += 200) {
      const messages = ids(sent, sent + 200).map((record) => ({ value: JSON.stringify(record) }));
      await producer.send({ topic: project.topic, messages });
      await sleep(200);
    }
    return sent;
  })();
  const stop = () => ((stopped = true), sending);
  onTestFinished(async () => void (await stop()));
  return stop;
}

const untilMoreRows = async (project: ReturnType<typeof kafka.project>) => {
  const count = async () => Number(await project.column('select count(*) from bronze.t').catch(() => 0));
  const before = await count();
  await eventually(async () => expect(await count()).toBeGreaterThan(before));
};

describe('workers', () => {
  const members = (groupId: string) =>
    kafka.admin(async (admin) => {
      const [{ state, members }] = (await admin.describeGroups([groupId])).groups;
      return state === 'Stable' ? members.length : state;
    });

  test('take each message once while they join, are killed, and are paused past their session', async () => {
    const project = kafka.project({ dedup: false }, { kafka: { group: 'crew', session_timeout: '3s' } });
    await project.createTopic(6);
    const stopLoad = steadyLoad(project);
    const [paused, killed] = [project.start(), project.start()];
    await eventually(async () => expect(await members('crew')).toBe(2));
    await untilMoreRows(project);

    paused.child.kill('SIGSTOP');
    await eventually(async () => expect(await members('crew')).toBe(1));
    await untilMoreRows(project);
    project.drop('t/a.csv', csv(-100, 0));
    await killed.stop('SIGKILL');
    project.start();
    await untilMoreRows(project);
    paused.child.kill('SIGCONT');
    await eventually(async () => expect(await members('crew')).toBe(2));
    await untilMoreRows(project);

    const total = (await stopLoad()) + 100;
    await project.untilBronzeHas(total);
    expect(await project.rows(ONCE_EACH)).toEqual([[total, total]]);
  });

  test('of one lake share a group and divide its partitions; another lake has its own', async () => {
    const project = kafka.project({ partitions: 4 });
    const other = kafka.project({ topic: project.topic, partitions: 4 });
    const workers = [];
    for (const owner of [project, project, other]) {
      const context = await owner.open();
      const opened = openKafka(context, (stream, source) => bronzeStage(context, stream, source));
      const reporter = { note() {}, backlog() {}, failed() {} };
      await opened.job.start({
        once: false,
        signal: new AbortController().signal,
        add: (stage) => void stage.plan(undefined, reporter),
        wake() {},
        catchUp: async () => true,
        reporter: () => reporter,
      });
      onTestFinished(() => opened.job.close());
      workers.push(opened);
    }
    const [a, b, alone] = workers.map((worker) => worker.workers);
    await eventually(() =>
      expect([a.partitions('t'), b.partitions('t')].sort()).toEqual([
        [0, 2],
        [1, 3],
      ]),
    );
    const tables = ['gold.a', 'gold.b', 'gold.c', 'gold.d', 'gold.e'];
    expect(new Set(tables.map(a.owns))).toEqual(new Set([true, false]));
    for (const name of tables) expect(a.owns(name)).toBe(!b.owns(name));
    expect([alone.partitions('t'), tables.every(alone.owns)]).toEqual([undefined, true]);

    await workers[1].job.close();
    await eventually(() => expect([a.partitions('t'), tables.every(a.owns)]).toEqual([undefined, true]));
  });

  test('that are slow still get their turn among quick ones', async () => {
    const project = kafka.project({ dedup: false }, { kafka: { group: 'uneven' } });
    await project.createTopic(2);
    const { storage } = (await project.open()).lake;
    const upload = storage.upload.bind(storage);
    storage.upload = async (files) => {
      if (files[0]?.path.startsWith('bronze/')) await sleep(1500);
      return upload(files);
    };
    await project.serve({ storage });
    await project.serve();
    await eventually(async () => expect(await members('uneven')).toBe(2));

    const stopLoad = steadyLoad(project);
    await eventually(async () =>
      expect(await project.column('select count(distinct _partition) from bronze.t')).toEqual([2]),
    );
    const total = await stopLoad();
    await project.untilBronzeHas(total);
    expect(await project.rows(ONCE_EACH)).toEqual([[total, total]]);
  });

  test("do not wait for a dead member's session", async () => {
    const project = kafka.project({ dedup: false }, { kafka: { group: 'slow', session_timeout: '20m' } });
    await project.createTopic(2);
    const first = project.start();
    await eventually(async () => expect(await members('slow')).toBe(1));
    await first.stop('SIGKILL');

    await project.send(ids(0, 4));
    await project.drain();
    await project.serve();
    await project.send(ids(4, 8));
    await project.untilBronzeHas(8);
  });
});

test('a backlog is taken in bounded batches and bounded memory, and shows as lag', async () => {
  const project = kafka.project({ dedup: false, drop: ['pad'] });
  await project.createTopic(2, { 'compression.type': 'lz4' });
  const producer = await project.producer();
  const pad = 'x'.repeat(50_000);
  for (let id = 0; id < 8000; id += 16) {
    const messages = range(id, id + 16).map((n) => ({ value: `{"id":${n},"pad":"${pad}"}` }));
    await producer.send({ topic: project.topic, messages });
  }

  // 400 MB of messages, through a heap of a quarter of that.
  const env = { NODE_OPTIONS: '--max-old-space-size=100' };
  expect(await project.cli(['run', '--once'], undefined, env)).toMatchObject({ status: 0 });
  expect(await project.rows(ONCE_EACH)).toEqual([[8000, 8000]]);
  const batches = readFileSync(`${project.dir}/checkpoints/progress.jsonl`, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const sizes = batches.filter(({ stage }) => stage === 'bronze.t').map(({ rows_in }) => rows_in);
  expect(Math.max(...sizes) * pad.length).toBeLessThan(64 * 2 ** 20);

  await project.send(ids(0, 7));
  const { storage } = (await project.open()).lake;
  storage.upload = () => Promise.reject(new Error('the disk is full'));
  await project.serve({ storage });
  await eventually(async () => expect((await project.status()).streams.t.lag.rows).toBe(7));
});

describe('a broker that is away', () => {
  test('makes run --once give up after the stated time, with nothing marked as done', async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const project = kafka.project({}, { kafka: { brokers: [address], give_up_after: '1s' } });
    project.drop('t/a.csv', csv(0, 3));
    const { status, stderr } = await project.cli(['run', '--once']);
    expect(status).toBe(1);
    expect(stderr).toContain(`Kafka at ${address}: no answer for 1s`);

    const env = { LAKEFEED_KAFKA_BROKERS: `${address},${kafka.broker.address}` };
    expect(await project.cli(['run', '--once'], undefined, env)).toMatchObject({ status: 0 });
    expect(await project.bronzeIds()).toEqual(range(0, 3));
  });

  test('after kill -9 in mid-flow is waited for, in plain sight, and nothing is lost or doubled', async () => {
    const project = kafka.project({ dedup: false });
    await project.createTopic(2);
    await project.send(ids(-500, 0));
    const running = project.start();
    project.drop('t/a.csv', csv(0, 100_000));
    await eventually(async () => expect(await project.written()).toBeGreaterThan(500));
    await kafka.broker.stop('SIGKILL');
    project.drop('t/b.csv', csv(100_000, 100_010));
    await eventually(async () => expect((await project.cli(['status'])).stdout).toContain('waiting for Kafka'));

    await kafka.broker.restart();
    await project.untilBronzeHas(100_510);
    expect(await project.rows(ONCE_EACH)).toEqual([[100_510, 100_510]]);
    await eventually(async () => expect((await project.cli(['status'])).stdout).not.toContain('waiting for Kafka'));
    const { status, stderr } = await running.stop();
    expect(status).toBe(0);
    expect(stderr).not.toMatch(/coordinator|"level":(50|"error")/);
  });
});

test('a renamed stream goes on in its topic, with nothing read or published twice', async () => {
  const project = kafka.project({ dedup: false, files: 'in/**' });
  const rename = async () => changeCatalog(await project.open(), 't', 'u');
  await project.feed('in', 'id\n1\n2\n');
  const { streams, ...rest } = project.config as { streams: { t: object } };
  project.config = { ...rest, streams: { u: { ...streams.t, topic: undefined } } };
  await expect(rename()).rejects.toThrow(`Give u the setting \`topic: ${project.topic}\``);

  project.config = { ...rest, streams: { u: streams.t } };
  project.drop('in/later.csv', 'id\n3\n');
  expect(await project.failure()).toContain('lakefeed rename t u');
  await rename();
  await project.drain();
  expect(await project.column('select id from silver.u order by _seq')).toEqual([1, 2, 3]);
  expect((await verify(await project.open())).ok).toBe(true);
});
