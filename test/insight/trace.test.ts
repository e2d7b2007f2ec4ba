import { describe, expect, it } from 'vitest';
import { traceRows } from '../../src/insight/trace/trace.js';
import { TestProject } from '../support/project.js';
import { putTable } from '../support/tables.js';

const ORDERS = 'id,shop,amount,at\n1,a,10,5\n2,a,20,5\n3,b,30,5\n4,c,10,5\n';
const MORE_ORDERS = 'id,shop,amount,at\n5,a,0.1,5\n1,b,11,9\n2,b,21,1\n6,,7,5\n';
const SHOPS = 'shop,city\na,Oslo\nb,Rome\n';

/** Gold settings, the filter, and the rows expected: `o` is orders/0.csv, `m` orders/1.csv, `s` shops/0.csv. */
const EXACT = {
  latest: [{ sql: 'select * from silver.orders', key: ['id'] }, '2', 'm3'],
  sequenced: [{ sql: 'select * from silver.orders', key: ['id'], sequence_by: 'at' }, 'id=2', 'o2'],
  versions: [
    { sql: 'select * from silver.orders', key: ['id'], sequence_by: 'at', history: true },
    'id=1 is_current=false',
    'o1',
  ],
  shops: [{ sql: 'select shop from silver.orders', key: ['shop'], surrogate_key: 'n' }, 'shop=a', 'm1'],
  joined: [{ sql: 'select * from silver.orders natural join silver.shops', partition_by: ['city'] }, 'id=3', 'o3 s2'],
  unmatched: [{ sql: 'select o.*, s.city from silver.orders o left join silver.shops s using (shop)' }, 'id=4', 'o4'],
  totals: [{ sql: 'select shop, sum(amount) as total from silver.orders group by shop' }, 'a', 'o1 o2 m1'],
  nameless: [{ sql: 'select shop, count(*) from silver.orders group by all' }, 'shop=', 'm4'],
  grand: [{ sql: 'select avg(amount) as mean, count(*) as n from silver.orders where amount > 20' }, 'n=2', 'o3 m3'],
  rolled: [
    { sql: "select shop, count(*) as n from silver.orders where shop > 'a' group by rollup (shop)" },
    'n=4',
    'o3 o4 m2 m3',
  ],
  cities: [
    { sql: 'select city, sum(total) as total from gold.totals join silver.shops using (shop) group by 1' },
    'Oslo',
    'o1 o2 m1 s1',
  ],
  diamond: [{ sql: 'select * from gold.totals join gold.shops using (shop)' }, 'shop=a', 'o1 o2 m1'],
  amounts: [{ sql: 'select distinct amount from silver.orders order by amount limit 3' }, 'amount=10', 'o1 o4'],
  united: [
    { sql: 'select shop from silver.orders where id = 3 union select shop from silver.shops' },
    'shop=b',
    'o3 s2',
  ],
  stacked: [{ sql: 'select shop from silver.orders union all by name from silver.shops' }, 'city=Rome', 's2'],
  paired: [
    {
      sql: 'with t(n, x) as (select id, amount from silver.orders) select a.n from t a join t b on a.x = b.x and a.n < b.n',
    },
    'n=1',
    'o1 o4',
  ],
  largest: [
    {
      sql: 'select shop, id from silver.orders qualify row_number() over (partition by shop order by amount desc) = 1',
    },
    'shop=a',
    'o2',
  ],
  orphans: [
    { sql: 'select silver.orders.id, _row, now() as seen from silver.orders anti join silver.shops using (shop)' },
    'id=4',
    'o4',
  ],
  spread: [{ sql: 'select id, n, 9007199254740993 as big from silver.orders, (values (1), (2)) v(n)' }, 'id=3', 'o3'],
};

const INEXACT = {
  shares: [
    { sql: 'select id, amount / sum(amount) over () as share from silver.orders' },
    'id=3',
    'o3',
    'window function',
  ],
  known: [
    { sql: 'select id from silver.orders where shop in (select shop from silver.shops)' },
    'id=3',
    'o3',
    'subquery',
  ],
  strangers: [
    { sql: 'select shop from silver.orders except select shop from silver.shops' },
    'shop=c',
    'o4',
    'uses EXCEPT',
  ],
  drawn: [{ sql: 'select shop, random() as lot from silver.shops' }, 'shop=a', 's1', 'does not give the same rows'],
  counted: [
    {
      sql: 'with recursive r(id) as (select id from silver.orders where id = 3 union select id - 1 from r where id > 2) from r',
    },
    'id=3',
    'o3',
    'is recursive',
  ],
};

