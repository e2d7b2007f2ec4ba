import { describe, expect, it } from 'vitest';
import { ConnectEnvelopes } from '../../../src/decode/connect/envelope.js';
import { changeIn, EVENT, oldKeyOf } from '../../../src/sources/kafka/debezium/change.js';
import { isAfter } from '../../../src/sources/kafka/debezium/position.js';
import { cursorOver } from './batches.js';
import { base64, decimal, Events, OMITTED, replayed, struct, wrapped } from './events.js';
import { MemoryTopic } from './memory-topic.js';

const unwrap = (text: string) => new ConnectEnvelopes(EVENT).unwrap(Buffer.from(text));
const change = ({ value }: { value: string }) =>
  changeIn(unwrap(value), { topic: 'a', key: Buffer.from('{"id":1}') }, undefined);
const named = (type: string, name: string) => ({ type, name: `io.debezium.${name}` });
const connect = (type: string, name: string) => ({ type, name: `org.apache.kafka.connect.data.${name}` });

describe('a column of a change event', () => {
  it.each([
    [decimal(20, 2), base64(-12345678901234567891n), '-123456789012345678.91', 'decimal(20,2)'],
    [decimal(20, 2), 1.25, '1.25', 'decimal(20,2)'],
    [{ ...connect('bytes', 'Decimal'), parameters: { scale: '2' } }, base64(5n), '0.05', 'decimal(38,2)'],
    [
      struct({ scale: 'int32', value: 'bytes' }, named('struct', 'data.VariableScaleDecimal')),
      { scale: 3, value: base64(1500n) },
      '1.500',
      'decimal(38,18)',
    ],
    ['int64', 9223372036854775807n, '9223372036854775807', 'bigint'],
    ['float', 0.5, '0.5', 'double'],
    ['bytes', 'AP8=', '"\\\\x00ff"', 'string'],
    [named('int32', 'time.Date'), -1, '"1969-12-31"', 'date'],
    [connect('int32', 'Date'), 19783, '"2024-03-01"', 'date'],
    [named('string', 'time.IsoDate'), '2024-03-01Z', '"2024-03-01"', 'date'],
    [named('int64', 'time.Timestamp'), 1709287200001, '"2024-03-01T10:00:00.001"', 'timestamp'],
    [named('int64', 'time.NanoTimestamp'), 1709287200000001000n, '"2024-03-01T10:00:00.000001"', 'timestamp'],
    [named('int64', 'time.MicroTimestamp'), 9223372036825200000n, '"9223372036825200000"', 'timestamp'],
    [connect('int64', 'Timestamp'), 0, '"1970-01-01T00:00:00Z"', 'timestamp'],
    [named('string', 'time.ZonedTimestamp'), '2024-03-01T10:00:00Z', '"2024-03-01T10:00:00Z"', 'timestamp'],
    [connect('int32', 'Time'), 1500, '"00:00:01.5"', 'string'],
    [named('int32', 'time.Year'), 2024, '2024', 'bigint'],
    [named('string', 'data.Json'), '{"a": 1.10}', '"{\\"a\\": 1.10}"', 'string'],
    [{ type: 'array', items: decimal(3, 1) }, [base64(15n), null], '[1.5,null]', 'string'],
    [
      { type: 'map', keys: { type: 'string' }, values: named('int32', 'time.Date') },
      { a: 0 },
      '"{\\"a\\":\\"1970-01-01\\"}"',
      'string',
    ],
    [struct({ x: 'double', wkb: 'bytes' }), { x: 1, wkb: null }, '"{\\"x\\":1,\\"wkb\\":null}"', 'string'],
  ])('of %j', (type, sent, json, stated) => {
    const { value, types } = change(new Events({ v: type }).of('c', 1, { v: sent }));
    expect([String(value), types.get('v')]).toEqual([`{"id":1,"v":${json}}`, `schema:${stated}`]);
  });

  it.each([
    ['string', OMITTED],
    ['bytes', btoa(OMITTED)],
    ['string', Buffer.from(OMITTED).toString('hex')],
    [{ type: 'array', items: { type: 'int32' } }, [...Buffer.from(OMITTED)]],
    [{ type: 'array', items: { type: 'string' } }, [OMITTED]],
    [{ type: 'map', values: { type: 'string' } }, { [OMITTED]: OMITTED }],
  ])('of %j may be omitted', (type, sent) => {
    const { value, change: found } = change(new Events({ v: type }).of('u', 1, { v: sent }));
    expect([String(value), found.omitted]).toEqual(['{"id":1,"v":null}', ['v']]);
  });
});

