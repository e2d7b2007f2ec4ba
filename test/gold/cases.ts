/** Gold tables with the strategy that each must get, and where keys apply, its rows spelled out as plain SQL. */
import type { Strategy } from '../../src/gold/state.js';
import { columns } from './support.js';

/** `n` counts each table's rows as they arrive, so that an oracle can order them without our help. */
export const TABLES = {
  t: columns({ n: 'long', k: 'long', g: 'string', v: 'long', d: 'decimal(9,2)', seq: 'long', op: 'string' }),
  u: columns({ n: 'long', k: 'long', city: 'string' }),
  w: columns({ n: 'long', city: 'string', zone: 'long' }),
};

export interface Case {
  readonly strategy?: Strategy;
  /** Whether it may start over when an input loses rows. */
  readonly onlyGrows?: boolean;
  readonly settings: { sql: string } & Record<string, unknown>;
  /** The default is the SQL itself. */
  readonly oracle?: string;
}

const latest = (rows: string, key: string, order = 'n desc') =>
  `from (${rows}) qualify row_number() over (partition by ${key} order by ${order}) = 1`;
const BY_SEQ = 'seq desc nulls last, n desc';
const T = 'select * from silver.t';

const of =
  (strategy: Strategy) =>
  (sql: string, settings: object = {}, oracle?: string): Case => ({ strategy, settings: { sql, ...settings }, oracle });
const [upsert, accumulate, affected, inPieces, recompute] = [
  of('upsert'),
  of('accumulate'),
  of('affected keys'),
  of('in pieces'),
  of('recompute'),
];

const SHOPS = upsert('select * from silver.u', { key: ['k'] }, latest('from silver.u', 'k'));
const ZONES = upsert('select * from silver.w', { key: ['city'] }, latest('from silver.w', 'city'));

/** A family of tables whose strategies are left open, with the `gold.latest` that they may read. */
export function familyOf(queries: readonly string[]): Record<string, Case> {
  const rows = 'select k, g, v from silver.t';
  const kept = `select k, g, v from (${latest(T, 'k')}) where v is distinct from -1`;
  return {
    latest: upsert(rows, { key: ['k'], delete_when: 'v = -1', deletion_vectors: true }, kept),
    ...Object.fromEntries(queries.map((sql, index) => [`q${index}`, { settings: { sql } }])),
  };
}

