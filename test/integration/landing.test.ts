import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { expect, test } from 'vitest';
import { bronzeRows, eventually, load, start } from '../sources/landing/support.js';
import { engine, TestProject } from '../support/project.js';

test('a service takes 3,000 files at once in new subfolders', async () => {
  const p = new TestProject();
  await start(p, false);
  for (let n = 0; n < 3000; n++) p.drop(`t/${n % 30}/deep/${n}.csv`, `id\n${n}\n`);
  await eventually(() => bronzeRows(p)).toBe(3000);
  expect(await p.rows('select count(distinct id), bool_and(ends_with(_file, id || $$.csv$$)) from bronze.t')).toEqual([
    [3000, true],
  ]);
});

test('a gzip file that unpacks out of all proportion is refused, and the next file loads', async () => {
  const p = new TestProject();
  p.drop('t/2.csv', 'id\n1\n');
  const lines = Buffer.from(`${'x'.repeat(1023)}\n`.repeat(1024));
  await pipeline(Array(300).fill(lines), createGzip(), createWriteStream(join(p.dir, 'landing/t/1.csv.gz')));
  expect((await load(p)).failures).toEqual([expect.stringMatching(/1\.csv\.gz.*read\.max_expansion/)]);
  expect(await bronzeRows(p)).toBe(1);
});

test.each(['parquet', 'json', 'csv'])('a %s file of several data files keeps its order', async (format) => {
  const p = new TestProject();
  const path = p.drop(`t/a.${format}`, '');
  const options = format === 'json' ? '(array true)' : '';
  await engine.session((session) =>
    session.run(`copy (select range + 1 as id from range(1100000)) to '${path}' ${options}`),
  );
  expect(await load(p)).toMatchObject({ batches: 1, failures: [] });
  expect(await p.rows('select count(*), bool_and(id::bigint = _seq and _row = _seq) from bronze.t')).toEqual([
    [1_100_000, true],
  ]);
});
