import { describe, expect, test } from 'vitest';
import { layoutOf } from '../../src/delta/change.js';
import { countRows } from '../../src/delta/snapshot.js';
import { expectedGold } from '../../src/gold/audit.js';
import { goldLag } from '../../src/gold/positions.js';
import { fileSizes, MOST_ROWS_A_FILE } from '../../src/gold/write/files.js';
import type { TableName } from '../../src/lake/lake.js';
import { engine } from '../support/project.js';
import { columns, GoldLake } from './support.js';

const KV = columns({ k: 'long', v: 'long' });
const T = 'select * from silver.t';
const TOTAL = { sql: 'select sum(v) as v from silver.t' };

async function expected(lake: GoldLake) {
  return engine.session(async (session) => {
    const result = await expectedGold(lake.context, session, 'g', await lake.snapshot());
    return result.status === 'ready' ? session.rows(result.sql) : result.why;
  });
}

/** Deletes the table's data files, so a strategy that reads one again fails, or says that it recomputed. */
async function deleteFilesOf(lake: GoldLake, name: TableName) {
  const table = lake.context.lake.table(name);
  await table.storage.delete((await table.snapshot())!.files.map((file) => table.pathOf(file)));
}

describe('a gold table', () => {
  test('waits for its inputs, and says so', async () => {
    const lake = await GoldLake.open({ g: { sql: 'from silver.t, silver.ordrs' } }, { streams: { orders: {} } });
    await lake.append('t', KV, [[1, 1]]);
    expect(await lake.run()).toEqual({});
    expect(lake.notes.get('gold.g')).toBe('waiting for silver.ordrs (did you mean silver.orders?)');
  });

  test('commits its position for an unchanged result, and nothing for a compaction', async () => {
    const lake = await GoldLake.open({ g: { sql: T, key: ['k'] }, whole: { sql: 'select distinct * from silver.t' } });
    const lag = async () => (await goldLag(lake.context.lake, await lake.snapshot())).get('silver.t');
    await lake.append('t', KV, [[1, 1]]);
    await lake.run();
    await lake.append('t', KV, [[1, 1]]);
    expect(await lag()).toBe(1);
    const unchanged = { files_added: 0, files_removed: 0 };
    expect(await lake.run()).toMatchObject({ g: unchanged, whole: unchanged });
    await lake.compact('silver.t', { vacuum: true });
    expect(await lake.run()).toEqual({});
    expect(await lag()).toBe(0);
    expect(await expected(lake)).toEqual([{ k: '1', v: '1' }]);
  });

  test('recomputes when it cannot follow its input', async () => {
    const lake = await GoldLake.open({ g: TOTAL });
    const expectRecomputed = async (why: RegExp, total: number) => {
      await lake.restart();
      expect((await lake.run()).g.recomputed).toMatch(why);
      expect(await lake.rows('from gold.g')).toEqual([[total]]);
    };
    await lake.append('t', KV, [[1, 1]]);
    await expectRecomputed(/new/, 1);
    await lake.append('t', KV, [[1, 2]]);
    await lake.compact('silver.t', { vacuum: true });
    await expectRecomputed(/could not be worked in/, 3);
    await lake.append('t', KV, 'select 1, (range < 4)::int from range(150000)', { replace: true });
    await expectRecomputed(/rewritten/, 4);
    await lake.append('t', [...KV, ...columns({ x: 'long' })], [[1, 1, 1]]);
    await expectRecomputed(/columns of silver\.t/, 5);

    const table = lake.context.lake.table('silver.t');
    await lake.append('t', KV, [[1, 1]]);
    await table.checkpoint((await table.snapshot())!);
    await table.storage.delete([0, 1, 2, 3, 4, 5].map((version) => table.log.commitPath(version)));
    await expectRecomputed(/log of silver\.t/, 6);
  });

  test('tells a table from another that was made in its place', async () => {
    const lake = await GoldLake.open({ g: TOTAL });
    await lake.append('t', KV, [[1, 1]]);
    await lake.run();
    const { storage } = lake.context.lake;
    await storage.delete((await storage.walk('silver/t')).map(({ path }) => path));
    await lake.restart();
    await lake.append('t', KV, [[1, 7]]);
    await lake.run();
    expect(await lake.rows('from gold.g')).toEqual([[7]]);
  });

  test('is rebuilt when its definition changes', async () => {
    const lake = await GoldLake.open({ g: { sql: T } });
    await lake.append('t', KV, [
      [1, 1],
      [1, 2],
    ]);
    await lake.run();
    await lake.restart({ g: { sql: T, key: ['k'], partition_by: ['v'] } });
    expect(await expected(lake)).toMatch(/definition has changed/);
    await lake.run();
    expect(await lake.rows('from gold.g')).toEqual([[1, 2]]);
    expect(layoutOf(await lake.snapshot()).partitionBy).toEqual(['v']);
  });

  test('sees only the newest whole export of a snapshot stream', async () => {
    const lake = await GoldLake.open({ g: TOTAL }, { streams: { t: { snapshot: true } } });
    const fields = columns({ v: 'long', _delivery: 'long' });
    for (const [rows, snapshot, total] of [
      ['values (1, 1)', 1, 1],
      ['values (2, 1), (10, 2)', 1, 3],
      ['values (20, 2)', 2, 30],
      ['select 0, 0 where false', 3, null],
    ] as const) {
      await lake.append('t', fields, rows, { marks: { snapshot } });
      await lake.run();
      expect(await lake.rows('from gold.g')).toEqual([[total]]);
    }
  });

  test('that reads the clock is refreshed, and commits only if that changes it', async () => {
    let now = Date.parse('2025-03-01T22:00:00Z');
    const g = {
      sql: "select current_date, count(*) as n from silver.t where now() > '2025-01-01'",
      refresh_every: '1h',
    };
    const lake = await GoldLake.open({ g }, {}, { clock: () => now });
    await lake.append('t', KV, [[1, 1]]);
    await lake.run();
    for (const [minutes, commits] of [
      [90, false],
      [45, false],
      [15, true],
    ] as const) {
      now += minutes * 60_000;
      expect('g' in (await lake.run())).toBe(commits);
    }
    now += 86_400_000;
    expect(await lake.rows('from gold.g')).toEqual([['2025-03-02', 1]]);
    expect(await expected(lake)).toEqual([{ current_date: '2025-03-02', n: '1' }]);
  });

  test('is audited as of its own position, by its stored sums where rounding could differ', async () => {
    const lake = await GoldLake.open({ g: { sql: 'select k, round(avg(v / 2), 2) as mean from silver.t group by k' } });
    await lake.append('t', KV, [[1, 1]]);
    await lake.run();
    await lake.append('t', KV, [[2, 1]]);
    expect(await expected(lake)).toEqual([{ k: '1', _sum: 0.5, _count: '1' }]);
    await lake.restart({ g: { sql: 'select random() as r from silver.t' } });
    await lake.run();
    expect(await expected(lake)).toMatch(/random\(\)/);
    await lake.restart({ g: { sql: 'select list(k order by k) as ks from silver.t' } });
    await lake.run();
    expect(await expected(lake)).toEqual([{ ks: ['1', '2'] }]);
  });
});

