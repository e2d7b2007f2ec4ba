import { describe, expect, test } from 'vitest';
import { field } from '../../src/delta/schema.js';
import { rebuildGold } from '../../src/gold/rebuild.js';
import { UNTYPED } from '../../src/lake/stored/silver.js';
import { columns, GoldLake } from './support.js';

const KV = columns({ k: 'string', v: 'long' });
const T = 'select * from silver.t';

describe('SQL', () => {
  test('a star leaves out the system columns, which can still be named', async () => {
    const lake = await GoldLake.open({
      g: { sql: "select * from silver.t where _file = '0.csv'", key: ['k'] },
      named: { sql: 'select distinct silver.t._file, t.*, count(*) over () from silver.t where _seq > 0' },
      whole: { sql: 'select k, to_json(t) as j from silver.t', key: ['k'] },
      t: { sql: 'select k, v + 1 as w, _file from silver.t' },
      both: { sql: 'select *, gold.t.w as x from silver.t join gold.t using (k)' },
    });
    await lake.append('t', KV, [['a', 1]]);
    await lake.run();
    expect(await lake.rows('from gold.g')).toEqual([['a', 1]]);
    expect(Object.keys(await lake.schema('named'))).toEqual(['_file', 'k', 'v', 'count_over']);
    expect(await lake.rows('select j from gold.whole')).toEqual([['{"k":"a","v":1}']]);
    expect(await lake.rows('from gold.both')).toEqual([['a', 1, 2, 2]]);
  });

  test('means the same after it is rewritten', async () => {
    const sql = `with recursive r(n) as (select 1 union all select n + 1 from r where n < 2)
      select 1e0 / 3 as third, 1e2 as d, 123456789012345678901.5 as long, 'it''s {"$digits":"1"}' as s, count(u.k) as c -- end
      from silver.t cross join r left join silver.t u on u.k = t.k`;
    const lake = await GoldLake.open({ g: { sql } });
    await lake.append('t', KV, [['a', 1]]);
    await lake.run();
    expect(await lake.rows('from gold.g')).toEqual([
      [1 / 3, 100, '123456789012345678901.5', `it's {"$digits":"1"}`, 2],
    ]);
    expect(await lake.schema()).toMatchObject({ d: 'double' });
  });

  test('sums of integers are longs until one outgrows that, and stay exact', async () => {
    const lake = await GoldLake.open({
      g: { sql: 'select k, sum(v), count(*), avg(v) as mean from silver.t group by k' },
    });
    await lake.append('t', KV, [['a', '9223372036854775807']]);
    await lake.run();
    expect(await lake.schema()).toEqual({ k: 'string', sum_v: 'long', count_star: 'long', mean: 'double' });
    for (const total of ['9223372036854775808', '9223372036854775809']) {
      await lake.append('t', KV, [['a', 1]]);
      await lake.run();
      expect(await lake.rows('select sum_v from gold.g')).toEqual([[total]]);
    }
  });

  test('a column that has had no value can be summed, also through another gold table', async () => {
    const lake = await GoldLake.open({
      copy: { sql: T },
      g: { sql: 'select k, sum(v) as v from gold.copy group by k' },
    });
    await lake.append('t', [KV[0], field('v', 'string', { [UNTYPED]: true })], [['a', null]]);
    await lake.run();
    expect(await lake.rows('from gold.g')).toEqual([['a', null]]);
    await lake.append('t', KV, [['a', 5]], { replace: true });
    await lake.run();
    expect(await lake.rows('from gold.g')).toEqual([['a', 5]]);
  });

  test('partial results that Delta cannot hold exactly are not stored', async () => {
    const lake = await GoldLake.open({ g: { sql: 'select k, max(to_days(v::int)) as span from silver.t group by k' } });
    for (const days of [10, 9]) {
      await lake.append('t', KV, [['a', days]]);
      expect((await lake.run()).g.strategy).toBe('affected keys');
    }
    expect(await lake.rows('from gold.g')).toEqual([['a', '10 days']]);
  });
});

