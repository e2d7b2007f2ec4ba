import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { exportQuery } from '../../src/query/export.js';
import { readObjects } from '../../src/query/objects.js';
import { type QueryOptions, streamQuery } from '../../src/query/query.js';
import { fileLiteral } from '../../src/sql/quote.js';
import { engine, TestProject } from '../support/project.js';

async function query(project: TestProject, sql: string, options?: QueryOptions) {
  const context = await project.open();
  return engine.session(async (session) => readObjects(await streamQuery(context, session, sql, options)));
}

describe('a project with nothing loaded', () => {
  const empty = () => new TestProject('streams: { orders: {} }');

  test('has an empty quarantine for each stream, and empty meta tables', async () => {
    for (const sql of [
      'select _reason from quarantine.orders',
      'select stream from meta.files',
      'select rows_in from meta.batches',
    ]) {
      expect(await query(empty(), sql)).toEqual([]);
    }
  });

  test('says that a declared table is still to come', async () => {
    await expect(query(empty(), 'from silver.orders')).rejects.toThrow('silver.orders: it has not been written yet');
  });

  test('runs only one reading statement', async () => {
    const project = empty();
    const target = join(project.dir, 'out.csv');
    for (const sql of [
      `copy (select 1) to '${target}'`,
      'select 1; select 2',
      'create table t (a int)',
      `explain analyze copy (select 1) to '${target}'`,
      '',
    ]) {
      await expect(query(project, sql), sql).rejects.toMatchObject({ kind: 'usage' });
    }
    expect(existsSync(target)).toBe(false);
  });
});

test('queries see the tables, meta.files and meta.batches, and no hidden columns', async () => {
  const project = new TestProject(
    'gold: { totals: { sql: "select shop, avg(total) as mean from silver.orders group by shop" } }',
  );
  await project.feed('orders', 'shop,total\na,1\na,2\n', 'shop,total\nb,5\n');

  expect(await query(project, 'from GOLD.Totals order by shop;')).toEqual([
    { shop: 'a', mean: 1.5 },
    { shop: 'b', mean: 5 },
  ]);
  expect(await query(project, 'select count(*) as n from meta.files')).toEqual([{ n: 2 }]);
  expect(
    await query(
      project,
      "select batch, table_name, rows_in, started_at <= now() as past from meta.batches where stage = 'silver.orders'",
    ),
  ).toEqual([
    { batch: 1, table_name: 'silver.orders', rows_in: 2, past: true },
    { batch: 2, table_name: 'silver.orders', rows_in: 1, past: true },
  ]);
  expect(await query(project, 'show tables')).toContainEqual({ name: 'gold.totals' });
  expect(await query(project, 'describe silver.orders')).toContainEqual(
    expect.objectContaining({ column_name: 'total' }),
  );
  for (const name of ['silver.order', 'silvr.orders', 'orders']) {
    await expect(query(project, `from ${name}`)).rejects.toThrow(
      `${name}: there is no such table. Did you mean "silver.orders"?`,
    );
  }
});

test('a table reads as it was at a version or a time', async () => {
  let now = Date.UTC(2025, 0, 1);
  const project = new TestProject('gold: { latest: { sql: from silver.t, key: [id] } }', { clock: () => now });
  for (const value of [10, 20, 30]) {
    await project.feed('t', `id,value\n1,${value}\n`);
    now += 3_600_000;
  }
  const valueAt = async (asOf: QueryOptions['asOf'], from = 'gold.latest') =>
    (await query(project, `select max(value) as v from ${from}`, { asOf }))[0].v;
  const both = 'silver.t semi join gold.latest using (id)';

  expect(await valueAt({ version: 0 })).toBe(10);
  expect(await valueAt({ version: { 'silver.t': 1 } }, both)).toBe(20);
  expect(await valueAt({ time: new Date('2025-01-01T00:59:59Z') })).toBe(10);
  expect(await valueAt({ time: new Date('2025-01-01T01:00:00Z') })).toBe(20);
  await expect(valueAt({ time: new Date('2024-12-31') })).rejects.toThrow('it did not exist at');
  await expect(valueAt({ version: 9 })).rejects.toThrow('the newest is 2');
  await expect(valueAt({ version: 0 }, both)).rejects.toThrow('the query reads 2 tables');
  await expect(valueAt({ version: { 'silver.u': 0 } })).rejects.toThrow('the query does not read it');
  await expect(valueAt({}, 'gold.latest at (version => 0)')).rejects.toThrow('AT (...) is not supported');

  const table = (await project.open()).lake.table('gold.latest');
  for (const file of (await table.snapshotAt(0))?.files ?? []) rmSync(join(project.dir, 'lake', table.pathOf(file)));
  await expect(valueAt({ version: 0 })).rejects.toThrow('vacuum has deleted files of version 0');
});

test('a result is written as Parquet with every digit, and a query that fails leaves the old file', async () => {
  const project = new TestProject();
  await project.feed('t', 'v\n9007199254740993\n2\n');
  const path = join(project.dir, "it's [1].parquet");
  const write = async (sql: string, to = path) =>
    exportQuery(await project.open(), sql, { path: to, format: 'parquet' });
  await write("select sum(v) as v, 'x' as v from silver.t; -- the end");
  await expect(write("select error('no') from silver.t")).rejects.toThrow('no');
  await expect(write('delete from silver.t')).rejects.toMatchObject({ kind: 'usage' });
  await expect(write('select 1', join(project.dir, 'no/such.parquet'))).rejects.toThrow('it cannot be written');
  expect(await project.rows(`select v::text, v_2 from read_parquet(${fileLiteral(path)})`)).toEqual([
    ['9007199254740995', 'x'],
  ]);
  expect(readdirSync(project.dir).filter((name) => name.endsWith('.tmp'))).toEqual([]);
});
