import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { DiskStorage } from '../../src/storage/disk.js';
import { TestProject } from '../support/project.js';
import { serve } from './support.js';

const CSV = '/api/tables/gold/t?format=csv';

test('a download is UTF-8 for Excel, with formulas made harmless and numbers left alone', async () => {
  const { get, put } = await serve();
  await put('gold.t', `from (values ('=1+1', -5), ('@é', null), ('a "b",\nc', 7), ('+x', 8)) t("-note", amount)`);
  const { text, headers } = await get(`${CSV}&amount.ne=8`);
  expect(text).toBe(`\ufeff'-note,amount\r\n'=1+1,-5\r\n'@é,\r\n"a ""b"",\nc",7\r\n`);
  expect(headers['content-type']).toBe('text/csv; charset=utf-8');
  expect(headers['content-disposition']).toContain('attachment; filename="gold.t.csv"');
  expect((await get(`${CSV}&amount=99`)).text).toBe(`\ufeff'-note,amount\r\n`);
  expect((await get(`${CSV}&limit=1`)).text).toBe(`\ufeff'-note,amount\r\n'=1+1,-5\r\n`);
});

test('a table that is read in several turns has one header and all of its rows', async () => {
  const { get, put } = await serve();
  await put('gold.t', 'select i % 500000 as id from range(1000001) t(i)');
  await put('gold.t', 'select 0::bigint as id');
  expect((await get(`${CSV}&id=0`)).text).toBe('\ufeffid\r\n0\r\n0\r\n0\r\n0\r\n');
});

test('a failure midway breaks the connection, so that part of a file cannot pass for the whole', async () => {
  const { context, get, put } = await serve();
  await put('gold.t', 'select i as id from range(200000) t(i)');
  const [damaged] = await put('gold.t', 'select -1::bigint as id');
  writeFileSync(join(context.config.lake, damaged), 'not Parquet');
  // The engine may come upon the damage before the first byte is sent, and then there is a status to say so.
  expect(
    await get(CSV).then(
      ({ status }) => status,
      (error) => error.code,
    ),
  ).toBeOneOf(['ECONNRESET', 500]);

  await put('gold.u', 'select i as id from range(1000000) t(i)');
  const [later] = await put('gold.u', 'select 0::bigint as id');
  writeFileSync(join(context.config.lake, later), 'not Parquet');
  await expect(get('/api/tables/gold/u?format=csv&id=0')).rejects.toMatchObject({ code: 'ECONNRESET' });
});

test('reading waits for a slow client, and ends when the client leaves', async () => {
  const project = new TestProject();
  const storage = new DiskStorage(join(project.dir, 'lake'));
  const { open, get, put } = await serve(project, { storage });
  await put('gold.t', `select repeat('x', 500) as wide from range(80000)`);
  const release = vi.fn();
  const localize = storage.localize.bind(storage);
  storage.localize = async (paths) => ({ ...(await localize(paths)), release });

  const response = await open(CSV);
  await once(response, 'readable');
  // A later download of the same rows runs to its end while this one stands still.
  expect((await get(CSV)).bytes.length).toBeGreaterThan(40_000_000);
  expect(release).toHaveBeenCalledOnce();
  response.destroy();
  await vi.waitFor(() => expect(release).toHaveBeenCalledTimes(2), { timeout: 30_000 });
});
