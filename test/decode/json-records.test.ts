// Which parts of a JSON document are records.
import { expect, test } from 'vitest';
import { decode } from './support.js';

const read = (value, options) =>
  decode(typeof value === 'string' ? value : JSON.stringify(value), { name: 'a.json', ...options });
const LIST = [{ sku: 'A' }, { sku: 'B' }];

test.each([
  { lines: LIST },
  { count: 2, next: null, previous: null, users: LIST },
  { status: 'ok', data: LIST },
  { status: 'ok', total: 2, users: LIST },
  { kind: 'list', etag: 'x', items: LIST },
  { type: 'FeatureCollection', name: 'shops', features: LIST },
  { response: { numFound: 2, docs: LIST }, links: [{ rel: 'self' }] },
  { schema: { fields: [{ name: 'sku' }] }, data: LIST },
  [{ page: 1, pages: 1 }, LIST],
  [[LIST[0]], [LIST[1]]],
  { columns: ['sku'], data: [['A'], ['B']] },
  { data: [['A'], ['B']], fields: [{ name: 'sku' }] },
  { range: 'A1:A3', values: [['sku'], ['A'], ['B']] },
  [['sku'], ['A'], ['B']],
])('%j wraps its records', async (value) => expect((await read(value)).rows).toEqual(LIST));

test.each([
  { order_id: 1, customer: 'Ann', lines: LIST },
  { customer: 'Ann', total: 5, items: LIST },
  { patientId: 7, results: LIST },
  { name: 'Ann', pets: LIST },
  { status: 'paid', total: 3, items: LIST },
  { user: 'ann', count: 2, tags: LIST },
  { id: 1, lines: LIST, payments: [{ sum: 5 }] },
  { id: 1, items: [] },
  { type: 'Polygon', coordinates: [[1, 2]] },
  { billing: { city: 'Ayr' }, shipping: { city: 'Rye' } },
])('%j is one record', async (value) => {
  const { rows, shape } = await read(value);
  expect([rows.length, shape.columns.map(({ header }) => header)]).toEqual([1, Object.keys(value)]);
});

test('either guess names the setting, and what is left out is listed', async () => {
  expect((await read({ id: 1, lines: LIST })).notices).toMatchObject([
    { message: expect.stringContaining('read.records to lines') },
  ]);
  expect(await read({ count: 2, sensor: 'north', data: LIST })).toMatchObject({
    notices: [{ message: expect.stringMatching(/left out: sensor\. .*read\.records/) }],
    skipped: ['outside "data": count, sensor'],
  });
  expect((await read({ count: 2, results: LIST })).notices).toEqual([]);
});

test('a stream goes on as its columns show that it began', async () => {
  expect(await read({ id: 1, customer: 'Ann', lines: LIST }, { known: ['sku'] })).toMatchObject({
    rows: LIST,
    notices: [{ message: expect.stringContaining('left out: id, customer') }],
  });
  expect((await read({ items: LIST }, { known: ['id', 'items'] })).rows).toHaveLength(1);
  expect((await read({ id: 1, parts: [{ id: 2 }, { id: 3 }] }, { known: ['id', 'parts'] })).rows).toHaveLength(1);
});

test.each([
  [{ u1: { n: 1 }, u2: { n: 2 } }, {}],
  [{ count: 2, data: { u1: { n: 1 }, u2: { n: 2 } } }, {}],
  [{ id: 5, people: { u1: { n: 1 }, u2: { n: 2 } } }, { records: 'people' }],
])('%j holds records keyed by id', async (value, options) => {
  expect((await read(value, options)).rows).toEqual([
    { key: 'u1', n: '1' },
    { key: 'u2', n: '2' },
  ]);
});

test.each([
  ['[["Ayr", 46.10], ["Rye"]]', {}, [{ column_1: 'Ayr', column_2: '46.10' }, { _error: 'it has 1 value, not 2' }]],
  ['[["Ayr", "x"]]', { header: ['town', 'note'] }, [{ town: 'Ayr', note: 'x' }]],
  [
    '["town", "n"]\n["Ayr", 4]\n["Rye", null]',
    { name: 'a.jsonl' },
    [
      { town: 'Ayr', n: '4' },
      { town: 'Rye', n: null },
    ],
  ],
  ['[{"page": 0, "total": 0}, null]', {}, []],
])('%j with %j', async (text, options, rows) => expect((await read(text, options)).rows).toMatchObject(rows));

test("a file with none of its stream's columns is loaded with a notice", async () => {
  const { rows, notices } = await read({ entries: [{ url: 'a.csv' }] }, { known: ['sku'] });
  expect([rows, notices]).toMatchObject([[{ url: 'a.csv' }], [{ setting: 'files' }]]);
});