describe('keys', () => {
  test.each([
    'select k, v from silver.t group by k, v',
    'select k, v from silver.t union all select k, v from silver.t',
    'select k, unnest([v, 7]) as v from silver.t',
  ])('a repeated key that nothing orders fails the table: %s', async (sql) => {
    const lake = await GoldLake.open({ g: { sql, key: ['k'] } });
    await lake.append('t', KV, [['a', 7]]);
    await lake.run();
    await lake.append('t', KV, [['a', 2]]);
    await expect(lake.run()).rejects.toThrow(/^gold\.g: different rows have the key \(k = a\).*sequence_by/);
    expect(await lake.rows('from gold.g')).toEqual([['a', 7]]);
  });

  test('the latest arrival wins even if it was committed first', async () => {
    const lake = await GoldLake.open({ g: { sql: T, key: ['k'] } });
    await lake.append('t', KV, [['a', 2]], { firstSeq: 20 });
    await lake.run();
    await lake.append(
      't',
      KV,
      [
        ['a', 1],
        ['b', 1],
      ],
      { firstSeq: 10 },
    );
    await lake.run();
    expect(await lake.rows('from gold.g order by k')).toEqual([
      ['a', 2],
      ['b', 1],
    ]);
  });

  test('an empty partition value is stored as NULL, unless it identifies a row', async () => {
    const lake = await GoldLake.open({
      g: { sql: "select distinct '' as p, v from silver.t", partition_by: ['p'] },
      keyed: { sql: "select '' as p, v from silver.t", key: ['p'], partition_by: ['p'] },
    });
    for (const files_added of [1, 0]) {
      await lake.append('t', KV, [['a', 1]]);
      expect((await lake.run((table) => table === 'gold.g')).g).toMatchObject({ files_added, files_removed: 0 });
    }
    await expect(lake.run()).rejects.toThrow(/gold\.keyed: "p" .*nullif\(p, ''\)/);
  });
});

describe('a surrogate key', () => {
  const g = { sql: T, key: ['k'], surrogate_key: 'id', delete_when: 'v = 0' };

  test('follows first arrival, and outlives deletes, withdrawals and rebuilds', async () => {
    const lake = await GoldLake.open({
      g,
      counts: { sql: 'select k, count(*) as n from silver.t group by k', surrogate_key: 'id' },
    });
    const ids = (name = 'g') => lake.rows(`select id, k from gold.${name} order by id`);
    await lake.append('t', KV, [
      ['z', 1],
      [null, 1],
      ['a', 1],
      ['z', 2],
    ]);
    await lake.run();
    await lake.append('t', KV, [
      ['a', 0],
      ['m', 1],
    ]);
    await lake.run();
    expect(await ids()).toEqual([
      [1, 'z'],
      [2, null],
      [4, 'm'],
    ]);
    expect(await ids('counts')).toEqual([
      [1, 'a'],
      [2, 'z'],
      [3, null],
      [4, 'm'],
    ]);

    await lake.append(
      't',
      KV,
      [
        ['b', 1],
        ['a', 1],
      ],
      { replace: true },
    );
    await lake.restart({ g: { ...g, sql: 'select k as "K", v from silver.t' } });
    expect(await rebuildGold(lake.context, 'g')).toEqual({ rows: 2 });
    expect(await ids()).toEqual([
      [3, 'a'],
      [5, 'b'],
    ]);

    await lake.restart({ g: { ...g, key: ['v'] } });
    await lake.run();
    expect(await ids()).toEqual([[6, 'a']]);
  });

  test('is given once when two processes race', async () => {
    const lake = await GoldLake.open({ g });
    await lake.append('t', KV, [
      ['a', 1],
      ['b', 1],
    ]);
    await Promise.all([1, 2].map(async () => rebuildGold(await lake.project.open(), 'g')));
    expect(await lake.rows('select id, k from gold.g order by id')).toEqual([
      [1, 'a'],
      [2, 'b'],
    ]);
    expect(await lake.rows('select count(*) from meta.keys_g')).toEqual([[2]]);
  });

  test('stays when the type of the key changes', async () => {
    const lake = await GoldLake.open({ g });
    for (const [type, keys, ids] of [
      ['long', [2], [1]],
      ['double', [1.5, 2], [2, 1]],
      ['long', [1, 2], [3, 1]],
    ] as const) {
      await lake.append(
        't',
        columns({ k: type, v: 'long' }),
        keys.map((key) => [key, 1]),
        { replace: true },
      );
      await lake.run();
      expect((await lake.rows('select id from gold.g order by k')).flat()).toEqual(ids);
    }
  });
});

