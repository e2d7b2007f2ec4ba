import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { prune } from '../../src/delta/prune.js';
import { field } from '../../src/delta/schema.js';
import { literal } from '../../src/sql/quote.js';
import { rangesOf } from '../../src/sql/ranges.js';
import { scanFiles } from '../../src/sql/scan.js';
import { writeFiles } from '../../src/sql/write.js';
import { engine, TestProject } from '../support/project.js';

async function roundTrip(query: string, partitionBy: string[] = []) {
  const project = new TestProject({ lake: "la[k]e's *" });
  const table = (await project.open()).lake.table('silver.t');
  return engine.session(async (session) => {
    const fields = (await session.describe(query)).map(({ name, type }) => field(name, type));
    const layout = { fields, partitionBy };
    const files = await writeFiles(session, table, layout, query);
    const rows = await session.rows(`from ${await scanFiles(session, table, layout, files)} order by 1`);
    return { files, rows, fields, folder: join(table.storage.location, table.path) };
  });
}

test('partition values survive, and their folders are encoded once more in the log', async () => {
  const values = ['a:b', '5%', 'NULL', '..', 'é/x', 'x'.repeat(400), null];
  const rows = values.map((value, id) => `(${id}, ${literal(value)})`).join(', ');
  const result = await roundTrip(`from (values ${rows}) t(file_index, p)`, ['p']);
  expect(result.rows.map(({ p }) => p)).toEqual(values);
  expect(readdirSync(result.folder)).toEqual(expect.arrayContaining(['p=a%3Ab', 'p=__HIVE_DEFAULT_PARTITION__']));
  expect(result.files.some(({ path }) => path.startsWith('p=a%253Ab/'))).toBe(true);
});

test('typed partitions and nested values come back as they went', async () => {
  const query = `select 1 id, timestamptz '2025-03-01 07:00:00.25' ts, date '2025-03-01' d, true b, [{a: 1}] nest`;
  const { rows } = await roundTrip(query, ['ts', 'd', 'b']);
  expect(rows).toEqual(await engine.session((session) => session.rows(query)));
});

test('statistics keep exact digits, round time outwards and leave out what is unsafe', async () => {
  const { files } = await roundTrip(`from (values
    (9100000000000000001, 0.5::decimal(3,3), timestamptz '2025-03-01 07:00:00.250781', 'nan'::double, 'inf'::double),
    (1, -0.5::decimal(3,3), timestamptz '1969-12-31 23:59:59.999999', 1, 1)) t(id, d, ts, n, i)`);
  expect(files[0].stats).toContain('"minValues":{"id":1,"d":-0.500,"ts":"1969-12-31T23:59:59.999Z"}');
  expect(files[0].stats).toContain('"maxValues":{"id":9100000000000000001,"d":0.500,"ts":"2025-03-01T07:00:00.251Z"}');
});

test('a sum of integers is not written as a double', async () => {
  const { rows } = await roundTrip('select sum(9100000000000000001) as total from range(3)');
  expect(rows).toEqual([{ total: '27300000000000000003' }]);
});

test('no rows make no files', async () => {
  expect((await roundTrip('select 1 as id where false')).files).toEqual([]);
});

test('pruning never hides a file that holds the text looked for', async () => {
  const unit = fc.constantFrom('a', 'z', 'é', '\0', '\uffee', '😀', '\u{10ffff}');
  const text = fc.tuple(unit, fc.constantFrom(0, 63, 64, 300), fc.string({ unit, maxLength: 3 }));
  await fc.assert(
    fc.asyncProperty(fc.array(text, { minLength: 1, maxLength: 3 }), async (parts) => {
      const values = parts.map(([start, times, end]) => literal(start.repeat(times) + end));
      const { files, fields } = await roundTrip(`select unnest([${values.join(', ')}]) as s`);
      for (const value of values) {
        const ranges = await engine.session((session) => rangesOf(session, `(select ${value} as s)`, fields));
        expect(prune(files, ranges)).toHaveLength(1);
      }
    }),
    { seed: 3, numRuns: 40 },
  );
});

test('pruning skips files whose bounds lie elsewhere', async () => {
  const { files, fields } = await roundTrip('select 9100000000000000001 as id');
  expect(prune(files, [{ field: fields[0], min: '9100000000000000002' }])).toEqual([]);
  expect(prune(files, [{ field: fields[0], nulls: 'only' }])).toEqual([]);
});

test('a NULL sort key never wins a top-1 window', async () => {
  const winners = await engine.session(async (session) => {
    await session.run('create temp table a as select range k, 1 v, range + 5 s from range(3)');
    await session.run('create temp table b as select range k, 0 v from range(3)');
    const query = `select min(v) as v from (select v from (from a union all select k, v, null from b)
      qualify row_number() over (partition by k order by s desc nulls last) = 1)`;
    const found = new Set();
    for (let run = 0; run < 150; run++) found.add((await session.row(query)).v);
    return found;
  });
  expect([...winners]).toEqual([1]);
});
