import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { sampleFiles } from '../../scripts/sample-data.js';
import { readStatus } from '../../src/status/status.js';
import { ROOT } from '../support/cli.js';
import { TestProject } from '../support/project.js';

const configOf = (...folder: string[]) => parse(readFileSync(join(ROOT, ...folder, 'lakefeed.yaml'), 'utf8'));

function example(name: string) {
  const project = new TestProject(configOf('examples', name));
  const load = async (folder: 'landing' | 'later') => {
    cpSync(join(ROOT, 'examples', name, folder), join(project.dir, 'landing'), { recursive: true });
    expect((await project.run()).failures).toEqual([]);
    return readStatus(await project.open());
  };
  return { project, load };
}

test('the sample files are what the generator writes', () => {
  for (const [path, content] of sampleFiles()) expect(readFileSync(path, 'utf8'), path).toBe(content);
});

test('the project that `npm start` runs is car-sales without its forecast', () => {
  expect(configOf()).toEqual({ ...configOf('examples', 'car-sales'), forecasts: undefined });
});

test('car-sales', async () => {
  const { project, load } = example('car-sales');
  const { streams, gold } = await load('landing');
  expect(streams.car_sales).toMatchObject({ bronze: 695, silver: 670, duplicates: 12, quarantined: 13 });
  expect(streams.customers).toMatchObject({ bronze: 688, silver: 680, duplicates: 5, quarantined: 3 });
  expect(gold.sales.rows).toBe(667);
  expect(await project.rows('select _reason, count(*) from quarantine.car_sales group by 1 order by 1')).toEqual([
    ['expect:plausible_price', 3],
    ['malformed', 1],
    ['missing:model', 4],
    ['missing:price_$', 4],
    ['type:date', 1],
  ]);
  expect(
    await project.rows(`select date, "price_$", company_name, headquarters from gold.sales where car_id = 'CAR_00001'`),
  ).toEqual([['2025-01-01', 41200, 'Ford', 'United States']]);
  expect(await project.column('select distinct engine from gold.sales order by 1')).toEqual([
    'Double Overhead Camshaft',
    'Overhead Camshaft',
  ]);
  expect(await project.column('select count(forecast) from gold.sales_forecast')).toEqual([30]);

  // A second fit would only cost time here.
  project.config = configOf();
  expect((await load('later')).gold.sales.rows).toBe(667 + 109);
});

