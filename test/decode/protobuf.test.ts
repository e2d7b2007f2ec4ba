import protobuf from 'protobufjs';
import { describe, expect, it } from 'vitest';
import { Unreadable } from '../../src/decode/errors.js';
import { deserializerOf } from '../../src/sources/kafka/registry/formats.js';
import { ProtoFile } from '../../src/decode/protobuf/files.js';

const PROTO3 = 'syntax = "proto3"; package shop;';

/** `value` is written as the type at these indexes. */
async function read(text: string, value: object | Buffer, { references = {}, indexes = [0], records = [] } = {}) {
  const schema = { type: 'PROTOBUF', text, references: new Map(Object.entries(references)) };
  const encode = (type) => type.encode(type.fromObject(value)).finish();
  const bytes = Buffer.isBuffer(value) ? value : encode(new ProtoFile(text, schema.references).typeAt(indexes));
  const head = Buffer.from([indexes.length, ...indexes].map((n) => 2 * n));
  const { json, types } = (await deserializerOf(schema, { records }))(Buffer.concat([head, bytes]));
  return { json: String(json), types: Object.fromEntries([...types].map(([path, type]) => [path, type.slice(7)])) };
}

describe('a Protobuf field', () => {
  const META =
    '[(confluent.field_meta) = { params: [{ key: "precision", value: "9" }, { key: "scale", value: "2" }] }]';
  it.each([
    ['int64 v = 1', '-9223372036854775808', '-9223372036854775808', '0', 'bigint'],
    ['uint64 v = 1', '18446744073709551615', '18446744073709551615', '0', 'decimal(20,0)'],
    ['float v = 1', 0.1, '0.1', '0', 'double'],
    ['bool v = 1', true, 'true', 'false', 'boolean'],
    ['string v = 1', 'a"b', '"a\\"b"', '""', 'string'],
    ['bytes v = 1', Buffer.of(0, 255), '"\\\\x00ff"', '"\\\\x"', 'string'],
    ['enum E { OPEN = 0; PAID = 1; } E v = 1', 1, '"PAID"', '"OPEN"', 'string'],
    ['optional int32 v = 1', 0, '0', 'null', 'bigint'],
    ['repeated sint64 v = 1', ['-9007199254740993'], '[-9007199254740993]', '[]', 'string'],
    [
      'map<sint64, bool> v = 1',
      { 5: false, '-9007199254740993': true },
      '"{\\"-9007199254740993\\":true,\\"5\\":false}"',
      '"{}"',
      'string',
    ],
    [
      'message VEntry { option map_entry = true; string key = 1; int32 value = 2; } repeated VEntry v = 1',
      [{ key: 'a', value: 1 }],
      '"{\\"a\\":1}"',
      '"{}"',
      'string',
    ],
    [
      'google.protobuf.Timestamp v = 1',
      { seconds: -1, nanos: 5e8 },
      '"1969-12-31T23:59:59.500000Z"',
      'null',
      'timestamp',
    ],
    ['google.protobuf.Duration v = 1', { seconds: -1, nanos: -5e8 }, '-1.500000000', 'null', 'decimal(21,9)'],
    ['google.protobuf.Int64Value v = 1', {}, '0', 'null', 'bigint'],
    ['google.protobuf.Empty v = 1', {}, '"{}"', 'null', 'string'],
    [
      'google.protobuf.Struct v = 1',
      { fields: { a: { listValue: { values: [{ numberValue: 1.5 }, { nullValue: 0 }, { stringValue: '' }] } } } },
      '"{\\"a\\":[1.5,null,\\"\\"]}"',
      'null',
      'string',
    ],
    ['google.type.Date v = 1', { year: 2024, month: 3, day: 1 }, '"2024-03-01"', 'null', 'date'],
    ['google.type.TimeOfDay v = 1', { hours: 10, seconds: 1 }, '"10:00:01"', 'null', 'string'],
    [`confluent.type.Decimal v = 1 ${META}`, { value: Buffer.of(254, 187), scale: 2 }, '-3.25', 'null', 'decimal(9,2)'],
    ['M v = 1', { v: {} }, '"{\\"v\\":{\\"v\\":null}}"', 'null', 'string'],
  ])('%s', async (field, value, sent, unsent, type) => {
    const text = `${PROTO3} message M { ${field}; }`;
    expect(await read(text, { v: value })).toEqual({ json: `{"v":${sent}}`, types: { v: type } });
    expect((await read(text, {})).json).toBe(`{"v":${unsent}}`);
  });
});

