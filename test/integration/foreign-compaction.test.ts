// Another engine compacts and vacuums our tables, as Databricks does unasked.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { traceRows } from '../../src/insight/trace/trace.js';
import { verify } from '../../src/insight/verify/verify.js';
import { markOf } from '../../src/lake/marks.js';
import { optimize } from '../../src/maintenance/optimize.js';
import { drive } from '../../src/repair/catch-up.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { undo } from '../../src/repair/undo.js';
import { BATCH_ROWS } from '../../src/silver/range.js';
import { silverStage } from '../../src/silver/stage.js';
import { lastOperation } from '../silver/withdrawals.js';
import { lakefeed } from '../support/cli.js';
import { folderOf, useDeltaRs } from '../support/delta-rs.js';
import { TestProject } from '../support/project.js';

const deltaRs = useDeltaRs();

const lines = (count: number, line: (n: number) => string) =>
  Array.from({ length: count }, (_, n) => `${line(n)}\n`).join('');

/** Sorts the rows by a column that has nothing to do with their arrival, into about three files. */
const scatter = (column: string) => `
size = sum(pyarrow.table(t.get_add_actions())['size_bytes'].to_pylist())
t.optimize.z_order(['${column}'], target_size=max(1, size // 3))
t.vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False)`;

async function failedChecks(project: TestProject) {
  return (await verify(await project.open())).findings.filter(({ verdict }) => verdict !== 'ok');
}

async function counts(project: TestProject) {
  const { bronze, silver, duplicates, quarantined, withdrawn } = JSON.parse(
    (await lakefeed(['status', '--json', '--dir', project.dir])).stdout,
  ).streams.t;
  return { bronze, silver, duplicates, quarantined, withdrawn };
}

/** As from a writer that is set to collect no statistics. */
function dropStatistics(project: TestProject, table: string) {
  const log = join(folderOf(project, table), '_delta_log');
  for (const name of readdirSync(log).filter((name) => name.endsWith('.json'))) {
    const text = readFileSync(join(log, name), 'utf8');
    if (!text.includes('"OPTIMIZE"')) continue;
    const actions = text
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    for (const { add } of actions) delete add?.stats;
    writeFileSync(join(log, name), actions.map((action) => JSON.stringify(action)).join('\n'));
  }
}

const SHOP = `
streams:
  t: { max_files_per_batch: 1, dedup: across_files, expect: { positive: n > 0 } }
  stock: { snapshot: true }
gold:
  latest: { sql: "select k, n from silver.t", key: [k], surrogate_key: id }
  totals: { sql: "select k % 5 as bucket, sum(n) as n from silver.t group by all", key: [bucket] }
  overall: { sql: "select n % 3 as rest, count(*) as keys from gold.latest group by all", key: [rest] }
  stock: { sql: "select k, n from silver.stock", key: [k] }`;

test.each(['kept', 'dropped'])(
  'every table is reordered between steps, with statistics %s, and ends as if left alone',
  async (statistics) => {
    const [alone, shared] = [new TestProject(SHOP), new TestProject(SHOP)];
    const meddle = async () => {
      const { lake } = await shared.open();
      for (const table of await lake.list()) {
        const snapshot = (await lake.snapshot(table))!;
        if (snapshot.files.length === 0) continue;
        const { name } = snapshot.fields.find(({ name }) => ['n', 'k', 'sha256', '_record', 'rest'].includes(name))!;
        await deltaRs(shared, table, scatter(name));
        if (statistics === 'dropped') dropStatistics(shared, table);
        await deltaRs(shared, table, 't.create_checkpoint()');
      }
    };
    const file = (seed: number) => `k,n\n${lines(3000, (n) => `${(n * 7919 + seed * 500) % 4001},${(n * seed) % 89}`)}`;
    const steps = [
      async (p: TestProject) => {
        for (const seed of [1, 2, 3]) p.drop(`t/${seed}.csv`, file(seed));
        await p.feed('stock', 'k,n\n1,5\n2,4\n', 'k,n\n2,3\n3,9\n');
      },
      async (p: TestProject) => {
        p.drop('t/3.csv', file(3) + file(1).slice('k,n\n'.length));
        p.drop('t/4.csv', 'k,n,note\n7,1.5,wider\n');
        await p.feed('stock', 'k,n\n3,1\n');
      },
      async (p: TestProject) => {
        expect((await undo(await p.open(), 't/2.csv')).failures).toEqual([]);
        expect(await lastOperation(p)).toBe('UNDO');
      },
      async (p: TestProject) => expect((await rebuild(await p.open(), 'stock')).failures).toEqual([]),
      async (p: TestProject) => {
        await p.feed('t', file(5));
        await optimize(await p.open(), 'bronze.t');
      },
    ];
    const contents = async (p: TestProject) => [
      await p.rows('select * exclude (_ingested_at) from silver.t order by _seq'),
      await p.rows('select _seq, _reason, _record from quarantine.t order by _seq'),
      await p.rows('select id, k, n from gold.latest order by k'),
      await p.rows('select bucket, n from gold.totals order by all'),
      await p.rows('select rest, keys from gold.overall order by all'),
      await p.rows('select k, n from gold.stock order by all'),
    ];
    for (const step of steps) {
      await step(alone);
      await step(shared);
      await meddle();
      expect(await contents(shared)).toEqual(await contents(alone));
    }
    expect(await counts(shared)).toEqual({ ...(await counts(alone)), bronze: 15_001, withdrawn: 3000 });
    expect(await failedChecks(shared)).toEqual([]);
    const trace = async (p: TestProject) =>
      (await traceRows(await p.open(), 'gold.totals', ['bucket=2'])).origins.map(({ file, ranges }) => [file, ranges]);
    const origins = await trace(alone);
    expect(origins).toHaveLength(4);
    expect(await trace(shared)).toEqual(origins);
  },
  180_000,
);

