import { describe, expect, test } from 'vitest';
import { explainGold } from '../../src/gold/plan/explain.js';
import { TestProject } from '../support/project.js';
import { columns, GoldLake } from './support.js';

const explain = async (gold: object, more: object = {}) => explainGold(await new TestProject({ gold, ...more }).open());
const T = 'select * from silver.t';

describe('the planner', () => {
  test.each([
    ['from silver.t where v > 0', 'upsert', 'rows are appended'],
    ['select k, sum(v) filter (v > 0) from silver.t group by 1 order by 2', 'accumulate', 'silver.t'],
    ['select k, sum(distinct v) from silver.t group by k', 'in pieces', 'one step'],
    ['select k, sum(distinct v), median(v) from silver.t group by k', 'affected keys', 'sum(DISTINCT)'],
    ['select k, sum(v order by n) from silver.t group by k', 'affected keys', 'all the rows'],
    ['select k, max(v, 2) from silver.t group by k', 'affected keys', 'max()'],
    ['select k, geomean(v) from silver.t group by k', 'affected keys', 'geomean()'],
    ['select wavg(v, n) from silver.t', 'recompute', 'no column of a GROUP BY'],
    ['select * from silver.t, silver.u', 'affected keys', 'joins'],
    ['select k, random() from silver.t', 'recompute', 'random()'],
    ['from silver.t where ts > now()', 'recompute', 'clock'],
    ['from silver.t where day = current_date', 'recompute', 'clock'],
    ['from silver.t where ts > ago(interval 1 day)', 'recompute', 'clock'],
    ['select age(ts) from silver.t', 'recompute', 'clock'],
    ['select age(ts, ts) from silver.t', 'upsert', 'projection'],
    ['from silver.t using sample 10%', 'recompute', 'sampling'],
    ['from silver.t tablesample 10%', 'recompute', 'sampling'],
    ['from silver.t, range(3)', 'upsert', 'appended'],
    ["from silver.t, read_csv('a.csv')", 'recompute', 'read_csv()'],
    ['select g collate nocase, count(*) from silver.t group by 1', 'recompute', 'collation'],
    ['with t as (from silver.t) from (from t)', 'upsert', 'projection'],
    ['with recursive r(n) as (select k from silver.t union select n - 1 from r) from r', 'recompute', 'recursive'],
    ['from (select distinct v from silver.t order by v) limit 1', 'recompute', 'ORDER BY in a subquery'],
    ['from silver.t order by v limit 1', 'accumulate', 'compete'],
    ['select k, sum(v) from silver.t group by k order by 2 limit 1', 'in pieces', 'the last step starts over'],
    ['select k, sum(v) over (order by k) from silver.t', 'recompute', 'no PARTITION BY'],
    ['select distinct on (k) * from silver.t', 'affected keys', 'each k'],
    ['from silver.t where v > (select avg(v) from silver.t)', 'recompute', 'piece 1 changes'],
    ['from silver.t offset 1', 'recompute', 'LIMIT'],
    ['select k, count(*) from silver.t group by cube (k)', 'in pieces', '2 steps'],
    ['select k + sum(v) from silver.t group by all', 'recompute', 'GROUP BY'],
    ['select k, sum(columns(*)) from silver.t group by k', 'accumulate', 'running totals'],
    ['from silver.t anti join silver.u using (k)', 'affected keys', 'joins'],
    ['from silver.t left join silver.u on t.v < u.v', 'affected keys', 'starts over when silver.u changes'],
    ['from silver.t positional join silver.u', 'recompute', 'POSITIONAL'],
    ['select 1', 'recompute', 'no input'],
  ])('%s: %s', async (sql, strategy, reason) => {
    expect(await explain({ g: { sql } })).toMatchObject([{ strategy, reason: expect.stringContaining(reason) }]);
  });

  test('takes the key from a GROUP BY only if all of it is selected', async () => {
    const plans = await explain({
      all: { sql: 'select t.k, lower(g) as h, count(*) from silver.t group by k, lower(t.g) having count(*) > 1' },
      some: { sql: 'select k, count(*) from silver.t group by k, g' },
    });
    expect(plans.map(({ key }) => key)).toEqual([['k', 'h'], []]);
  });

  test('puts tables after those that they read', async () => {
    const plans = await explain({ c: { sql: 'from gold.b, gold.a' }, b: { sql: 'from GOLD.A' }, a: { sql: T } });
    expect(plans.map(({ name, inputs }) => [name, inputs])).toEqual([
      ['a', ['silver.t']],
      ['b', ['gold.a']],
      ['c', ['gold.b', 'gold.a']],
    ]);
  });

  test.each([
    [{}, {}, 1],
    [{ dedup: ['k', 'price'] }, {}, 1],
    [{ dedup: { changes: ['k'] } }, {}, 0],
    [{ dedup: ['event_id'] }, {}, 0],
    [{ dedup: false }, {}, 0],
    [{}, { sequence_by: 'seq' }, 0],
    [{}, { sql: 'select k from silver.t' }, 0],
  ])('warns of a lost return under %j and %j: %i', async (t, settings, count) => {
    const [{ warnings }] = await explain({ g: { sql: T, key: ['k'], ...settings } }, { streams: { t } });
    expect(warnings).toEqual(Array(count).fill(expect.stringContaining('dedup: { changes: [k] }')));
  });
});

