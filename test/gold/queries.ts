/** Random queries. Every part gives the columns `k`, `g` and `v`, so any can be put inside any other. */
import fc from 'fast-check';

/** `gold.latest` has a key, so its rows are updated and deleted. */
const TABLES = [
  'select k, g, v from silver.t',
  'select k, g, seq as v from silver.t',
  'select k, city as g, n % 4 as v from silver.u',
  'select * from gold.latest',
];

const BY_ALL = 'v desc nulls last, k, g';

const UNARY: ((a: string) => string)[] = [
  (a) => `select * from (${a}) where v > 0 or k is null`,
  (a) => `select k % 3 as k, upper(g) as g, v + 1 as v from (${a})`,
  (a) => `select v as k, g, k as v from (${a})`,
  (a) => `select * replace (coalesce(k, 0) as k) from (${a})`,
  (a) => `select k, g, unnest([v, v + 1]) as v from (${a})`,
  (a) => `select k, g, x as v from (${a}), unnest([v, k]) as each(x)`,
  (a) => `select * from (${a}) union all select 1, 'z', 1`,
  (a) => `select distinct * from (${a})`,
  (a) => `select distinct k, 'x' as g, v % 2 as v from (${a})`,
  (a) => `select distinct on (k) * from (${a}) order by k, ${BY_ALL}`,
  (a) => `select k, g, sum(v)::bigint as v from (${a}) group by k, g`,
  (a) => `select k, min(g) as g, max(v) as v from (${a}) group by k`,
  (a) => `select k, 'r' as g, (sum(v / 2) * 2)::bigint as v from (${a}) group by k`,
  (a) => `select count(*) as k, g, max(v) as v from (${a}) group by all`,
  (a) => `select count(v) as k, 'all' as g, sum(v)::bigint as v from (${a})`,
  (a) => `select k % 2 as k, 'm' as g, (2 * median(v))::bigint as v from (${a}) group by 1`,
  (a) => `select count(*) as k, 'h' as g, (2 * median(v))::bigint as v from (${a}) group by g`,
  (a) => `select k, min(g) as g, sum(v)::bigint as v from (${a}) group by k having count(*) > 1 and v > 0`,
  (a) => `select count(distinct k) as k, g, count(*) as v from (${a}) group by g`,
  (a) => `select count(distinct k) as k, 'd' as g, count(distinct v) filter (k > 1) as v from (${a})`,
  (a) => `select k, g, count(*) + 100 * grouping(k, g) as v from (${a}) group by rollup (k, g)`,
  (a) => `select k, g, sum(v)::bigint as v from (${a}) group by grouping sets ((k), (g)) having count(*) < 4`,
  (a) => `select k, g, rank() over (partition by g order by sum(v)) as v from (${a}) group by k, g`,
  (a) => `select k, g, sum(v) over (partition by k order by v)::bigint as v from (${a})`,
  (a) => `select k, 'w' as g, count(*) over (partition by g, v % 2) as v from (${a})`,
  (a) => `select k, g, dense_rank() over (order by v) as v from (${a})`,
  (a) => `select * from (${a}) qualify row_number() over (partition by g order by ${BY_ALL}) <= 2`,
  (a) => `select * from (${a}) qualify rank() over (partition by k order by v) = 1`,
  (a) =>
    `select k, g, place as v from (select *, row_number() over (partition by k order by ${BY_ALL}) as place from (${a})) where place = 2`,
  (a) => `select * from (${a}) order by ${BY_ALL} limit 4`,
  (a) => `select k, 'top' as g, count(*) as v from (${a}) group by k order by v desc, k limit 2`,
  (a) =>
    `select k, 'p' as g, (coalesce(a, 0) - coalesce(b, 0))::bigint as v from (pivot (${a}) on g in ('a', 'b') using sum(v) group by k)`,
  (a) => `select k, g, v from (unpivot (select k, v as x, v + 1 as y from (${a})) on x, y into name g value v)`,
  (a) => `with once as (${a}) select x.k, y.g, x.v from once x join once y on x.k = y.v`,
  (a) => `with once as (${a}) select * from once x where v >= (select avg(v) from once y where y.k = x.k)`,
];

const BINARY: ((a: string, b: string) => string)[] = [
  ...['union all', 'union', 'except', 'except all', 'intersect', 'intersect all', 'union all by name'].map(
    (operator) => (a: string, b: string) => `(${a}) ${operator} (${b})`,
  ),
  ...['inner', 'left', 'right', 'full'].flatMap((kind) => [
    (a: string, b: string) => `select k, b.g, a.v from (${a}) a ${kind} join (${b}) b using (k)`,
    (a: string, b: string) =>
      `select b.k, a.g, coalesce(b.v, -1) as v from (${a}) a ${kind} join (${b}) b on a.k = b.v + 1 and a.v <= b.k`,
    (a: string, b: string) =>
      `select a.k, c.city as g, b.v from (${a}) a ${kind} join (${b}) b on a.k = b.k and a.v = b.v left join silver.u c on c.k = b.v`,
  ]),
  (a, b) => `select k, a.g, b.v from (${a}) a full join (${b}) b using (k) full join gold.latest using (k)`,
  (a, b) => `select a.k, b.g, b.v from (${a}) a, (${b}) b where a.v = b.k and a.k <> 2`,
  (a, b) => `select a.k, b.g, b.v from (${a}) a left join (${b}) b on a.v > b.v + 2`,
  (a, b) => `select * from (${a}) a natural left join (${b}) b`,
  (a, b) => `select * from (${a}) a semi join (${b}) b on a.k = b.v`,
  (a, b) => `select * from (${a}) a anti join (${b}) b using (k, v)`,
  (a, b) =>
    `select a.k, a.g, b.v from (${a}) a asof left join (${b}) b on a.k = b.k and a.v >= b.v and a.v is not null`,
  (a, b) => `select * from (${a}) a where exists (select 1 from (${b}) b where b.k = a.k and b.v > a.v)`,
  (a, b) => `select * from (${a}) a where not exists (select 1 from (${b}) b where b.v = a.k)`,
  (a, b) => `select * from (${a}) where k in (select v from (${b}))`,
  (a, b) => `select * from (${a}) where k not in (select v from (${b}) where k = 1)`,
  (a, b) => `select * from (${a}) where v > (select avg(v) from (${b}))`,
  (a, b) => `select k, g, (select count(*) from (${b}) b where b.k = a.k) as v from (${a}) a`,
  (a, b) => `select a.k, a.g, most as v from (${a}) a, lateral (select max(b.v) as most from (${b}) b where b.k = a.k)`,
  (a, b) =>
    `select k, 's' as g, count(*) as v from (${a}) group by k having count(*) >= (select count(distinct g) from (${b}))`,
];

export function queries(depth: number): fc.Arbitrary<string> {
  const table = fc.constantFrom(...TABLES);
  if (depth === 0) return table;
  const inner = fc.oneof({ arbitrary: table, weight: 1 }, { arbitrary: queries(depth - 1), weight: 2 });
  return fc.oneof(
    fc.tuple(fc.constantFrom(...UNARY), inner).map(([wrap, a]) => wrap(a)),
    fc.tuple(fc.constantFrom(...BINARY), inner, inner).map(([combine, a, b]) => combine(a, b)),
  );
}

/** Each construct once, over tables that both grow and change. */
export const EVERY_CONSTRUCT = [
  ...UNARY.flatMap((wrap) => [wrap(TABLES[0]), wrap(TABLES[3])]),
  ...BINARY.flatMap((combine) => [combine(TABLES[0], TABLES[3]), combine(TABLES[3], TABLES[2])]),
];