describe('expectations', () => {
  test('a failing one keeps the table as it was until the data is put right', async () => {
    const lake = await GoldLake.open({ g: { sql: T, key: ['k'], expect: { positive: 'v > 0', few: 'count(*) < 3' } } });
    await lake.append('t', KV, [['a', null]]);
    await lake.run();
    await lake.append('t', KV, [['b', -1]]);
    await expect(lake.run()).rejects.toThrow(/expect\.positive: 1 of the rows would not meet v > 0, such as \(k = b\)/);
    expect(await lake.context.lake.storage.list('gold/g')).toHaveLength(2);
    await lake.append('t', KV, [['b', 1]]);
    await lake.run();
    await lake.append('t', KV, [['c', 1]]);
    await expect(lake.run()).rejects.toThrow(/expect\.few: the table would not meet count\(\*\) < 3 \(rows: 3\)/);
    expect(await lake.rows('from gold.g order by k')).toEqual([
      ['a', null],
      ['b', 1],
    ]);
  });

  test('one that warns counts the rows that fail it now', async () => {
    const rules = { positive: { check: 'v > 0', else: 'warn' }, many: { check: 'count(*) > 2', else: 'warn' } };
    const lake = await GoldLake.open({ g: { sql: T, key: ['k'], expect: rules } });
    await lake.append('t', KV, [
      ['a', -1],
      ['b', -1],
    ]);
    await lake.run();
    expect(Object.fromEntries((await lake.state()).warned)).toEqual({ positive: 2, many: 1 });
    await lake.append('t', KV, [
      ['a', 1],
      ['c', 1],
    ]);
    await lake.run();
    expect(Object.fromEntries((await lake.state()).warned)).toEqual({ positive: 1 });
  });
});

test('an expectation may read other tables, and is checked again when they change', async () => {
  const lake = await GoldLake.open({
    g: {
      sql: T,
      expect: {
        has_customer: { check: 'exists (from gold.customers c where c.k = g.k)', else: 'warn' },
        once: '(select count(*) from gold.g other where other.k = g.k) = 1',
      },
    },
    customers: { sql: 'select k from silver.u' },
  });
  const warnedAfter = async (stream: string, k: string) => {
    await lake.append(stream, KV, [[k, 1]]);
    await lake.run();
    return (await lake.snapshot()) && ((await lake.state()).warned.get('has_customer') ?? 0);
  };
  expect(await warnedAfter('t', 'a')).toBeUndefined();
  expect([await warnedAfter('u', 'b'), await warnedAfter('t', 'c'), await warnedAfter('u', 'a')]).toEqual([1, 2, 1]);
  await expect(warnedAfter('t', 'a')).rejects.toThrow(/expect\.once: 2 of the rows .*k = a/);
});

test('a new description or deletion_vectors takes effect with no new row and no rebuild', async () => {
  const lake = await GoldLake.open({ g: { sql: T } });
  await lake.append('t', KV, [['a', 1]]);
  await lake.run();
  await lake.restart({ g: { sql: T, description: 'One row a sale', deletion_vectors: true } });
  expect((await lake.run()).g).toMatchObject({ files_added: 0, files_removed: 0 });
  expect(await lake.snapshot()).toMatchObject({
    metadata: { description: 'One row a sale' },
    protocol: { minReaderVersion: 3 },
  });
  expect(await lake.run()).toEqual({});
});