async function projectWith(cases) {
  const project = new TestProject({
    gold: Object.fromEntries(Object.entries(cases).map(([name, [gold]]) => [name, gold])),
  });
  project.drop('orders/0.csv', ORDERS);
  project.drop('orders/1.csv', MORE_ORDERS);
  project.drop('shops/0.csv', SHOPS);
  expect((await project.run()).failures).toEqual([]);
  return project;
}

function places({ origins }) {
  const letters = { 'orders/0.csv': 'o', 'orders/1.csv': 'm', 'shops/0.csv': 's' };
  const each = ([first, last]) => Array.from({ length: last - first + 1 }, (_, index) => first + index);
  return origins.flatMap(({ file, ranges }) => ranges.flatMap(each).map((row) => letters[file] + row)).join(' ');
}

describe('trace', () => {
  it('finds exactly the records behind a row', async () => {
    const context = await (await projectWith(EXACT)).open();
    for (const [name, [, filter, expected]] of Object.entries(EXACT)) {
      const trace = await traceRows(context, `gold.${name}`, filter.split(' '));
      expect.soft([places(trace), trace.caveats, trace.exact], name).toEqual([expected, [], true]);
    }
    expect((await traceRows(context, 'gold.cities', ['Rome'])).through).toEqual(['gold.totals']);
    expect(places(await traceRows(context, 'silver.orders', ['ID=1']))).toBe('o1 m2');
  });

  it('says where it is not exact, and why', async () => {
    const context = await (await projectWith(INEXACT)).open();
    for (const [name, [, filter, expected, why]] of Object.entries(INEXACT)) {
      const trace = await traceRows(context, `gold.${name}`, [filter]);
      expect
        .soft([places(trace), trace.caveats, trace.exact], name)
        .toEqual([expected, [expect.stringContaining(why)], false]);
    }
  });

  it('gives offsets for records from a topic, and bronze positions for those from a database', async () => {
    const project = new TestProject();
    await putTable(
      project,
      'silver.t',
      `select 1 as id, null::varchar as _file, null::bigint as _row, if(i < 5, 'events', null) as _topic,
         if(i < 5, i // 4, null)::int as _partition, [7, 8, 9, 20, 7][i + 1]::bigint as _offset, now() as _ingested_at,
         -i as _delivery, i + 1 as _seq from range(6) t(i)`,
    );
    expect((await traceRows(await project.open(), 'silver.t', ['id=1'])).origins).toMatchObject([
      {
        topic: 'events',
        partition: 0,
        unit: 'offset',
        count: 4,
        ranges: [
          [7, 9],
          [20, 20],
        ],
      },
      { topic: 'events', partition: 1, unit: 'offset', count: 1, ranges: [[7, 7]] },
      { topic: null, unit: 'seq', ranges: [[6, 6]] },
    ]);
  });

  it('traces a table that lags as it stands, and refuses what it cannot find', async () => {
    const project = await projectWith({ totals: EXACT.totals, latest: EXACT.latest });
    const context = await project.open();
    project.config = { gold: { totals: { sql: 'select 1 as one from silver.orders' } } };
    await expect(traceRows(await project.open(), 'gold.totals', ['a'])).rejects.toThrow('definition has changed');
    project.config = {};
    await project.feed('orders', 'id,shop,amount,at\n9,a,1,1\n');
    expect(places(await traceRows(context, 'gold.totals', ['a']))).toBe('o1 o2 m1');

    const refusal = (...filters) =>
      traceRows(context, 'gold.latest', filters).catch(({ kind, message }) => `${kind}: ${message}`);
    expect(await refusal("shop=' or true --")).toMatch(/^data: .*no row has/);
    expect(await refusal('shoop=a')).toMatch(/^usage: .*Did you mean "shop"/);
    expect(await refusal('id=1.5')).toMatch(/^usage: .*not of the column's type/);
    expect(await refusal('1', '2')).toMatch(/^usage: 2: it names no column/);
  });
});