it('tells a replay from another change of the same values, in MySQL too', () => {
  const events = new Events(undefined, (row) => ({ version: '3', file: 'bin.000001', pos: 4, row }));
  const [first, second] = [events.of('u', 1, { v: 1 }), events.of('u', 1, { v: 1 })];
  const [a, again, b] = [first, replayed(first), second].map((event) => change(event).change.id);
  expect([again === a, b === a]).toEqual([true, false]);
  const { value } = events.of('u', 1, { v: 1e10, note: 'é' });
  const respelled = value.replace('é', '\\u00e9').replace('10000000000', ' 1.0E10');
  expect(change({ value: respelled }).change.id).toBe(change({ value }).change.id);
});

it.each([
  [{ lsn: 10, ts_ms: 1 }, { lsn: 9, ts_ms: 2 }, true],
  [{ file: 'bin.1000000', pos: 4 }, { file: 'bin.999999', pos: 900 }, true],
  [{ file: 'bin.1', pos: 4 }, { file: 'bin.1', pos: 4 }, false],
  [{ lsn: null, ts_ms: 3 }, { lsn: 9, ts_ms: 2 }, true],
  [{}, { lsn: 9 }, false],
])('%j is after %j: %s', (a, b, want) => expect(isAfter(a, b)).toBe(want));

it.each([
  [wrapped(null, { id: 1 }), /not a Debezium change event.*envelope: connect/],
  [wrapped(null, { op: 'c', after: '{"_id": 1}' }), /`after` is not a row/],
])('refuses %s', (value, why) => expect(() => change({ value })).toThrow(why));

it.each([
  [
    '{"id":3,"day":2024-03-02,"at":10:00:00.000Z,"s":"1:22:33"}',
    '{"id":3,"day":"2024-03-02","at":"10:00:00.000Z","s":"1:22:33"}',
  ],
  ['{"schema":{},"payload":{"id":3}}', '{"id":3}'],
  ['Struct{id=3}', '"Struct{id=3}"'],
])('reads the old key %s', async (header, json) => {
  const records = [{ value: '{}', headers: { '__debezium.oldkey': header } }];
  expect(String(oldKeyOf(await (await cursorOver([{ offset: 0, records }], { from: 0, to: 1 })).fill()))).toBe(json);
});

it('keeps a copy of a table', async () => {
  const events = new Events();
  const gold = { g: { sql: 'select * from silver.t', key: ['id'], delete_when: '_deleted' } };
  const project = new MemoryTopic({ envelope: 'debezium', required: ['v'] }, { gold });
  const twelve = events.of('u', 1, { v: 12, note: ' old ' });
  await project.ingest([events.of('r', 1, { v: 10, note: '' }), events.of('r', 2, { v: 2, note: 'big' }), twelve]);
  await project.send([
    events.of('u', 1, { v: 10, note: '' }),
    replayed(twelve),
    events.of('u', 1, { v: 12, note: OMITTED }),
    ...events.keyChange(2, 3, { v: 2, note: OMITTED }),
  ]);
  expect(await project.rows('from gold.g order by id')).toEqual([
    [1, 12, ''],
    [3, 2, 'big'],
  ]);
  expect(await project.status()).toMatchObject({ silver: 7, duplicates: 1, quarantined: 0, tombstones: 1 });
});