describe('is refused before anything is written', () => {
  test.each([
    [{ sql: 'selec 1' }, /gold\.g\.sql: the SQL does not parse/],
    [{ sql: 'select 1; select 2' }, /one SELECT/],
    [{ sql: 'delete from silver.t' }, /one SELECT/],
    [{ sql: 'from orders' }, /Did you mean silver\.orders/],
    [{ sql: 'from bronze.t' }, /Did you mean silver\.t/],
    [{ sql: 'from gold.othr' }, /Did you mean "gold\.other"/],
    [{ sql: 'from gold.g' }, /cycle: gold\.g reads gold\.g/],
    [{ sql: 'from gold.other' }, /cycle: gold\.g reads gold\.other reads gold\.g/],
    [{ sql: T, sequence_by: 'n' }, /gold\.g\.sequence_by: this needs a key/],
    [{ sql: T, key: ['k'], history: true }, /gold\.g\.history: .*sequence_by/],
    [{ sql: T, key: ['k'], delete_when: 'op =' }, /gold\.g\.delete_when: the SQL does not parse/],
    [{ sql: T, key: ['k'], delete_when: 'ts < now()' }, /more than its own row/],
    [{ sql: T, expect: { e: 'v > lag(v) over ()' } }, /gold\.g\.expect\.e: .*more than its own row/],
    [{ sql: 'select shop_id from silver.t', key: ['shop_idd'] }, /gold\.g\.key: .*Did you mean "shop_id"/],
    [{ sql: 'select k from silver.t', key: ['k'], surrogate_key: 'K' }, /two columns are named/],
    [{ sql: 'select k as "a b" from silver.t' }, /holds a space/],
  ])('%j', async (g, message) => {
    const refused = expect(explain({ g, other: { sql: 'from gold.g' } })).rejects;
    await refused.toMatchObject({ kind: 'usage', message: expect.stringMatching(message) });
  });
});

test.each([
  [{ sql: 'select nope from silver.t' }, /^gold\.g\.sql: Binder Error: .*"nope"(?!.*__source)/],
  [{ sql: 'from silver.t a join silver.t b on a.k = b.k' }, /two columns are named "k"/],
  [{ sql: T, key: ['K'], delete_when: 'gone' }, /^gold\.g\.delete_when: .*"gone"/],
  [{ sql: T, partition_by: ['kk'] }, /^gold\.g\.partition_by: .*Did you mean "k"/],
])('%j fails once its input shows the mistake', async (g, message) => {
  const lake = await GoldLake.open({ g });
  await lake.append('t', columns({ k: 'long' }), [[1]]);
  await expect(lake.run()).rejects.toMatchObject({ kind: 'data', message: expect.stringMatching(message) });
  expect((await explainGold(lake.context))[0].error).toMatch(message);
});
