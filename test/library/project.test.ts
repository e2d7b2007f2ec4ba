import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { type Batch, ConfigError, openProject, type ProjectOptions } from '../../src/index.js';
import { folderWith } from '../support/cli.js';

async function open(options: ProjectOptions) {
  const project = await openProject(options);
  onTestFinished(() => project.close());
  return project;
}

test('a project runs once, answers queries and reports its status', async () => {
  const dir = folderWith({ 'landing/orders/a.csv': 'id,total\n1,2.50\n1,2.50\n' });
  const project = await open({ dir, config: { streams: { orders: { columns: { total: 'decimal(9,2)' } } } } });
  expect(readdirSync(dir)).toEqual(['landing']);

  const run = project.runOnce({
    onBatch: () => {
      throw new Error("the caller's own bug");
    },
  });
  await expect(project.runOnce()).rejects.toThrow('a run is under way');
  expect(await run).toEqual({ batches: 2, failures: [], stopped: false });
  expect(await project.query('select id, total from silver.orders')).toEqual([{ id: 1, total: '2.50' }]);
  expect((await project.status()).streams.orders).toMatchObject({ silver: 1, duplicates: 1 });

  const last = project.query('select count(*) as n from bronze.orders');
  await project.close();
  expect(await last).toEqual([{ n: 2 }]);
  await expect(project.query('select 1')).rejects.toThrow('closed');
});

test('a project watches, under its own lakefeed.yaml, until it is stopped', async () => {
  const dir = folderWith({ 'lakefeed.yaml': 'streams: { t: { derive: { twice: n * 2 } } }', 'landing/t/.keep': '' });
  const project = await open({ dir });
  const batches: Batch[] = [];
  await project.start({ onBatch: (batch) => batches.push(batch) });
  writeFileSync(join(dir, 'landing/t/1.csv'), 'n\n21\n');
  await expect.poll(() => batches.map(({ table }) => table), { timeout: 30_000 }).toContain('silver.t');

  expect((await project.status()).running).toBe(true);
  await project.stop();
  expect((await project.status()).running).toBe(false);
  expect(await project.query('select twice from silver.t')).toEqual([{ twice: 42 }]);
});

test('a bad config is refused with its problems', async () => {
  const dir = folderWith({});
  const refused = await openProject({ dir, config: { streams: { t: { dorp: [] } }, lak: '' } as never }).catch(
    (error) => error,
  );
  expect(refused).toBeInstanceOf(ConfigError);
  expect(refused.problems).toHaveLength(2);

  const project = await open({ dir, config: { gold: { g: { sql: 'selec 1' } } } });
  await expect(project.start()).rejects.toMatchObject({ kind: 'usage' });
  expect(readdirSync(dir)).toEqual([]);
});

test('a project checks, verifies, undoes and rebuilds, and binds query parameters', async () => {
  const dir = folderWith({ 'landing/t/a.csv': "id,name\n1,O'Neil\n", 'landing/t/b.csv': 'id,name\n5000000000,Bo\n' });
  const project = await open({
    dir,
    config: { streams: { t: { drop: ['nmae'] } }, gold: { g: { sql: 'from silver.t' } } },
  });
  await project.runOnce();
  expect((await project.check()).warnings).toEqual([expect.stringContaining('Did you mean "name"?')]);

  const ids = (where: string, params) => project.query(`select id from gold.g where ${where} order by id`, { params });
  expect(await ids('name = ?', ["O'Neil"])).toEqual([{ id: 1 }]);
  expect(await ids('name = $name', { name: "' or true --" })).toEqual([]);
  expect(await ids('id = any($1) and now() > $2', [[1, 5e9], new Date(0)])).toEqual([{ id: 1 }, { id: 5e9 }]);
  expect(await ids('id = any(?)', [[]])).toEqual([]);
  expect(await project.query('select ? as list', { params: [[1, 2.5, null]] })).toEqual([{ list: [1, 2.5, null] }]);
  await expect(ids('id = ?', [undefined])).rejects.toThrow('query parameter 1: it has no SQL type');
  await expect(ids('id = ?', [])).rejects.toMatchObject({ kind: 'usage' });

  expect(await project.undo('t/a.csv')).toMatchObject({ changed: true, gold: ['gold.g'], failures: [] });
  expect(await project.rebuild('t')).toMatchObject({ table: 'silver.t', rows: 1 });
  expect((await project.verify(['t'])).ok).toBe(true);
});
