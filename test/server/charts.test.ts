import { expect, test } from 'vitest';
import { planCharts } from '../../src/query/charts.js';
import { TestProject } from '../support/project.js';
import { serve } from './support.js';

const SALES = `select i as price, ['north', 'south'][i % 2 + 1] as region, date '2025-01-01' + (i // 4)::int as day
  from range(1, 9) t(i)`;

async function charting(charts: object, sales = SALES) {
  const site = await serve(new TestProject({ charts, chart_filters: ['region', 'day', 'price'] }));
  await site.put('gold.sales', sales);
  const chart = async (path: string) => (await site.get(`/api/charts/${path}`)).json;
  return { ...site, chart, rows: async (path: string) => (await chart(path)).plot.rows };
}

test('each kind turns its rows into points', async () => {
  const { chart, rows } = await charting({
    line: {
      kind: 'line',
      sql: 'select day, count(*) as n, sum(price) as total from gold.sales group by day; -- daily',
    },
    bar: { kind: 'bar', sql: 'select region, count(*) from gold.sales where price > 1 group by 1 order by 2 desc' },
    split: { kind: 'bar', series: 'odd', sql: "select price % 2 as odd, 'all', count(*) from gold.sales group by 1" },
    pie: { kind: 'pie', sql: 'select region, price from gold.sales' },
    histogram: { kind: 'histogram', bins: 2, sql: 'select price from gold.sales' },
    box: { kind: 'box', sql: 'select region, price from gold.sales' },
    scatter: { kind: 'scatter', sql: 'select price, price * 2 from gold.sales where price < 3' },
  });
  expect((await chart('line')).plot).toEqual({
    columns: [
      { name: 'day', scale: 'time' },
      { name: 'n', scale: 'number' },
      { name: 'total', scale: 'number' },
    ],
    rows: [
      ['2025-01-01', 3, 6],
      ['2025-01-02', 4, 22],
      ['2025-01-03', 1, 8],
    ],
    notes: [],
  });
  expect(await rows('bar')).toEqual([
    ['north', 4],
    ['south', 3],
  ]);
  expect(await rows('split')).toEqual([
    ['all', '0', 4],
    ['all', '1', 4],
  ]);
  expect(await rows('pie')).toEqual([
    ['north', 20],
    ['south', 16],
  ]);
  expect(await rows('histogram')).toEqual([
    [0, 5, 4],
    [5, 10, 4],
  ]);
  expect(await rows('box')).toEqual([
    ['north', 2, 3.5, 5, 6.5, 8],
    ['south', 1, 2.5, 4, 5.5, 7],
  ]);
  expect((await rows('scatter')).sort()).toEqual([
    [1, 2],
    [2, 4],
  ]);
});

test('a large result is cut down, and says so', async () => {
  const sql = 'select price, price as again from gold.sales';
  const charts = { line: { kind: 'line', sql }, scatter: { kind: 'scatter', sql }, pie: { kind: 'pie', sql } };
  const { chart, rows } = await charting(charts, 'select i as price from range(1, 6001) t(i)');
  for (const name of ['line', 'scatter']) {
    const { plot } = await chart(name);
    expect([plot.rows.length, plot.notes]).toEqual([5000, [expect.stringContaining('5000')]]);
  }
  expect((await rows('pie')).at(-1)).toEqual(['5991 others', (5991 * 5992) / 2]);
});

test('shared filters narrow the tables that have their columns, before the SQL runs', async () => {
  const { get, put, chart, rows } = await charting({
    total: { kind: 'bar', sql: "select 'all', sum(price) from gold.sales" },
    other: { kind: 'bar', sql: 'select * from gold.other' },
  });
  await put('gold.other', "select 'a' as label, 1 as n");
  expect(await rows('total?region=NORTH&day.gte=2025-01-02')).toEqual([['all', 18]]);
  expect((await chart('other?region=north')).plot).toMatchObject({
    rows: [['a', 1]],
    notes: ['Not filtered by region.'],
  });
  expect((await get('/api/chart-filters')).json.filters).toEqual([
    { column: 'region', scale: 'text', values: ['north', 'south'] },
    { column: 'day', scale: 'time', min: '2025-01-01', max: '2025-01-03' },
    { column: 'price', scale: 'number', min: '1', max: '8' },
  ]);
  for (const query of ['sql=select+1', 'day=soon']) expect((await get(`/api/charts/total?${query}`)).status).toBe(400);

  await put('gold.sales', SALES);
  expect(await rows('total?region=NORTH&day.gte=2025-01-02')).toEqual([['all', 36]]);
});

test('a chart that cannot be drawn says why', async () => {
  const { chart } = await charting({
    early: { kind: 'bar', sql: 'select * from gold.later' },
    typo: { kind: 'bar', sql: 'select regon, price from gold.sales' },
    crowd: { kind: 'line', sql: 'select 1, i::varchar as id, 2 from range(51) t(i)' },
    shape: { kind: 'pie', sql: 'select region from gold.sales' },
  });
  expect((await chart('early')).waiting).toContain('gold.later');
  expect((await chart('typo')).error).toContain('"regon"');
  expect((await chart('crowd')).error).toContain('more than 50 series');
  expect((await chart('shape')).error).toMatch(/charts\.shape: a pie chart needs .* region \(text\)/);
});

test('SQL that is not one SELECT is refused with its place in the config', async () => {
  for (const sql of ['selec 1', 'drop table gold.sales', 'select 1; select 2']) {
    const context = await new TestProject({ charts: { c: { kind: 'bar', sql } } }).open();
    await expect(planCharts(context)).rejects.toMatchObject({ kind: 'usage', problem: { where: 'charts.c.sql' } });
  }
});

test('a forecast is charted unasked, with its interval', async () => {
  const project = new TestProject({ forecasts: { next_week: { sql: 'select day, n from silver.t', horizon: 7 } } });
  const { get, put } = await serve(project);
  const rows = [
    ['2025-01-01', 5, null, null, null],
    ['2025-01-02', null, 6, 4, 8],
  ];
  await put(
    'gold.next_week',
    `from (values (date '2025-01-02', null, 6, 4, 8), ('2025-01-01', 5, null, null, null)) t(time, actual, forecast, low, high)`,
  );
  expect((await get('/api/charts')).json.charts).toMatchObject([{ name: 'gold.next_week', title: 'Next week' }]);
  expect((await get('/api/charts/gold.next_week')).json.plot.rows).toEqual(rows);
});
