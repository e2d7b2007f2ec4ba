import { expect, test } from 'vitest';
import { startServer } from '../../src/server/server.js';
import { readStatus } from '../../src/status/status.js';
import { TestProject } from '../support/project.js';
import { serve } from './support.js';

const CONFIG = `
  streams:
    orders:
      rename: { qty: quantity }
      drop: [note]
      columns: { id: int }
      derive: { twice: quantity * 2 }
      required: [quantity]
      expect: { small: quantity < 10 }
  gold: { total: { sql: select sum(quantity) as quantity from silver.orders } }`;

const ORDERS = 'id,qty,note\n1,2,a\n1,2,a\n2,,b\n3,50,c\n4,60,d\n5,3,e\n';

async function loaded() {
  const site = await serve(new TestProject(CONFIG));
  site.project.drop('orders/day1.csv', ORDERS);
  site.project.drop('orders/broken.csv.gz', Buffer.from([0x1f, 0x8b, 8, 0, 1, 2, 3]));
  await site.service.run();
  return site;
}

test('the status, the metrics and the files tell of what was loaded', async () => {
  const { context, service, get } = await loaded();
  const { json } = await get('/api/status');
  expect(json).toEqual(await readStatus(context, service.activity.report()));
  expect(json.streams.orders).toMatchObject({ bronze: 6, silver: 2, duplicates: 1, quarantined: 3 });

  const { text, headers } = await get('/metrics');
  expect(headers['content-type']).toContain('version=0.0.4');
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'lakefeed_table_rows{table="silver.orders"} 2',
      'lakefeed_table_rows{table="gold.total"} 1',
      'lakefeed_stream_duplicate_rows{stream="orders"} 1',
      'lakefeed_stream_failed_files{stream="orders"} 1',
      'lakefeed_processed_rows_total{table="silver.orders"} 6',
      'lakefeed_batch_duration_seconds_count{table="silver.orders"} 1',
      '# TYPE lakefeed_batch_duration_seconds histogram',
    ]),
  );
  expect(text.split('\n').filter((line) => !/^(# \w+ )?lakefeed_|^$/.test(line))).toEqual([]);

  expect((await get('/api/files')).json.total).toBe(2);
  expect((await get('/api/files?search=DAY')).json.files).toMatchObject([
    {
      stream: 'orders',
      path: 'orders/day1.csv',
      format: 'csv',
      size: ORDERS.length,
      rows: 6,
      duration_ms: expect.any(Number),
    },
  ]);
  expect((await get('/api/files?status=failed')).json.files).toMatchObject([
    { path: 'orders/broken.csv.gz', cause: expect.any(String) },
  ]);
});

test("a table's pages have its reasons, its way from bronze, its history, its contract and its profile", async () => {
  const project = new TestProject(CONFIG);
  await project.feed('orders', ORDERS);
  const { get } = await serve(project);
  expect((await get('/api/quarantine/orders')).json.reasons).toMatchObject([
    { reason: 'expect:small', rows: 2 },
    { reason: 'missing:quantity', rows: 1 },
  ]);
  const about = async (view: string) => (await get(`/api/tables/silver/orders/${view}`)).json;
  expect((await about('schema')).bronze_to_silver).toEqual([
    { bronze: ['id'], silver: { name: 'id', type: 'int' }, steps: ['type declared'] },
    { bronze: ['qty'], silver: { name: 'quantity', type: 'bigint' }, steps: ['renamed', 'type inferred'] },
    { bronze: [], silver: { name: 'twice', type: 'bigint' }, steps: ['derived as quantity * 2'] },
    { bronze: ['note'], steps: ['dropped'] },
  ]);
  expect((await about('history')).versions[0]).toMatchObject({ rows_written: 2 });
  expect((await about('contract')).rules.expect.small.check).toBe('quantity < 10');
  expect((await about('profile')).columns[1]).toMatchObject({ name: 'quantity', mean: 2.5 });
});

test('throughput includes the batches from before this start, in the shortest window that reaches them', async () => {
  const time = { now: Date.parse('2025-03-01T12:00:00Z') };
  const project = new TestProject(CONFIG, { clock: () => time.now });
  await project.feed('orders', ORDERS);
  time.now += 20 * 60_000;
  const { get } = await serve(project);
  const { step_ms, steps } = (await get('/api/throughput')).json;
  expect([step_ms, steps.length]).toEqual([60_000, 60]);
  expect(steps.filter(({ silver }) => silver.batches > 0)).toMatchObject([
    { at: '2025-03-01T12:00:00.000Z', bronze: { rows: 6 }, silver: { batches: 1, rows: 6, mean_ms: 0 } },
  ]);
  expect((await get('/api/throughput?window=5m')).json.steps.some(({ silver }) => silver.batches > 0)).toBe(false);
});

test('every route answers on an empty project, where a quarantine can be read already', async () => {
  const { get } = await serve(new TestProject(CONFIG));
  for (const path of [
    'status',
    'lineage',
    'throughput',
    'tables',
    'files',
    'charts',
    'chart-filters',
    'quarantine/orders',
  ]) {
    expect((await get(`/api/${path}`)).status, path).toBe(200);
  }
  expect((await get('/api/tables/quarantine/orders')).json).toEqual({ rows: [], next: null });
  expect((await get('/api/tables/gold/total')).status).toBe(404);
});

test('the dashboard is served from the package alone, under a strict policy', async () => {
  const { get } = await serve();
  const { text, headers } = await get('/');
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self';/);
  const assets = [...text.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, path]) => path);
  expect(assets).toHaveLength(3);
  for (const path of assets) expect((await get(`/${path}`)).status, path).toBe(200);
  expect((await get('/assets/..%2Flakefeed.cjs')).status).toBe(400);
});

test('the OpenAPI description declares the parameters that each path has', async () => {
  const { paths } = (await (await serve()).get('/api/openapi.json')).json;
  for (const [path, methods] of Object.entries(paths)) {
    for (const { parameters } of Object.values(methods as object)) {
      const declared = parameters.filter((each) => each.in === 'path').map(({ name }) => `{${name}}`);
      expect(declared, path).toEqual(path.match(/\{\w+\}/g) ?? []);
    }
  }
  const names = paths['/api/tables/{layer}/{name}'].get.parameters.map(({ name }) => name);
  expect(names).toEqual(['layer', 'name', 'limit', 'format', '_page', 'filters']);
});

test('a port that is taken is refused with what to do', async () => {
  const { service, server } = await serve();
  const port = Number(new URL(server.url).port);
  await expect(startServer(service, { port })).rejects.toThrow(/127\.0\.0\.1:\d+: the port is taken.*--port/);
});
