/** SQL as data engineers write it, and its odd corners, against plain DuckDB. */
import { afterAll, expect, test } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { Engine } from '../../src/sql/engine.js';
import { type Entry, faultsOf } from '../gold/corpus.js';
import { TestProject } from '../support/project.js';

const engine = new Engine({ threads: 1 });
afterAll(() => engine.close());

const CUSTOMERS = `
  with customers as (select * from silver.u), orders as (select * from silver.t), payments as (select * from gold.latest),
  ordered as (select k as customer_id, min(n) as first_order, count(n) as orders from orders group by customer_id),
  paid as (select orders.k, sum(payments.v) as amount from payments left join orders on payments.k = orders.v group by 1),
  final as (
    select customers.n as id, ordered.* exclude (customer_id), paid.amount as lifetime_value from customers
    left join ordered on customers.k = ordered.customer_id left join paid on customers.k = paid.k)
  select * from final`;

const SESSIONS = `
  with events as (select *, lag(n) over (partition by k order by n) as previous from silver.t),
  marked as (select *, count(*) filter (n - previous > 2) over (partition by k order by n) as visit from events)
  select k, visit, min(n) as began from marked group by all`;

const mayStartOver = (sql: string): Entry => ({ sql, mayStartOver: true });

/** A grouped subquery is stored, so the value passes through a piece before it is sorted. */
const throughPiece = (value: string) => `select x, typeof(x) as type, rank() over (partition by c order by x) as place
  from (select ${value} as x, count(*) as c from gold.latest group by 1)`;

const FAMILIES: Record<string, Record<string, Entry>> = {
  'dbt models': {
    customers: CUSTOMERS,
    customers_by_key: { sql: CUSTOMERS, key: ['id'] },
    sessions: SESSIONS,
    two_windows: `select *, row_number() over (partition by k order by n) as nth, sum(v) over (partition by g) as total
      from silver.t qualify nth < 3`,
    spine: `with days as (select date '2024-01-01' + range::int as day from range(7)),
      sales as (select date '2024-01-01' + k::int as day, sum(v) as amount from silver.t group by 1)
      select day, coalesce(amount, 0) as amount from days left join sales using (day)`,
    fixed_list: 'select range.range, t.v from gold.latest t right join range(5) on t.k = range',
    recency: `select g, date '2020-01-01' + max(v)::int < current_date as is_past from silver.t group by g`,
    sorted_at_the_end: `with a as (select g, any_value(op) as op from silver.t group by g), b as (from a order by g) from b`,
  },
  names: {
    order_by_shadowed_group: 'select -k as k, count(*) as c from silver.t group by t.k order by t.k limit 2',
    having_shadowed_group: 'select k % 2 as k, count(*) as c from silver.t group by k having k > 1',
    repeated:
      'select k_1, count(*) from (select distinct t.k, u.k from silver.t join silver.u on t.v = u.k) group by 1',
    grouped_star: 'select * exclude (v), sum(v) as s from gold.latest group by all',
    grouped_columns: `select g, max(columns('^(k|v)$')) as "most_\\1" from gold.latest group by g having count(*) > 0`,
    arrow_on_alias: `select json_object('a', g) as doc, doc -> 'a' as a, count(*) as c from silver.t group by all`,
    hidden_ranking: `select * from (select *, row_number() over (partition by g order by n) as place
      from (select * rename (k as place) from silver.t)) where place = 1`,
    renamed:
      'select x.k, u.city from (select * rename (k as v, v as k) from gold.latest) x left join silver.u using (k)',
    excluded_repeat: {
      sql: 'select * exclude (n_1) from (select t.n, u.n, t.n * 100 + u.n as id from silver.t join silver.u using (k))',
      key: ['id'],
    },
    like_ours: 'select g as found, count(*) as value, avg(v) as _count, min(v) as __op from gold.latest group by 1',
    counted_key: 'select g, count(distinct key) as c from (select g, v as key from gold.latest) group by g',
    accented: mayStartOver(
      'select "Ä", "ä" as v from (select v as "ä", k as "Ä" from gold.latest) group by all having count(*) > 0',
    ),
    correlated_cte: mayStartOver(
      'select n, (with b as (select v as x) select max(x) from gold.latest, b) from silver.t',
    ),
    reserved: mayStartOver('select __sign as v from (select distinct v as __sign from gold.latest)'),
    outward_aggregate: mayStartOver('select (select sum(t.v)) as s from silver.t'),
  },
  joins: {
    lacking_column: `select x.v, u.city from silver.u join (select coalesce(k, 0) as j, v
      from (select k, v from silver.t union all by name select n as v from silver.u)) x on x.j = u.k`,
    null_safe: 'select t.n, u.n as m from silver.t full join silver.u on t.k is not distinct from u.k',
    rows_equal: 'select t.n, u.city from silver.t left join silver.u on (t.k, t.v) = (u.k, u.k)',
    row_in: 'select * from silver.t where (k, n) in (select k, max(n) from silver.t group by k)',
    subquery_in_on: `select t.n, u.city from silver.t join silver.u
      on t.k = u.k and u.n = (select max(n) from silver.u x where x.k = t.k)`,
    lacking_in_list: mayStartOver(`select n from silver.t where v not in (select k
      from (select k from silver.t where k = 5 union all by name select n from silver.u where city = 'Bern'))`),
    after_outer_join: `select t.n, c.g from silver.t left join silver.u using (k) left join gold.latest c on c.k = u.k::int + 1`,
    full_join_in_subquery: `with pairs as (select u.k, t.v from gold.latest t full join silver.u on t.k = u.k + 1)
      select * from pairs x where v >= (select avg(v) from pairs y where y.k = x.k)`,
    nested: 'select n, {id: k} as customer, [k, v] as items from silver.t',
    on_field: 'select nested.n, u.city from gold.nested left join silver.u on customer.id = u.k',
    after_unnest:
      'select item, city from (select unnest(items) as item, n as k from gold.nested) left join silver.u using (k)',
    two_levels: `select n from silver.t a where exists (from silver.u b where b.k = a.k
      and exists (from gold.latest c where c.v = a.v and c.k = b.k))`,
  },
  types: {
    enums: throughPiece(`(case when v > 1 then 'z' when v > 0 then 'm' end)::enum('z', 'm')`),
    structs: throughPiece(`{a: v % 2, "B c": [time '10:00']}`),
    stored_alike: 'select distinct make_timestamp_ns(v) as x from silver.t',
    distinct_pairs: 'select count(distinct (k, v)) as c from gold.latest',
    distinct_nanoseconds: 'select g, count(distinct make_timestamp_ns(v)) as c from gold.latest group by g',
  },
};