describe('work follows the batch', () => {
  test('a large write is cut by key, and a merge rewrites only the file that holds a changed key', async () => {
    const lake = await GoldLake.open({ g: { sql: T, key: ['k'] } });
    const rows = 2 * MOST_ROWS_A_FILE + 10;
    await lake.append('t', KV, `select ${rows} - range, 0 from range(${rows})`);
    await lake.run();
    expect((await lake.snapshot()).files.map((file) => countRows([file]))).toEqual([
      MOST_ROWS_A_FILE,
      MOST_ROWS_A_FILE,
      10,
    ]);
    await lake.append('t', KV, [
      [0, 1],
      [5, 0],
      [rows, 1],
    ]);
    expect((await lake.run()).g).toMatchObject({ rows_out: 2, files_removed: 1, recomputed: undefined });
    await lake.append('t', KV, [[2 * MOST_ROWS_A_FILE, 1]]);
    expect((await lake.run()).g).toMatchObject({
      files_removed: 1,
      files_added: fileSizes(MOST_ROWS_A_FILE, true).length,
    });
    expect(await lake.rows('select count(*), count(distinct k), sum(v) from gold.g')).toEqual([
      [rows + 1, rows + 1, 3],
    ]);
  });

  test('earlier silver files are not read again', async () => {
    const fields = columns({ k: 'long', v: 'long', ts: 'timestamp' });
    const lake = await GoldLake.open({
      upserted: { sql: T, key: ['v'] },
      totals: { sql: 'select v, avg(k) as k from silver.t group by v' },
      joined: { sql: 'select * from silver.t left join silver.u using (k)', key: ['k'] },
      joined_totals: { sql: 'select w, avg(k) as k from silver.t left join silver.u using (k) group by w' },
      days: { sql: 'select ts::date as day, count(distinct k) as n from silver.t group by 1' },
      months: { sql: "select date_trunc('month', ts) as month, median(k) as k from silver.t group by 1" },
    });
    await lake.append('u', columns({ k: 'long', w: 'long' }), [
      [1, 1],
      [4, 1],
      [5, 1],
    ]);
    for (const k of [1, 2, 3]) await lake.append('t', fields, [[k, 0, `2025-01-0${k} 12:00:00`]]);
    await lake.run();
    await deleteFilesOf(lake, 'silver.t');
    for (const [k, time] of [
      [4, '23:59:59.999'],
      [5, '00:00:00'],
    ] as const) {
      await lake.append('t', fields, [[k, 0, `2025-03-31 ${time}`]]);
      expect(Object.values(await lake.run()).map(({ recomputed }) => recomputed)).toEqual(Array(6).fill(undefined));
    }
    expect(await lake.rows('select w, k from gold.joined_totals order by 1')).toEqual([
      [1, 10 / 3],
      [null, 2.5],
    ]);
    expect(await lake.rows('select n, k from gold.days, gold.months order by day desc, month desc limit 1')).toEqual([
      [2, 4.5],
    ]);
  });
});
