import { describe, expect, test } from 'vitest';
import { serve } from './support.js';

const TYPED = `select * from (values
  (1, 'Ford', date '2022-06-15', timestamptz '2022-06-15 00:00:00Z', 9007199254740993, 1.10::decimal(9,2), 0.1::double, true, 'csv', [1]),
  (2, 'FORD', date '2022-06-16', timestamptz '2022-06-15 23:59:59.999999Z', 9007199254740992, -1.01, 2.5, false, 'json', [2]),
  (3, 'O''Neil & Söhne', date '2022-06-15', timestamptz '2022-06-16 00:00:00Z', -5, 1.01, -3, true, 'csv', []),
  (4, null, null, null, null, null, null, null, null, null)
) t(id, make, day, seen, big, "price_$", ratio, sold, format, tags)`;

async function typed() {
  const site = await serve();
  // A file a row, so that a wrong use of statistics would lose some.
  for (const id of [1, 2, 3, 4]) await site.put('gold.t', `select * from (${TYPED}) where id = ${id}`);
  return site;
}

describe('filters', () => {
  test('select by value, ignoring case, and by range', async () => {
    const { get } = await typed();
    const cases: Record<string, number[]> = {
      'make=ford': [1, 2],
      'MAKE=ford&day=2022-06-15': [1],
      "make=o'neil+%26+S%C3%96HNE": [3],
      "make=x'+or+'1'='1": [],
      'make=%25': [],
      'make=a%00b': [],
      'make=': [4],
      'make.ne=': [1, 2, 3],
      'make.ne=ford': [3, 4],
      'id=1&id=3': [1, 3],
      'id.ne=1&id.ne=3': [2, 4],
      'id.gt=1&id.lte=3': [2, 3],
      'id.gt=1.5': [2, 3, 4],
      'id.lt=1.5': [1],
      'id=1.5': [],
      'id=1.0': [1],
      'id.lt=99999999999999999999': [1, 2, 3, 4],
      'big=9007199254740993': [1],
      'big.gte=-5.5&big.lt=0': [3],
      'price_$=1.1': [1],
      'price_$.gt=1.005': [1, 3],
      'price_$.lte=-1.005': [2],
      'price_$.lte=-1.015': [],
      'ratio=0.1': [1],
      'ratio.lt=1e-3': [3],
      'sold=TRUE': [1, 3],
      'day.gte=2022-06-16': [2],
      'seen=2022-06-15': [1, 2],
      'seen.lte=2022-06-15': [1, 2],
      'seen.gt=2022-06-15': [3],
      'seen=2022-06-16T02:00+02:00': [3],
      'seen.gte=2022-06-15T23:59:59.999999': [2, 3],
      'format.eq=csv': [1, 3],
    };
    for (const [query, ids] of Object.entries(cases)) {
      const { json } = await get(`/api/tables/gold/t?${query}`);
      expect(json.rows?.map((row) => row.id).sort() ?? json, query).toEqual(ids);
    }
  });

  test('a bad one gets a 400 that names it', async () => {
    const { get } = await typed();
    const cases = {
      'day=soon': 'day: "soon" is not a date',
      'day=2022-02-30': 'day: "2022-02-30"',
      'seen=2022-06-15T25:00': 'seen: ',
      'id=0x1F': 'id: "0x1F" is not a number',
      'ratio=1e999': 'ratio: ',
      'sold=yes': 'sold: "yes" is not true or false',
      'tags=1': 'tags: columns of nested',
      'mak=ford': 'no column "mak". Did you mean "make"?',
      'id.above=1': '"above" is not an operator',
      'id.gt=': 'id.gt: a value is needed',
      'limit=0': 'limit: ',
      'format=xml': 'format: expected json or csv',
      '_page=2': '_page: ',
    };
    for (const [query, message] of Object.entries(cases)) {
      const { status, json } = await get(`/api/tables/gold/t?${query}`);
      expect([status, json.message], query).toEqual([400, expect.stringContaining(message)]);
    }
  });
});