/** The tables of one family share a lake, and may read those before them. */
export const FAMILIES: Record<string, Record<string, Case>> = {
  upsert: {
    appended: upsert('select g, v * 1e0 / 4 as q, 9007199254740993 as big from silver.t where v > 0 order by g'),
    moving: upsert(`${T} where v <> 1`, { key: ['k'], partition_by: ['g'] }, latest(`${T} where v <> 1`, 'k')),
    sequenced: upsert(T, { key: ['k', 'g'], sequence_by: 'seq' }, latest(T, 'k, g', BY_SEQ)),
    deleted: upsert(
      T,
      { key: ['k'], delete_when: "op = 'D'" },
      `from (${latest(T, 'k')}) where op is distinct from 'D'`,
    ),
    stays_deleted: upsert(
      T,
      { key: ['k'], sequence_by: 'seq', delete_when: "op = 'D'" },
      `from (${latest(T, 'k', BY_SEQ)}) where op is distinct from 'D'`,
    ),
    versions: upsert(
      T,
      { key: ['k'], sequence_by: 'seq', delete_when: "op = 'D'", history: true, partition_by: ['is_current'] },
      `select *, valid_to is null from (select *, seq as valid_from, (select min(seq) from silver.t later where later.k is not distinct from x.k
         and (later.seq > x.seq or x.seq is null)) as valid_to
       from (${latest(T, 'k, seq')}) x where op is distinct from 'D')`,
    ),
  },
  accumulate: {
    totals: accumulate(
      'select g, count(*) as c, count(v) as cv, sum(v) as s, min(d) as lo, max(op) as hi from silver.t group by g',
    ),
    formulas: accumulate(
      `select k % 2 as odd, upper(t.g) as label, round(avg(d), 2) as mean, sum(v) as s, s / count(*) + coalesce(length(g), 0) as mixed,
         avg(v) filter (op = 'U') as updated from silver.t where seq is distinct from 0 group by 1, g`,
    ),
    everything: {
      ...accumulate('select count(*) as c, max(v) - min(v) as spread, sum(d) as s from silver.t where v > 1'),
      onlyGrows: true,
    },
    by_all: accumulate("select g, op, 'x' as tag, sum(v) as s from silver.t group by all", { partition_by: ['g'] }),
    alias_hidden_by_column: {
      ...accumulate('select k % 2 as k, sum(v) as v from silver.t group by k'),
      onlyGrows: true,
    },
    by_alias: accumulate('select k // 2 as half, min(g) as g from silver.t where half < 2 group by half', {
      partition_by: ['g'],
    }),
  },
  'affected keys over silver': {
    holistic: affected(
      'select g, count(distinct v) as c, median(v) as m, list(v order by n) as l from silver.t group by g',
    ),
    joined: affected(
      'select t.*, city, u.n as m from silver.t join silver.u using (k)',
      { key: ['g', 'k'] },
      latest('select t.*, city, u.n as m from silver.t join silver.u using (k)', 'g, k', 'n desc, m desc'),
    ),
    no_key: affected('select g, city from silver.t left join silver.u on t.k = u.k and v > 0'),
    unmatched: affected(
      'select k, count(*) as c from silver.t left join silver.u using (k) where u.n is null group by k',
    ),
    crossed: affected(
      'select t.k, zone from silver.t cross join silver.w left join silver.u on u.k = t.k and u.city = w.city where u.n is null',
    ),
    folded: affected(
      'select city, op, avg(d) as mean, max(zone) as z from silver.t join silver.u using (k) left join silver.w using (city) group by city, g, op',
    ),
    keyed_on_the_right: affected(
      'select u.k, t.n, u.n as m from silver.t left join silver.u on u.k = t.k',
      { key: ['k'] },
      latest('select u.k, t.n, u.n as m from silver.t left join silver.u on u.k = t.k', 'k', 'n desc, m desc'),
    ),
    unnested: affected(
      'select k, unnest([v, v]) as v from silver.t',
      { key: ['k'] },
      `select k, v from (${latest(T, 'k')})`,
    ),
  },
  'affected keys over gold': {
    shops: SHOPS,
    zones: ZONES,
    by_city: affected('select city, sum(v) as v from silver.t left join gold.shops using (k) group by city'),
    by_zone: affected(
      'select zone, g, count(*) as c from silver.t left join gold.shops s using (k) left join gold.zones z on z.city = s.city group by all',
    ),
    facts: affected(
      'select t.n, k, city, zone from gold.zones join gold.shops using (city) join silver.t using (k)',
      { key: ['zone', 'k'] },
      latest(
        'select t.n, k, city, zone from gold.zones join gold.shops using (city) join silver.t using (k)',
        'zone, k',
      ),
    ),
    lowest: affected('select v % 2 as odd, min(city) as city, count(*) as c from gold.by_city group by 1'),
    copied: affected('select city from gold.shops where k > 0'),
  },
  'carried values': {
    filled: upsert(
      'select k, g, v from silver.t',
      { key: ['k'], ignore_null_updates: true },
      'select k, arg_max(g, n) as g, arg_max(v, n) as v from silver.t group by k',
    ),
    filled_in_sequence: upsert(
      'select k, seq, v, op from silver.t',
      { key: ['k'], sequence_by: 'seq', delete_when: "op = 'D'", ignore_null_updates: true },
      `with placed as (select *, coalesce(seq, -1) * 1000 + n as place from silver.t)
       select k, max(seq), arg_max(v, place), arg_max(op, place) from placed x
       where place > coalesce((select max(place) from placed d where d.k is not distinct from x.k and op = 'D'), -1000)
       group by k`,
    ),
    tracked: upsert(
      'select k, seq, g, v, op from silver.t where seq is not null',
      { key: ['k'], sequence_by: 'seq', delete_when: "op = 'D'", history: { track: ['g'] } },
      `with rows as (select *, if(op = 'D', 'gone' || seq, 'is ' || coalesce(g, '')) as state from (${latest(`${T} where seq is not null`, 'k, seq')})),
       ended as (select *, (select min(seq) from rows y where y.k is not distinct from x.k and y.seq > x.seq and y.state <> x.state) as until from rows x)
       select k, max(seq), any_value(g), arg_max_null(v, seq), arg_max_null(op, seq), min(seq), until, until is null
       from ended where op is distinct from 'D' group by k, until`,
    ),
  },
  'beyond one step': {
    having: inPieces('select g, sum(v) as s from silver.t group by g having count(*) % 2 = 1'),
    distinct: affected('select distinct g, op from silver.t'),
    counted: inPieces('select g, count(distinct v) as c, min(v) as lo, avg(d) as mean from silver.t group by g'),
    window: inPieces('select k, sum(v) over (partition by g) as s from silver.t'),
    limit: { ...accumulate('select n, k, v from silver.t order by v, n desc limit 3'), onlyGrows: true },
    subquery: recompute('select g from silver.t where v >= (select avg(v) from silver.t)'),
    self_join: affected('select a.k, b.v from silver.t a join silver.t b on a.k = b.seq'),
    full_join: affected('select k, city from silver.t full join silver.u using (k)'),
    rollup: inPieces('select g, op, count(*) as c from silver.t group by rollup (g, op)'),
    except: inPieces('select k from silver.t except all select k from silver.u'),
  },
  'keys over several steps': {
    staged: upsert(
      'with a as (from silver.t), b as (from a where v > 0) from b',
      { key: ['k'] },
      latest(`${T} where v > 0`, 'k'),
    ),
    arrival_through_with: affected(
      'with t as (select * from silver.t where v > 0) select distinct * from t where k in (select k from t where v > 1)',
      { key: ['k'] },
      latest(`${T} where v > 0 and k in (select k from silver.t where v > 1)`, 'k'),
    ),
    arrival_through_a_piece: inPieces(
      'with ranked as (select *, rank() over (partition by g order by v) as place from silver.t) from ranked where place = 1',
      { key: ['k'] },
      latest('select *, rank() over (partition by g order by v) as place from silver.t qualify place = 1', 'k'),
    ),
    deduplicated: affected(`${T} qualify row_number() over (partition by k order by seq desc, n) = 1`, { key: ['k'] }),
    key_outside_group: inPieces(
      'select g, count(*) as c, max(n) as n from silver.t group by g',
      { key: ['c'], sequence_by: 'n' },
      latest('select g, count(*) as c, max(n) as n from silver.t group by g', 'c'),
    ),
  },
};