it('gives each member of a oneof its columns, and only the last that was sent a value', async () => {
  const text = `${PROTO3} message M { oneof by { int32 cash = 1; Card card = 2; string note = 3; } } message Card { string brand = 1; }`;
  expect(await read(text, { cash: 0 })).toEqual({
    json: '{"cash":0,"note":null}',
    types: { cash: 'bigint', 'card.brand': 'string', note: 'string' },
  });
  expect((await read(text, Buffer.of(8, 1, 18, 0))).json).toBe('{"cash":null,"card":{"brand":""},"note":null}');
});

it('gives a proto2 field that was not sent its stated default, or none', async () => {
  const text = 'syntax = "proto2"; message M { optional int32 a = 1 [default = 7]; optional int32 b = 2; }';
  expect((await read(text, {})).json).toBe('{"a":7,"b":null}');
});

it('keeps the number of an enum value that its schema lacks', async () => {
  expect((await read(`${PROTO3} enum E { A = 0; } message M { E e = 1; }`, Buffer.of(8, 5))).json).toBe('{"e":"5"}');
});

describe('message indexes', () => {
  const references = {
    'options.proto':
      'syntax = "proto3"; import "google/protobuf/descriptor.proto"; extend google.protobuf.FieldOptions { bool pii = 50000; }',
    'base.proto': `${PROTO3} message Base { int32 base = 1 [(pii) = true]; }`,
  };
  const text = `${PROTO3} import "base.proto"; /* message No { */ enum E { X = 0; }
    message A { Base a = 1; string message = 2; }
    message B { message C { int32 c = 1; } map<string, int32> m = 1; message D { int32 d = 1; } }`;
  const nameAt = (...indexes) => new ProtoFile(text, new Map(Object.entries(references))).typeAt(indexes).name;

  it("count the file's own messages, with or without the types of its maps", () => {
    expect([nameAt(0), nameAt(1), nameAt(1, 0), nameAt(1, 2), nameAt(1, 1)]).toEqual(['A', 'B', 'C', 'D', 'D']);
    expect(() => nameAt(2)).toThrow(Unreadable);
  });

  it('choose the type that is read', async () => {
    expect((await read(text, { d: 4 }, { references, indexes: [1, 2] })).json).toBe('{"d":4}');
    expect((await read(text, { a: { base: 1 } }, { references })).json).toBe('{"a":{"base":1},"message":""}');
  });
});

it('states the types of the records that read.records names', async () => {
  const text = `${PROTO3} message M { repeated Line lines = 1; } message Line { string sku = 1; }`;
  expect((await read(text, {}, { records: ['lines'] })).types).toEqual({ 'lines.sku': 'string' });
});

it('blames the message for bytes that are cut short or nest without end, and the schema for a missing type', async () => {
  await expect(read(`${PROTO3} message M { string v = 1; }`, Buffer.of(10, 5, 1))).rejects.toThrow(Unreadable);
  let deep = Buffer.alloc(0);
  for (let n = 0; n < 500; n++) deep = Buffer.from(protobuf.Writer.create().uint32(10).bytes(deep).finish());
  await expect(read(`${PROTO3} message M { M v = 1; }`, deep)).rejects.toThrow(Unreadable);
  await expect(read(`${PROTO3} message M { Absent v = 1; }`, Buffer.of())).rejects.toThrow(/no such.*Absent/);
});
