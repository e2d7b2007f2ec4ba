import { describe, expect, test } from 'vitest';
import { layoutOf } from '../../src/delta/change.js';
import { field } from '../../src/delta/schema.js';
import { goldDefinition } from '../../src/gold/plan/parse.js';
import { parseTree } from '../../src/gold/query/text.js';
import { withoutSqlType } from '../../src/gold/types.js';
import { verify } from '../../src/insight/verify/verify.js';
import { UNTYPED } from '../../src/lake/stored/silver.js';
import { engine } from '../support/project.js';
import { columns, GoldLake } from './support.js';

const KV = columns({ k: 'long', v: 'long' });

async function built(gold: object, rows = 'values (1, 9), (2, 10)', fields = KV) {
  const lake = await GoldLake.open(gold);
  await lake.append('t', fields, rows);
  await lake.run();
  return lake;
}

async function failures(lake: GoldLake, name: string) {
  const { findings } = await verify(lake.context, [`gold.${name}`]);
  return findings.filter(({ verdict }) => verdict === 'failed').map(({ detail }) => detail);
}

describe('a value means the same once it is stored', () => {
  test('in the next table, in delete_when and in an expectation', async () => {
    const lake = await built({
      a: {
        sql: `select k, to_days(v::int) as wait, ['low', 'high'][k]::enum('low', 'high') as level, [to_days(v::int)] as waits,
          timestamp '2025-01-15 07:00' as wall, time '09:00' + to_hours(v) as hour, json_object('v', v) as j from silver.t`,
        expect: { short: 'wait < interval 11 day' },
      },
      g: {
        sql: `select arg_max(k, wait), arg_max(k, level), arg_max(k, waits), max(hour(wall at time zone 'America/New_York')),
          max(hour(hour)), to_json([arg_max(j, k)]) as js from gold.a`,
      },
      kept: { sql: 'select k, wait from gold.a', key: ['k'], delete_when: 'wait > interval 9 day' },
    });
    expect(await lake.rows('from gold.g')).toEqual([[2, 2, 2, 12, 19, '[{"v":10}]']]);
    expect(await lake.rows('select k from gold.kept')).toEqual([[1]]);
    expect(await failures(lake, 'a')).toEqual([]);
  });

  test('unless the SQL was written for the stored type', async () => {
    const lake = await built({
      a: {
        sql: 'select md5(k::text)::uuid as id, hash(k) % 5 as h from silver.t',
        expect: { whole: 'length(id) = 36' },
      },
      g: { sql: 'select max(length(id)) as n from gold.a' },
    });
    expect(await lake.rows('from gold.g')).toEqual([[36]]);
  });

  test('where it is the maximum of a column that has had no value', async () => {
    const gold = {
      a: { sql: 'with t as (from silver.t) select k, max(v) as v from t group by k' },
      g: { sql: 'select sum(v) as v from gold.a' },
    };
    const lake = await built(gold, 'values (1, null)', [KV[0], field('v', 'string', { [UNTYPED]: true })]);
    expect(await lake.rows('from gold.g')).toEqual([[null]]);
  });

  test('and so does a decimal constant', async () => {
    const sql =
      'select v // 2. as half, typeof(0012.50) as padded, typeof(99999999999999999999.) as wide from silver.t where k = 1';
    expect(await (await built({ g: { sql } })).rows('from gold.g')).toEqual([[4.5, 'DECIMAL(6,2)', 'DECIMAL(20,0)']]);
  });
});

test('a table that does not note its types yet is right, and gains the notes without a rebuild', async () => {
  const lake = await built({ g: { sql: 'select to_days(v::int) as wait from silver.t' } });
  const table = lake.context.lake.table('gold.g');
  const stored = await lake.snapshot();
  await table.commit(stored, {
    operation: 'WRITE',
    layout: { ...layoutOf(stored), fields: stored.fields.map(withoutSqlType) },
  });
  expect(await failures(lake, 'g')).toEqual([]);
  await lake.append('t', KV, [[3, 1]]);
  expect((await lake.run()).g.recomputed).toBeUndefined();
  expect((await lake.snapshot()).fields).toEqual(stored.fields);
});

test('an ASOF join matches no row whose time is NULL, however many rows there are', async () => {
  const sql = 'select count(b.v) as n from silver.t a asof left join silver.t b on a.k = b.k and a.v >= b.v';
  const lake = await built({ g: { sql } }, 'select range // 2, nullif(range % 2, 0) from range(400)');
  expect(await lake.rows('select n from gold.g')).toEqual([[200]]);
});

test('verify runs the SQL as it is written, so it finds a fault in how it was printed', async () => {
  const lake = await GoldLake.open({
    g: { sql: 'select v // 2. as half from silver.t' },
    h: { sql: 'select k, v // 2. as half from silver.t', key: ['k'] },
  });
  for (const name of ['g', 'h']) {
    const definition = await goldDefinition(lake.context, name);
    const misprinted = definition.settings.sql.replace('2.', '2');
    Object.assign(definition, { tree: await engine.session((session) => parseTree(session, misprinted, name)) });
  }
  await lake.append('t', KV, [[1, 3]]);
  await lake.run();
  expect(await failures(lake, 'g')).toEqual([expect.stringContaining('1 row missing, such as {"half":1.5}')]);
  expect(await failures(lake, 'h')).toEqual(['1 row that its SQL, as it is written, does not give']);
});

test('values that differ only until they are stored stay distinct rows', async () => {
  const lake = await built({ g: { sql: 'select distinct make_timestamp_ns(v) as at_time from silver.t' } });
  await lake.append('t', KV, [[3, 11]]);
  await lake.run();
  expect(await lake.rows('select count(*) from gold.g')).toEqual([[3]]);
});

test('a column keeps the name that was generated for it when its constant was printed otherwise', async () => {
  const sql = 'select k, v * 2. from silver.t';
  const lake = await GoldLake.open({ g: { sql } });
  const tree = await engine.session((session) => parseTree(session, sql.replace('2.', '2'), 'g'));
  Object.assign(await goldDefinition(lake.context, 'g'), { tree });
  await lake.append('t', KV, [[1, 3]]);
  await lake.run();
  await lake.restart();
  await lake.append('t', KV, [[2, 4]]);
  await lake.run();
  expect(await lake.schema()).toEqual({ k: 'long', v_2: expect.stringContaining('decimal') });
});