test('superstore', async () => {
  const { project, load } = example('superstore');
  const order = (daysAgo: number) => {
    const date = new Date(Date.now() - daysAgo * 86_400_000).toLocaleDateString('en-GB', { timeZone: 'UTC' });
    return `X-${daysAgo},${date},CUST-999,Consumer\n`;
  };
  expect((await load('landing')).gold.sales.rows).toBe(60);
  writeFileSync(
    join(project.dir, 'landing/orders/recent.csv'),
    `Order ID,Order Date,Customer ID,Segment\n${[1, 3, 10, 20, 40].map(order).join('')}`,
  );
  const { streams, gold } = await load('later');

  expect(streams.orders).toMatchObject({ duplicates: 5, quarantined: 0 });
  expect(gold.sales.rows).toBe(60 + 36 + 5);
  expect(
    await project.rows(
      "select orders_5d, orders_15d, orders_30d, orders from gold.customers where customer_id = 'CUST-999'",
    ),
  ).toEqual([[2, 3, 4, 5]]);
  expect(await project.column("select distinct postal_code from silver.orders where city = 'Burlington'")).toEqual([
    '05401',
  ]);
  const { lake } = await project.open();
  for (const table of ['silver.orders', 'gold.sales'] as const) {
    const paths = (await lake.snapshot(table))?.files.map(({ path }) => path);
    expect(paths).toContainEqual(expect.stringMatching(/^year=2026\/month=11\/day=02\//));
  }
});

test('news', async () => {
  const { project, load } = example('news');
  expect((await load('landing')).streams.vehicles).toMatchObject({ silver: 18, duplicates: 18 });
  expect(await project.column('select distinct year from gold.vehicle_news order by 1')).toEqual([2003, 2004]);

  const { gold } = await load('later');
  // Sixteen headlines a year name a brand, and Toyota has two models.
  const [toyota] = await project.column("select count(*) from silver.news where headline_text like '%toyota%'");
  expect(gold.vehicle_news.rows).toBe(3 * 16 + toyota);
  expect(await project.column('select distinct brand from gold.vehicle_news order by 1')).toEqual([
    'Ferrari',
    'Honda',
    'Toyota',
    'Volvo',
  ]);
});

test('news fails its gold table when no headline names a brand', async () => {
  const { project } = example('news');
  project.drop('vehicles/one.json', '{"fields": {"make": "Volvo", "model": "V70", "cylinders": 5, "year": "2003"}}\n');
  project.drop('news/one.csv', 'publish_date,headline_text\n20030101,council to hold open day\n');
  expect((await project.run()).failures).toEqual([
    { stage: 'gold.vehicle_news', message: expect.stringContaining('not_empty') },
  ]);
});

test('star-schema', async () => {
  const { project, load } = example('star-schema');
  const sizes = ({ gold }) =>
    ['dim_branch', 'dim_dealer', 'dim_model', 'dim_date', 'fact_sales'].map((name) => gold[name].rows);
  const dealers = () => project.rows('select dealer_id, dealer_key from gold.dim_dealer order by 1');
  expect(sizes(await load('landing'))).toEqual([5, 12, 8, 40, 200]);
  const keys = await dealers();

  expect(sizes(await load('later'))).toEqual([6, 12, 8, 42, 207]);
  expect(await dealers()).toEqual(keys);
  expect(await project.column("select dealer_name from gold.dim_dealer where dealer_id = 'DLR0003'")).toEqual([
    'Dealer 3, Uptown',
  ]);
  expect(await project.column("select branch_key from gold.dim_branch where branch_id = 'BR0006'")).toEqual([6]);
  expect(
    await project.column(`select revenue from gold.fact_sales join gold.dim_date using (date_key) join gold.dim_branch using (branch_key)
      where date = '2025-01-01' and branch_id = 'BR0001'`),
  ).toEqual([99_900]);
});

test('taxi', async () => {
  const { project, load } = example('taxi');
  expect((await load('landing')).streams.trips).toMatchObject({
    bronze: 504,
    silver: 497,
    duplicates: 4,
    quarantined: 3,
  });
  const { streams, gold } = await load('later');
  expect(streams.trips).toMatchObject({ silver: 749, duplicates: 14, quarantined: 3 });
  expect(streams.trips.late).toBeGreaterThanOrEqual(2);
  expect(
    await project.rows('select duration_seconds, duration, tax_percentage from silver.trips order by _seq limit 1'),
  ).toEqual([[363, '00:06:03', 54.95]]);

  const reports = Object.keys(gold).filter((name) => name !== 'trips');
  expect(reports).toHaveLength(12);
  const [[revenue, mean, margin, fees]] = await project.rows(`select sum(total_amount), avg(fare_amount)::decimal(10,2),
    sum(total_amount) - sum(tolls_amount + mta_tax + improvement_surcharge + congestion_surcharge + airport_fee), sum(airport_fee) from silver.trips`);
  const counting = reports.filter((name) => !['congestion_share', 'margins', 'airport_fees_by_route'].includes(name));
  const total = (column: string, names: string[]) =>
    project.column(names.map((name) => `select sum(${column}) from gold.${name}`).join(' union '));
  expect(await total('trips', counting)).toEqual([749]);
  expect(
    await total('revenue', [
      'revenue_by_route',
      'congestion_share',
      'vendors',
      'payment_types',
      'revenue_by_distance',
      'margins',
      'revenue_by_month',
    ]),
  ).toEqual([revenue]);
  expect(await total('margin', ['margins'])).toEqual([margin]);
  expect(await total('fees', ['airport_fees_by_route'])).toEqual([fees]);
  expect(await project.rows('select fare_amount, count(*) from gold.trips where fare_is_filled group by 1')).toEqual([
    [mean, 5],
  ]);
});
