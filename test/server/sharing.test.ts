import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readParquetRows } from '../../src/delta/checkpoint-read.js';
import { HOUR, listing, mark } from '../support/lake.js';
import { TestProject } from '../support/project.js';
import { serve } from './support.js';

const SHARE = '/delta-sharing/shares/lakefeed';
const TABLES = `${SHARE}/schemas/gold/tables`;
const token = 'reader';

const lines = (text: string) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const pathOf = (url: string) => url.slice(new URL(url).origin.length);

async function sharing(server: object = {}) {
  const time = { now: Date.parse('2025-03-01T00:00:00Z') };
  const project = new TestProject({ server: { tokens: [{ token, tables: ['gold.open*', 'silver.*'] }], ...server } });
  const site = await serve(project, { clock: () => time.now });
  for (const table of ['gold.open_too', 'gold.closed', 'silver.t'] as const) await site.put(table, 'select 1 as id');
  const [file] = await site.put('gold.open', 'select 1 as id, 2 as _sum', { hidden: ['_sum'] });
  time.now += 60_000;
  await site.put('gold.open', 'select 3 as id, 4 as _sum', { hidden: ['_sum'] });
  const query = (body: object = {}) => site.get(`${TABLES}/open/query`, { token, body });
  return { ...site, time, query, file: join(site.context.config.lake, file) };
}

test('the listings hold the granted gold tables, in pages', async () => {
  const { get } = await sharing();
  expect((await get('/delta-sharing/shares', { token })).json).toEqual({ items: [{ name: 'lakefeed' }] });
  expect((await get(`${SHARE}/schemas`, { token })).json.items).toEqual([{ name: 'gold', share: 'lakefeed' }]);
  const first = (await get(`${SHARE}/all-tables?maxResults=1`, { token })).json;
  const second = (await get(`${TABLES}?maxResults=1&pageToken=${first.nextPageToken}`, { token })).json;
  expect([...first.items, ...second.items].map(({ name }) => name)).toEqual(['open', 'open_too']);
  expect(second.nextPageToken).toBeUndefined();
  expect((await get(`${SHARE}/schemas/silver/tables/t/metadata`, { token })).status).toBe(404);
  expect((await get(`${TABLES}/CLOSED/query`, { token, body: {} })).status).toBe(403);
});

test('a query lists the files of the newest version, of an earlier one, or enough for a limit', async () => {
  const { get, query } = await sharing();
  expect((await get(`${TABLES}/OPEN/version`, { token })).headers['delta-table-version']).toBe('1');
  const [protocol, { metaData }, ...files] = lines((await query()).text);
  expect(protocol).toEqual({ protocol: { minReaderVersion: 1 } });
  expect(JSON.parse(metaData.schemaString).fields.map(({ name }) => name)).toEqual(['id']);
  expect(files).toHaveLength(2);

  const count = async (body: object) => lines((await query(body)).text).length - 2;
  expect(await count({ version: 0 })).toBe(1);
  expect(await count({ timestamp: '2025-03-01T00:00:30Z' })).toBe(1);
  expect(await count({ limitHint: 1 })).toBe(1);
  expect(await count({ limitHint: 1, predicateHints: ['id = 3'] })).toBe(2);
  for (const body of [{ version: 9 }, { startingVersion: 0 }, { timestamp: '2020-01-01T00:00:00Z' }]) {
    expect((await query(body)).status, JSON.stringify(body)).toBe(400);
  }
});

test('a file with a deletion vector is shared as a copy without the deleted rows, until its links expire', async () => {
  const { context, get, put, query, server, time } = await sharing();
  await put('gold.open', 'select range::integer as id, 0 as _sum from range(5)', { replace: true });
  await mark(context, 'gold.open', [[0, 3]]);
  const listed = async (body = {}) => lines((await query(body)).text)[2].file;
  const idsIn = async ({ url }) => (await readParquetRows((await get(pathOf(url))).bytes)).map(({ id }) => id);
  const copies = () => listing(join(context.config.lake, '.scratch'));

  const first = await listed();
  expect(await idsIn(first)).toEqual([1, 2, 4]);
  expect((await get(pathOf(first.url))).bytes).toHaveLength(first.size);
  expect(JSON.parse(first.stats)).toMatchObject({ numRecords: 3, minValues: { id: 1 } });
  expect((await listed()).id).toBe(first.id);

  await mark(context, 'gold.open', [[1]]);
  expect(await idsIn(await listed())).toEqual([2, 4]);
  expect(await idsIn(first)).toEqual([1, 2, 4]);
  expect(await idsIn(await listed({ version: 2 }))).toEqual([0, 1, 2, 3, 4]);
  time.now += 3 * HOUR;
  expect(await idsIn(await listed())).toEqual([2, 4]);
  expect(copies()).toHaveLength(1);
  await server.close();
  expect(copies()).toEqual([]);
});

test('a signed link gives its one file, whole or by range, until it expires', async () => {
  const { get, query, file, time } = await sharing();
  const [mine, other] = lines((await query()).text)
    .slice(2)
    .map((line) => pathOf(line.file.url));
  const bytes = readFileSync(file);
  const range = (text: string) => get(mine, { headers: { range: `bytes=${text}` } });
  expect((await get(mine)).bytes).toEqual(bytes);
  expect((await get(mine, { method: 'HEAD' })).headers['content-length']).toBe(String(bytes.length));
  expect(await range('1-3')).toMatchObject({
    status: 206,
    text: 'AR1',
    headers: { 'content-range': `bytes 1-3/${bytes.length}` },
  });
  expect((await range('-4')).text).toBe('PAR1');
  expect((await range('4-99999')).bytes).toEqual(bytes.subarray(4));
  expect((await range('99999-')).status).toBe(416);

  const swapped = mine.replace(/file=[\w-]+/, /file=[\w-]+/.exec(other)![0]);
  for (const forged of [swapped, mine.replace('expires=', 'expires=9'), mine.slice(0, -1)]) {
    expect((await get(forged)).status).toBe(403);
  }
  time.now += 3_600_001;
  expect((await get(mine)).status).toBe(403);
});

test('behind a proxy, links start with public_url', async () => {
  const { query } = await sharing({ public_url: 'https://lake.example.org/feed/' });
  expect(lines((await query()).text)[2].file.url).toMatch(/^https:\/\/lake\.example\.org\/feed\/delta-sharing\/file\?/);
});