test('values keep their digits, and hidden columns are neither shown nor filtered by', async () => {
  const { get, put } = await serve();
  await put('gold.t', `select big, "price_$", day, seen, tags, 7 as _sum from (${TYPED}) where id = 1`, {
    hidden: ['_sum'],
  });
  expect((await get('/api/tables/gold/t')).text).toBe(
    '{"rows":[{"big":9007199254740993,"price_$":1.10,"day":"2022-06-15","seen":"2022-06-15T00:00:00Z","tags":[1]}],"next":null}',
  );
  expect((await get('/api/tables/gold/t?_sum=7')).status).toBe(400);
  for (const view of ['?format=csv', '/schema', '/profile', '/contract']) {
    const { status, text } = await get(`/api/tables/gold/t${view}`);
    expect([status, text.includes('_sum')], view).toEqual([200, false]);
  }
});

test('an unknown table is a 404, whatever its name holds', async () => {
  const { get } = await typed();
  expect((await get('/api/tables/gold/tt')).json.message).toContain('Did you mean "gold.t"?');
  for (const path of ['gold/nothing', 'platinum/t', 'gold/..%2Fgold%2Ft', 'meta/files']) {
    expect((await get(`/api/tables/${path}`)).status, path).toBe(404);
  }
});

describe('pages', () => {
  const numbers = (from: number, to: number) => `select i as id, i % 3 as part from range(${from}, ${to}) t(i)`;

  test('give each matching row once, at any size', async () => {
    const { get, put } = await serve();
    for (const [from, to] of [
      [0, 17],
      [17, 18],
      [18, 40],
    ])
      await put('gold.t', numbers(from, to), { partitionBy: ['part'] });
    for (const [query, count] of [
      ['limit=1&id.gte=30', 10],
      ['limit=4', 40],
      ['limit=5&part=1', 13],
      ['limit=40', 40],
    ] as const) {
      const ids = [];
      for (let path = `/api/tables/gold/t?${query}`; path;) {
        const { rows, next } = (await get(path)).json;
        expect(rows.length).toBeGreaterThan(0);
        ids.push(...rows.map((row) => row.id));
        path = next;
      }
      expect([ids.length, new Set(ids).size], query).toEqual([count, count]);
    }
  });

  test('keep their order in a file that the engine reads on several threads', async () => {
    const { get, put } = await serve();
    await put('gold.t', 'select i as id, i % 1000 as part from range(400000) t(i)');
    const ids = [];
    for (let path = '/api/tables/gold/t?part=7&limit=90'; path;) {
      const { rows, next } = (await get(path)).json;
      ids.push(...rows.map((row) => row.id));
      path = next;
    }
    expect(ids).toEqual(Array.from({ length: 400 }, (_, index) => index * 1000 + 7));
  });

  test('stay on their version while the table is rewritten, across a restart, until it is vacuumed', async () => {
    const { project, context, get, put } = await serve();
    const files = await put('gold.t', numbers(0, 6));
    const { next } = (await get('/api/tables/gold/t?limit=2')).json;
    await put('gold.t', numbers(100, 103), { replace: true });

    const restarted = await serve(project);
    const second = (await restarted.get(next)).json;
    expect(second.rows.map((row) => row.id)).toEqual([2, 3]);
    await context.lake.storage.delete(files);
    expect((await restarted.get(second.next)).status).toBe(410);
    expect((await get(next.replace(/_page=\w+/, '_page=00000000'))).status).toBe(410);
  });
});

test('an unchanged table is read once, and a changed one afresh', async () => {
  const { context, get, put } = await serve();
  const files = await put('gold.t', 'select 1 as id');
  const first = await get('/api/tables/gold/t');
  await context.lake.storage.delete(files);
  const again = await get('/api/tables/gold/t');
  expect([again.text, again.headers['cache-status']]).toEqual([first.text, 'lakefeed; hit']);
  const unchanged = { headers: { 'if-none-match': String(first.headers.etag) } };
  expect(await get('/api/tables/gold/t', unchanged)).toMatchObject({ status: 304, text: '' });

  await put('gold.t', 'select 2 as id', { replace: true });
  expect((await get('/api/tables/gold/t', unchanged)).json.rows).toEqual([{ id: 2 }]);
});
