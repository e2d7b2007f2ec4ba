/** The property tests' tables are too small for the key index, deletion vectors and row group skipping. These are not. */
import { expect, test } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { columns, GoldLake } from '../gold/support.js';

const ROWS = 400_000;
const ORDERS = columns({ id: 'string', customer: 'long', amount: 'decimal(9,2)', revision: 'long' });
const CUSTOMERS = columns({ customer: 'long', country: 'string' });

const orders = (numbers: string, revision: number) =>
  `select md5(n::text), hash(n, ${revision}) % ${ROWS / 2}, hash(n, 1, ${revision}) % 9000 / 100, ${revision} from (${numbers}) t(n)`;

const QUERIES = {
  totals: 'select customer, sum(amount) as spent, max(amount) as most from gold.orders group by 1',
  frequent: 'select customer, avg(amount) as mean from gold.orders group by 1 having count(*) > 2',
  buyers: 'select revision, count(distinct customer) as buyers from silver.orders group by 1',
  top_two: `select customer, id, amount, revision from silver.orders
    qualify row_number() over (partition by customer order by amount desc, id, revision) <= 2`,
  running: 'select id, sum(amount) over (partition by customer order by id) as so_far from gold.orders',
  by_country:
    'select country, sum(amount) as revenue from gold.orders left join gold.customers using (customer) group by 1',
  idle: 'select * from gold.customers c where not exists (from gold.orders o where o.customer = c.customer)',
  matched: 'select customer, id, country from gold.orders full join gold.customers using (customer)',
};

test('small changes to large tables with random keys are followed, and give what the SQL does', async () => {
  const marked = { deletion_vectors: true };
  const lake = await GoldLake.open({
    orders: { sql: 'from silver.orders', key: ['id'], delete_when: 'amount < 5', ...marked },
    customers: { sql: 'from silver.customers', key: ['customer'], ...marked },
    ...Object.fromEntries(Object.entries(QUERIES).map(([name, sql]) => [name, { sql, ...marked }])),
  });
  await lake.append('orders', ORDERS, orders(`from range(${ROWS})`, 0));
  await lake.append(
    'customers',
    CUSTOMERS,
    `select range, 'c' || range % 7 from range(0, ${ROWS / 2}) where range % 9 > 0`,
  );
  await lake.run();

  for (const revision of [1, 2, 3, 4]) {
    const scattered = `select distinct (hash(range, ${revision}) % ${1.2 * ROWS})::bigint from range(40)`;
    if (revision === 4) await lake.withdraw('orders', 'revision = 2');
    else await lake.append('orders', ORDERS, orders(scattered, revision));
    await lake.append('customers', CUSTOMERS, `select hash(range, ${revision}) % ${ROWS / 2}, 'moved' from range(20)`);
    if (revision === 3) await lake.crash(3);
    for (const [name, { recomputed, bytes_written }] of Object.entries(await lake.run())) {
      expect(recomputed, name).toBeUndefined();
      // The first lookups build the key index.
      if (revision > 2) expect(bytes_written, name).toBeLessThan(100_000);
    }
  }
  const tables = ['orders', 'customers', ...Object.keys(QUERIES)].map((name) => `gold.${name}`);
  const { findings } = await verify(lake.context, tables);
  expect(findings.filter(({ verdict }) => verdict !== 'ok')).toEqual([]);
}, 300_000);
