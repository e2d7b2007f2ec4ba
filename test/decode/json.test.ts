import { tmpdir } from 'node:os';
import { describe, expect, test } from 'vitest';
import { recordsFromRows } from '../../src/decode/text-rows.js';
import { engine } from '../support/project.js';
import { recordsFromMessages, refusal, rows, rowsOf } from './support.js';

const json = (text, read = {}) => rows(text, { name: 'a.json', ...read });
const refused = (text, read = {}) => refusal(text, { name: 'a.json', ...read });
const IDS = [{ id: '1' }, { id: '2' }];

describe('the records are found', () => {
  test.each([
    ['an array', '[{"id": 1},\n {"id": 2}]'],
    ['lines', '{"id": 1}\r\n\r\n{"id": 2}'],
    ['lines with carriage returns', '{"id": 1}\r{"id": 2}\r'],
    ['objects end to end', '{"id": 1}{"id": 2}'],
    ['indented objects', '{\n "id": 1\n}\n{\n "id": 2\n}\n'],
    ['a wrapper', '{"count": 2, "tags": ["a"], "errors": [], "data": [{"id": 1}, {"id": 2}], "next": null}'],
    ['a deep wrapper', '{"response": {"page": {"rows": [{"id": 1}, {"id": 2}]}}}'],
  ])('in %s', async (_, text) => {
    expect(await json(text)).toEqual(IDS);
    expect(await rows(text, { name: 'export.txt' })).toEqual(IDS);
  });

  test('one object is one record', async () => {
    expect(await json('{"id": 1, "tags": []}')).toEqual([{ id: '1', tags: '[]' }]);
    const order = [{ id: '1', items: '[{"n":1}]' }];
    expect(await json('{"id":1,"items":[{"n":1}]}', { records: '$' })).toEqual(order);
    expect(await json('{"id":1,"items":[{"n":1}]}\n', { name: 'a.jsonl' })).toEqual(order);
  });

  test.each(['[]', '{"orders": []}', '{"count": 0, "data": []}', ' \n'])('%j has none', async (text) => {
    expect(await json(text)).toEqual([]);
  });

  test('of several arrays, the setting chooses', async () => {
    const page = (id) => `{"a": [{"x": 0}], "b": {"c": [{"id": ${id}}]}}\n`;
    expect(await refused(page(1))).toMatch(/several arrays of records: a, b\.c.*read\.records/);
    expect(await json(page(1) + page(2), { records: 'b.c' })).toEqual(IDS);
    expect(await refused(page(1), { records: 'c' })).toMatch(/no records at "c".*a, b\.c/);
  });
});

test('values are kept as they were written', async () => {
  const text =
    '{"n": 9100000000000000001, "d": 1.10, "e": -1E+400, "s": "a\\"\\u00e9\\n", "z": "", "u": null, "o": {"k": 0.10}}';
  expect(await json(text)).toEqual([
    { n: '9100000000000000001', d: '1.10', e: '-1E+400', s: 'a"é\n', z: '', u: null, o: '{"k": 0.10}', _nested: 'o' },
  ]);
});

test('keys that are repeated, or differ in case, are all kept', async () => {
  expect(await json('{"Tag": 1, "tag": 2, "tag": 3}\n{"Tag": 4}\n')).toEqual([
    { tag_2: '1', tag: '2', tag_3: '3' },
    { tag_2: '4', tag: null, tag_3: null },
  ]);
});

test.each([
  ['{"junk": 1', 'ends too soon'],
  ['{"junk": 01}', 'not valid JSON'],
  ['{"junk": 1} x', 'not valid JSON'],
  ['[1]', 'not a JSON object'],
  ['{"id": "\\ud83d"}', 'surrogate'],
  [`{"junk": ${'['.repeat(101)}${']'.repeat(101)}}`, 'limit of 100 levels'],
])('the broken line %j costs one row, wherever it is', async (line, cause) => {
  const bad = { id: null, _error: expect.stringContaining(cause), _raw: line };
  expect(await json(`{"id": 1}\n${line}\n{"id": 2}\n`)).toEqual([IDS[0], bad, IDS[1]]);
  expect(await json(`${line}\n{"id": 1}\n{"id": 2}\n`, { name: 'a.jsonl' })).toEqual([bad, ...IDS]);
});

test('an element that is no object is malformed', async () => {
  expect(await json('[{"id": 1}, 7]')).toEqual([IDS[0], { id: null, _error: 'it is not a JSON object', _raw: '7' }]);
});

test.each(
  [
    ['[{"id": 1}, {"id"', /cut short/],
    ['[\n{"id": 1},\n{"id": 2}\n', /cut short/],
    ['{"data": [\n{"id": 1}\n', /cut short/],
    ['[{"id": 1}, {"id": }]', /not valid JSON.*record 2/],
    ['[{"id": 1}] trailing', /not JSON records/],
    [`[{"a": ${'{"a":'.repeat(200)}1${'}'.repeat(200)}}]`, /limit of 100 levels/],
    [JSON.stringify(Object.fromEntries(Array.from({ length: 4097 }, (_, n) => [`k${n}`, 1]))), /limit of 4096 columns/],
  ].map(([text, cause]) => ({ text, cause })),
)('a document is refused: $cause', async ({ text, cause }) => {
  expect(await refused(text)).toMatch(cause);
});

test('messages stand alone, and any that is no object is malformed', () =>
  engine.session(async (session) => {
    const values = ['{"orderId": 1}', '{"order_id": 2, "tag": {}}', '\xff', '{"a":1}{"a":2}'];
    const messages = values.map((text, offset) => ({ value: Buffer.from(text, 'latin1'), offset }));
    Object.assign(messages[0], { file: 'a.csv', row: 3, delivery: 1 });
    const [records] = recordsFromMessages({ session, scratch: tmpdir() }, messages);
    expect(records.columns.map(({ name, since }) => [name, since])).toEqual([
      ['order_id', 0],
      ['tag', 1],
    ]);
    expect(records.firstUndelivered).toBe(1);
    expect(await rowsOf(session, [records])).toMatchObject([
      { order_id: '1', _file: 'a.csv', _row: '3', _delivery: '1', _offset: '0' },
      { order_id: '2', _nested: 'tag' },
      { _raw: '\\xFF', _offset: '2' },
      { _error: 'it is not valid JSON' },
    ]);
  }));

test('rows of text keep NULL and the empty string apart', () =>
  engine.session(async (session) => {
    const records = await recordsFromRows({ session, scratch: tmpdir() }, ['Note'], [[[null], ['']], [['"\n']]]);
    expect(await rowsOf(session, records)).toEqual([{ note: null }, { note: '' }, { note: '"\n' }]);
  }));