test.each(Object.entries(FAMILIES))(
  'gold follows its SQL, verifies and is traced: %s',
  async (_, entries) => expect(await faultsOf(engine, entries, { audits: true })).toEqual({}),
  120_000,
);

test('pieces carry system columns, exports, and columns that have had no value yet', async () => {
  const gold = {
    files: 'select _file, count(*) as c from silver.t group by _file having c > 0',
    newest: 'select * from silver.t qualify row_number() over (partition by k order by _seq desc) = 1',
    joined:
      'select * from (select k, max(_seq) > 0 as seen, max(late) as late from silver.t group by k) left join silver.s using (k)',
    sums: 'select k, sum(late) as s, count(distinct late) as c from silver.t group by k having count(*) > 0',
    ranked: 'select k, late from (select *, rank() over (partition by late order by k) as r from silver.t) where r = 1',
    sets: 'select late from silver.t union select k from silver.t',
    days: 'select coalesce(late, 0) + 1 as x from (select distinct late from silver.t)',
    tiers: 'select tier, count(distinct k) as c from silver.s group by rollup (tier)',
  };
  const project = new TestProject({
    streams: { s: { snapshot: true } },
    gold: Object.fromEntries(Object.entries(gold).map(([name, sql]) => [name, { sql }])),
  });
  for (const [t, s] of [
    ['1,\n2,', '1,a\n2,b'],
    ['1,\n3,', '2,a\n3,a'],
    ['2,10\n3,9', '3,c'],
  ]) {
    project.drop(`s/${s.length}${s.at(-1)}.csv`, `k,tier\n${s}\n`);
    await project.feed('t', `k,late\n${t}\n`);
    const { findings } = await verify(await project.open());
    expect(findings.filter(({ verdict }) => verdict !== 'ok')).toEqual([]);
  }
  expect(await project.rows('select k, late, tier from gold.joined order by k')).toEqual([
    [1, null, null],
    [2, 10, null],
    [3, 9, 'c'],
  ]);
}, 120_000);