test('a scattered bronze of several batches loses no row, and a file is still typed and exported whole', async () => {
  const project = new TestProject('streams: { t: { snapshot: true } }');
  const rows = BATCH_ROWS + 100_000;
  await project.feed('t', `id,k,v\n${lines(rows, (n) => `${n},${n % 97},${n === rows - 1 ? 'x' : n % 3}`)}`);
  await project.feed('t', 'id,k,v\n-1,0,1\n');
  const before = await project.rows(
    'select any_value(typeof(v)), count(v), count(_rescued) from silver.t where id >= 0',
  );
  await deltaRs(project, 'bronze.t', scatter('k'));
  const { lake } = await project.open();
  expect((await lake.snapshot('bronze.t'))!.files.length).toBeGreaterThan(1);

  // One batch takes only a part of the first export, so gold must not be shown it yet.
  for (const table of ['silver.t', 'quarantine.t']) rmSync(folderOf(project, table), { recursive: true });
  const context = await project.open();
  await drive(context, silverStage(context, 't'), () => Promise.resolve(true));
  const silver = await context.lake.snapshot('silver.t');
  expect([markOf(silver, 'seq'), markOf(silver, 'snapshot')]).toEqual([BATCH_ROWS, 0]);

  await undo(await project.open(), 't/001.csv');
  expect(await counts(project)).toMatchObject({ silver: rows, withdrawn: 1, duplicates: 0 });
  expect(await project.rows('select any_value(typeof(v)), count(v), count(_rescued) from silver.t')).toEqual(before);
  expect(await failedChecks(project)).toEqual([]);
}, 180_000);

test('a wide bronze that has lost the statistics of `_seq` goes on', async () => {
  const project = new TestProject();
  const file = (value: number) => `${Array.from({ length: 40 }, (_, n) => `c${n}`)}\n${Array(40).fill(value)}\n`;
  await project.feed('t', file(1), file(2), file(3));
  await deltaRs(
    project,
    'bronze.t',
    `t.alter.set_table_properties({'delta.dataSkippingStatsColumns': 'c0'}); t.optimize.compact()`,
  );
  expect((await (await project.open()).lake.snapshot('bronze.t'))!.files[0].stats).not.toContain('_seq');
  await rebuild(await project.open(), 't');
  await project.feed('t', file(4));
  expect(await project.column('select c39 from silver.t order by _seq')).toEqual([1, 2, 3, 4]);
  expect(await failedChecks(project)).toEqual([]);
});

test.each([1, 2, 4])(
  'row %i that another engine deletes from bronze stops a rebuild, and is counted as nothing',
  async (id) => {
    const project = new TestProject();
    await project.feed('t', 'id\n1\n2\n3\n', 'id\n4\n');
    await deltaRs(project, 'bronze.t', `t.delete("id = '${id}'")`);
    await expect(rebuild(await project.open(), 't')).rejects.toThrow(/took in 4 rows from _seq 1 to 4 and now holds 3/);
    expect((await undo(await project.open(), 't/001.csv')).failures).toMatchObject([{ stage: 'silver.t' }]);
    expect(await counts(project)).toMatchObject({ silver: 4, withdrawn: 0 });

    await deltaRs(project, 'bronze.t', 't.restore(1)');
    expect((await project.run()).failures).toEqual([]);
    expect(await counts(project)).toMatchObject({ silver: 3, withdrawn: 1 });
  },
);

test('a worker that holds partitions reads a scattered bronze, and passes over no missing row', async () => {
  const project = new TestProject();
  await project.feed('t', ...[0, 1].map((file) => `id,k\n${lines(3000, (n) => `${file * 3000 + n},${n % 97}`)}`));
  await deltaRs(project, 'bronze.t', scatter('k'));
  const redo = async () => {
    for (const table of ['silver.t', 'quarantine.t']) rmSync(folderOf(project, table), { recursive: true });
    const context = await project.open();
    await drive(
      context,
      silverStage(context, 't', () => [0]),
    );
  };
  await redo();
  expect(await project.rows('select count(*), count(distinct id) from silver.t')).toEqual([[6000, 6000]]);
  await deltaRs(project, 'bronze.t', `t.delete("id = '0'")`);
  await expect(redo()).rejects.toThrow(/now holds 5999/);
});

test('dedup and verify allow for the rounded decimal bounds of delta-rs', async () => {
  const project = new TestProject('streams: { t: { dedup: [v], columns: { v: "decimal(20,2)" } } }');
  const [low, high] = ['1234567890123456.18', '1234567890123456.82'];
  await project.feed('t', `v\n${low}\n`, `v\n${high}\n`);
  await deltaRs(project, 'silver.t', 't.optimize.compact()');
  await project.feed('t', `v\n${low}\n`, `v\n${high}\n`);
  expect(await project.column('select count(*) from silver.t')).toEqual([2]);
  expect(await failedChecks(project)).toEqual([]);
});
