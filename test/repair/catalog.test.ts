import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkProject } from '../../src/insight/check/check.js';
import { changeCatalog } from '../../src/repair/catalog.js';
import { undo } from '../../src/repair/undo.js';
import { enterShared, exclusively } from '../../src/runtime/presence.js';
import { readStatus } from '../../src/status/status.js';
import { assertVerified } from '../support/chaos/workload.js';
import { scratchFolder, TestProject } from '../support/project.js';

const config = (name: string, files = 'files: "in/**", ') => `
  streams: { ${name}: { ${files}dedup: false, expect: { positive: v > 0 } } }
  gold: { total: { sql: select sum(v)::int as v from silver.${name} } }`;

const change = async (project: TestProject, target: string, to?: string) =>
  changeCatalog(await project.open(), target, to);

test('a stream renamed in the config waits for `rename`, and then has its rows, rejects and files', async () => {
  const project = new TestProject(config('orders'));
  await project.feed('in', 'v\n10\n20\n-1\n');
  project.config = config('sales');
  project.drop('in/more.csv', 'v\n5\n-2\n');
  expect((await checkProject(await project.open())).changes).toContainEqual(
    expect.objectContaining({ table: 'silver.sales', effect: 'stops' }),
  );
  expect((await project.run()).failures).toMatchObject([
    { message: expect.stringContaining('lakefeed rename orders sales') },
  ]);
  expect(await project.column('select v from gold.total')).toEqual([30]);

  await change(project, 'orders', 'sales');
  await project.run();
  expect(await project.column('select v from gold.total')).toEqual([35]);
  const { streams } = await readStatus(await project.open());
  expect(streams).toEqual({ sales: expect.objectContaining({ files: 2, bronze: 5, quarantined: 2, errors: [] }) });

  project.config = config('orders');
  await change(project, 'sales', 'orders');
  await undo(await project.open(), 'in/000.csv');
  expect(await project.column('select v from gold.total')).toEqual([5]);
  await assertVerified(await project.open(), { caughtUp: true });
});

test('what the config still has, reads or feeds is refused, and a dropped stream can start again', async () => {
  const project = new TestProject(config('t', ''));
  await project.feed('t', 'v\n1\n');
  await expect(change(project, 't')).rejects.toThrow(/streams.t: the config still has t/);
  await expect(change(project, 'gold.totl')).rejects.toThrow(/Did you mean "gold.total"/);
  await expect(change(project, '../t')).rejects.toThrow(/this name will not do/);
  project.config = 'charts: { c: { kind: bar, sql: from silver.t } }';
  await expect(change(project, 't')).rejects.toThrow(/still read by the chart c/);
  project.config = config('u', '');
  await expect(change(project, 't')).rejects.toThrow(/landing still has files for it \(t\/000.csv\)/);
  await expect(change(project, 't', 'u')).rejects.toThrow(/would start the stream t again.*files: \["t\/\*\*"\]/);
  renameSync(join(project.dir, 'landing/t'), join(project.dir, 'landing/u'));
  await expect(change(project, 't', 'u')).rejects.toThrow(/u\/000.csv: it looks like the loaded file t\/000.csv/);

  rmSync(join(project.dir, 'landing/u'), { recursive: true });
  await change(project, 't');
  expect(existsSync(join(project.dir, 'lake/bronze/t'))).toBe(false);
  expect(await project.rows('from meta.files')).toEqual([]);
  project.config = config('t', '');
  await project.feed('t', 'v\n7\n');
  expect(await project.column('select v from gold.total')).toEqual([7]);
  await assertVerified(await project.open(), { caughtUp: true });
});

test('a renamed gold table keeps its surrogate keys, and a dropped one takes them and its pieces along', async () => {
  const gold = (name: string) =>
    `gold: { ${name}: { sql: "select k, count(distinct v) as n from silver.t group by k", surrogate_key: id } }`;
  const project = new TestProject(gold('a'));
  await project.feed('t', 'k,v\nz,1\n', 'k,v\nb,1\n');
  project.config = gold('b');
  await change(project, 'gold.a', 'gold.b');
  await assertVerified(await project.open(), { caughtUp: false });
  await project.feed('t', 'k,v\na,1\nz,2\n');
  expect(await project.rows('select id, k, n from gold.b order by id')).toEqual([
    [1, 'z', 2],
    [2, 'b', 1],
    [3, 'a', 1],
  ]);
  await assertVerified(await project.open(), { caughtUp: true });

  project.config = {};
  await change(project, 'gold.b');
  expect(await (await project.open()).lake.list(['gold', 'meta'])).toEqual(['meta.files']);
});

test('a command that needs the lake to itself gives up on a run that does not end', async () => {
  const folder = scratchFolder();
  const leave = await enterShared(folder, new AbortController().signal);
  await expect(exclusively(folder, async () => 'done', 0)).rejects.toThrow(
    `process ${process.pid}: it is still at work`,
  );
  await leave();
  expect(await exclusively(folder, async () => 'done', 0)).toBe('done');
});
