import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { folderWith, lakefeed, startLakefeed } from '../support/cli.js';
import { startMoto } from '../support/emulators.js';
import { TestProject } from '../support/project.js';
import { TestKafka } from './kafka/support.js';

const kafka = new TestKafka();
const SESSION_TIMEOUT_MS = 6000;
const STREAM = { dedup: ['id'], expect: { positive: 'v > 0' } };
const GOLD = {
  totals: { sql: 'select k, count(*) as n, sum(v) as v from silver.t group by k' },
  latest: { sql: 'select k, id, v from silver.t', key: ['k'], sequence_by: 'id' },
};
const patiently = (check: () => unknown) => vi.waitFor(check, { timeout: 120_000, interval: 1000 });

test("workers that join, die and pause give a single worker's tables on S3", async () => {
  const s3 = await startMoto();
  onTestFinished(() => s3.stop());
  const project = kafka.project(STREAM, { kafka: { session_timeout: `${SESSION_TIMEOUT_MS}ms` }, gold: GOLD });
  await project.createTopic(6);
  const config = stringify({ ...(project.config as object), lake: s3.location() });
  const homes = [0, 1, 2].map(() => folderWith({ 'lakefeed.yaml': config }));
  const options = (n: number) => ({ cwd: homes[n], env: { ...s3.env, LAKEFEED_CACHE_DIR: join(homes[n], 'cache') } });
  const start = (n: number) => startLakefeed(['run', '--no-server'], options(n));
  const json = async (...args: string[]) => JSON.parse((await lakefeed(args, options(2))).stdout);
  const stagesOf = (n: number) => {
    const path = join(homes[n], 'checkpoints/progress.jsonl');
    return existsSync(path) ? readFileSync(path, 'utf8').match(/(?<="stage":")[^"]+/g) : [];
  };

  // Each round repeats a fifth of the one before, in other partitions.
  const sent = [];
  const producer = await project.producer();
  let loading = true;
  const load = (async () => {
    for (let round = 0; loading; round++) {
      const rows = Array.from({ length: 125 }, (_, n) => round * 100 + n).map((id) => ({ id, k: id % 7, v: id % 10 }));
      const messages = rows.map((row, n) => ({ value: JSON.stringify(row), partition: n % 6 }));
      await producer.send({ topic: project.topic, messages });
      sent.push(...rows);
      await sleep(400);
    }
  })();
  try {
    const workers = [start(0), start(1)];
    await patiently(() =>
      expect([stagesOf(0), stagesOf(1)]).toEqual(Array(2).fill(expect.arrayContaining(['silver.t']))),
    );
    workers.push(start(2));
    await patiently(() => expect(stagesOf(2)).toEqual(expect.arrayContaining(['bronze.t', 'silver.t'])));
    workers[0].child.kill('SIGSTOP');
    await workers[1].stop('SIGKILL');
    await sleep(2 * SESSION_TIMEOUT_MS);
    const before = stagesOf(0).length;
    workers[0].child.kill('SIGCONT');
    start(1);
    await patiently(() => expect(stagesOf(0).length).toBeGreaterThan(before + 3));
  } finally {
    loading = false;
    await load;
  }

  const alone = new TestProject({ streams: { t: STREAM }, gold: GOLD });
  await alone.feed('t', sent.map((row) => `${JSON.stringify(row)}\n`).join(''));
  const [[kept, quarantined]] = await alone.rows('select (select count(*) from silver.t), count(*) from quarantine.t');
  const counts = { bronze: sent.length, silver: kept, quarantined, duplicates: sent.length - kept - quarantined };
  await patiently(async () => expect((await json('status', '--json')).streams.t).toMatchObject(counts));
  const sql = 'select k, n, totals.v as total, id, latest.v from gold.totals join gold.latest using (k) order by k';
  const expected = await alone.rows(sql);
  await patiently(async () =>
    expect((await json('query', sql, '--format', 'json')).map(Object.values)).toEqual(expected),
  );
  expect(await json('query', 'select count(distinct id) as n from silver.t', '--format', 'json')).toEqual([
    { n: kept },
  ]);
  expect(await lakefeed(['verify'], options(2))).toMatchObject({ status: 0 });
});
