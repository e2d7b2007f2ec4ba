import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatStatus } from '../../src/cli/views/status.js';
import { Service } from '../../src/runtime/service.js';
import { readStatus } from '../../src/status/status.js';
import { TestProject } from '../support/project.js';

const statusOf = async (project: TestProject) => readStatus(await project.open());

const CONFIG = `
streams:
  trips:
    required: [id]
    expect: { paid: { check: fare > 0, else: warn } }
    watermark: { column: at, delay: 1h }
gold:
  fares: { sql: "select id, sum(fare) as fare from silver.trips group by id" }
  joined: { sql: "select * from silver.trips join silver.zones using (id)" }`;

test('status tells where every row went, and what needs attention', async () => {
  const project = new TestProject(CONFIG);
  await project.feed(
    'trips',
    'id,at,fare\n1,2025-03-01 11:00:00,5\n1,2025-03-01 11:00:00,5\n,2025-03-01 09:00:00,5\n2,2025-03-01 10:30:00,0\n',
    'id,at,fare,tip\n3,2025-03-01 07:00:00,free,1\n',
  );
  project.drop('trips/broken.csv.gz', Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3, 0xff, 0xff, 0xff]));
  await project.run();

  const status = await statusOf(project);
  expect(status).toMatchObject({ running: false, errors: [] });
  expect(status.streams.trips).toMatchObject({
    ...{ files: 2, bronze: 5, silver: 3, duplicates: 1, quarantined: 1, withdrawn: 0, late: 1, rescued: 1 },
    warned: { paid: 1 },
    watermark: '2025-03-01T10:00:00Z',
    position: { seq: 5 },
    lag: { bytes: 0, rows: 0, pending: 0 },
    rules_changed: false,
    failed_files: [{ file: 'trips/broken.csv.gz', error: expect.any(String) }],
  });
  expect(status.streams.trips.schema_changes).toContainEqual(
    expect.objectContaining({ column: 'tip', change: 'added' }),
  );
  expect(status.gold.fares).toMatchObject({ rows: 3, strategy: 'accumulate', behind: [], waiting: null, notices: [] });
  expect(status.gold.joined).toMatchObject({ rows: 0, strategy: null, waiting: 'waiting for silver.zones' });

  const text = await formatStatus(status);
  expect(text).toMatch(/^trips +2 +5 +3 +1 +1 +1 +1 +2025-03-01T10:00:00Z +none +20\d\d-\S+Z$/m);
  expect(text).toMatch(/Problems:\n.*broken\.csv\.gz[^]*Notes:[^]*expectation paid[^]*waiting for silver\.zones/);

  // All but the service's own remarks is in the lake.
  rmSync(join(project.dir, 'checkpoints'), { recursive: true });
  expect((await statusOf(project)).streams).toEqual(status.streams);

  project.config = CONFIG.replace('[id]', '[id, fare]');
  expect(await formatStatus(await statusOf(project))).toContain('`lakefeed rebuild trips`');
});

test('a stream that is stuck shows its error and its lag, and gold shows that it is behind', async () => {
  const project = new TestProject('streams: { t: { evolve: fail } }\ngold: { g: { sql: from silver.t } }');
  await project.feed('t', 'a\n1\n');
  const config = project.config;
  project.config = 'streams: { t: { evolve: fail } }';
  await project.feed('t', 'a\n2\n');
  await expect(project.feed('t', 'a,b\n3,4\n5,6\n')).rejects.toThrow();
  project.config = config;

  const { streams, gold } = await statusOf(project);
  expect(streams.t).toMatchObject({
    bronze: 4,
    silver: 2,
    lag: { pending: 2 },
    errors: [expect.stringContaining('new column "b"')],
  });
  expect(gold.g.behind).toEqual(['silver.t']);
});

test('one broken table hides no other', async () => {
  const project = new TestProject();
  project.drop('a/1.csv', 'n\n1\n');
  await project.feed('b', 'n\n1\n');
  writeFileSync(join(project.dir, 'lake/silver/a/_delta_log/00000000000000000000.json'), '{"cut');

  const { streams } = await statusOf(project);
  expect(streams.a).toMatchObject({ bronze: 1, errors: [expect.stringContaining('damaged')] });
  expect(streams.b).toMatchObject({ silver: 1, errors: [] });
});

test('the counts add up at every moment of a run', async () => {
  const project = new TestProject('streams: { t: { max_files_per_batch: 1, required: [n] } }');
  for (let file = 0; file < 5; file++) project.drop(`t/${file}.csv`, `n,m\n${file},1\n${file},1\n,1\n`);
  const reader = await project.open();
  let running = true;
  const run = (await Service.open(await project.open(), { once: true })).run().finally(() => (running = false));
  const seen = new Set<number>();
  while (running) {
    const { bronze, silver, duplicates, quarantined, lag } = (await readStatus(reader)).streams.t;
    expect(silver + duplicates + quarantined + lag.pending).toBe(bronze);
    expect([duplicates, quarantined]).toEqual([silver, silver]);
    seen.add(bronze);
  }
  await run;
  expect(seen.size).toBeGreaterThan(1);
});

test('a gold table that rewrites far more than changed is told of deletion vectors, which need no rebuild', async () => {
  const config = (more = '') => `gold: { g: { sql: from silver.t, key: [id], ${more} } }`;
  const project = new TestProject(config());
  await project.feed('t', `id,v\n${Array.from({ length: 25_000 }, (_, id) => `${id},0\n`).join('')}`, 'id,v\n7,1\n');
  const status = await statusOf(project);
  expect(status.gold.g.notices).toMatchObject([{ setting: 'deletion_vectors' }]);
  expect(await formatStatus(status)).toMatch(
    /Notices:\n +gold\.g: .* 24,999 rows to change 1\. Set `deletion_vectors: true`/,
  );

  project.config = config('deletion_vectors: true');
  await project.feed('t', 'id,v\n8,1\n');
  expect((await statusOf(project)).gold.g).toMatchObject({ rows: 25_000, notices: [] });
  const lines = readFileSync(join(project.dir, 'checkpoints/progress.jsonl'), 'utf8').trim().split('\n');
  const batches = lines.map((line) => JSON.parse(line));
  expect(batches.filter(({ bytes_written, rows_scanned }) => !(bytes_written > 0 && rows_scanned >= 0))).toEqual([]);
  const [, copying, marking] = batches.filter(({ stage }) => stage === 'gold.g');
  expect(copying.rows_scanned).toBeGreaterThan(25_000);
  expect(marking.bytes_written).toBeLessThan(copying.bytes_written / 50);
});
