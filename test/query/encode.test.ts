import { expect, test } from 'vitest';
import { encodeCsv, encodeJson } from '../../src/query/encode.js';
import { readObjects } from '../../src/query/objects.js';
import { startResult } from '../../src/query/result.js';
import { engine } from '../support/project.js';

const withResult = <T>(sql: string, read: (result) => Promise<T>) =>
  engine.session(async (session) => read(await startResult(session, sql, 'query')));

const encoded = (sql: string, encode: (result) => AsyncIterable<string>) =>
  withResult(sql, async (result) => {
    let text = '';
    for await (const piece of encode(result)) text += piece;
    return text;
  });

test.each([
  ['9007199254740993', '9007199254740993'],
  ['170141183460469231731687303715884105727', '170141183460469231731687303715884105727'],
  ['12345678901234567890.123456789', '12345678901234567890.123456789'],
  ['-0.05::decimal(2,2)', '-0.05'],
  ['0.1::float', '0.1'],
  ['0.1::double + 0.2', '0.30000000000000004'],
  ["['nan', '-inf']::double[]", '["NaN","-Infinity"]'],
  ["date '2025-03-01'", '"2025-03-01"'],
  ["date '0099-12-31'", '"0099-12-31"'],
  ["['infinity', '-infinity']::date[]", '["infinity","-infinity"]'],
  ["['infinity', '-infinity']::timestamptz[]", '["infinity","-infinity"]'],
  ["timestamptz '2025-03-01 12:00:00+02'", '"2025-03-01T10:00:00Z"'],
  ["timestamp '2025-03-01 10:00:00.25'", '"2025-03-01T10:00:00.250Z"'],
  ["timestamp '1969-12-31 23:59:59.000001'", '"1969-12-31T23:59:59.000001Z"'],
  ["'2025-03-01 10:00:00.000000007'::timestamp_ns", '"2025-03-01T10:00:00.000000007Z"'],
  ["['2025-03-01 10:00:01'::timestamp_s]", '["2025-03-01T10:00:01Z"]'],
  ["'a\"' || chr(10) || 'é'", '"a\\"\\né"'],
  ["'hi'::blob", '"aGk="'],
  ["{a: [1, null], b: map {'k': 1.50}, c: true}", '{"a":[1,null],"b":{"k":1.50},"c":true}'],
  ['interval 90 minutes', '"01:30:00"'],
  ['null', 'null'],
])('%s in JSON is %s', async (expression, json) => {
  expect(await encoded(`select ${expression} as v`, encodeJson)).toBe(`[\n{"v":${json}}\n]\n`);
});

test('JSON is one array, of no rows or of many chunks', async () => {
  expect(await encoded('select 1 where false', encodeJson)).toBe('[]\n');
  expect(JSON.parse(await encoded('from range(5000)', encodeJson))).toHaveLength(5000);
});

test('a repeated column name hides no value', async () => {
  expect(JSON.parse(await encoded('select 1 as a, 2 as a, 3 as a_2', encodeJson))).toEqual([{ a: 1, a_3: 2, a_2: 3 }]);
});

test('a row without names is refused, since its values would be lost', async () => {
  await expect(encoded("select [(1, 'x')]", encodeJson)).rejects.toThrow('members have no names');
});

test('CSV quotes what it must, and tells NULL from empty text', async () => {
  const sql = `select 'a,"b"' as "x,y", '' as empty, null as nothing, [1, 2] as list, '=1+1' as formula, -5 as n`;
  expect(await encoded(sql, encodeCsv)).toBe('"x,y",empty,nothing,list,formula,n\n"a,""b""","",,"[1,2]",=1+1,-5\n');
  expect(await encoded(sql, (result) => encodeCsv(result, { forSpreadsheets: true }))).toContain(",'=1+1,-5\n");
});

test('a query that fails after its first rows does not pass for complete', async () => {
  const sql = "select case when i < 600000 then i else error('too far') end from range(700000) as t(i)";
  await expect(encoded(sql, encodeCsv)).rejects.toThrow('too far');
});

test('as objects, numbers stay exact', async () => {
  const sql =
    "select count(*) as n, 9007199254740993 as long, 1.10 as price, date '2025-03-01' as day, {a: [0.5::double]} as nested";
  expect(await withResult(sql, readObjects)).toEqual([
    { n: 1, long: 9007199254740993n, price: '1.10', day: '2025-03-01', nested: { a: [0.5] } },
  ]);
});
