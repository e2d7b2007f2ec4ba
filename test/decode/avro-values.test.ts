import avro from 'avsc';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { AvroInput } from '../../src/decode/avro/input.js';
import { AvroReader } from '../../src/decode/avro/reader.js';
import { Unreadable } from '../../src/decode/errors.js';
import { avroBytes, record, unscaled } from '../support/avro.js';

function read(schema, value, references = []) {
  const reader = new AvroReader(schema, references);
  const json = String(reader.record(new AvroInput(avroBytes(schema, value, references))));
  const types = [...reader.types].map(([path, type]) => [path, type.replace('schema:', '')]);
  return { json, types: Object.fromEntries(types) };
}

const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more });
const connect = (type, name, parameters = undefined) => ({
  type,
  'connect.name': name,
  'connect.parameters': parameters,
});

describe('Avro values', () => {
  it.each([
    ['long', 9223372036854775807n, '9223372036854775807', 'bigint'],
    ['long', -9223372036854775808n, '-9223372036854775808', 'bigint'],
    ['int', -2147483648, '-2147483648', 'bigint'],
    ['float', 0.1, '0.1', 'double'],
    ['double', 12345678901234567e3, '1.2345678901234567e+19', 'double'],
    ['double', NaN, '"NaN"', 'double'],
    ['boolean', true, 'true', 'boolean'],
    ['string', 'a "Łódź"\n', '"a \\"Łódź\\"\\n"', 'string'],
    ['bytes', Buffer.of(0, 255), '"\\\\x00ff"', 'string'],
    [{ type: 'enum', name: 'E', symbols: ['OPEN', 'PAID'] }, 'PAID', '"PAID"', 'string'],
    [
      logical('bytes', 'decimal', { precision: 38, scale: 2 }),
      unscaled(1n - 10n ** 38n),
      `-${'9'.repeat(36)}.99`,
      'decimal(38,2)',
    ],
    [logical('bytes', 'decimal', { precision: 40, scale: 3 }), unscaled(-5n), '-0.005', 'string'],
    [logical('fixed', 'decimal', { name: 'F', size: 2, precision: 4 }), Buffer.of(255, 254), '-2', 'decimal(4,0)'],
    [logical('int', 'date'), -1, '"1969-12-31"', 'date'],
    [logical('int', 'date'), 2147483647, '"2147483647"', 'date'],
    [logical('long', 'timestamp-micros'), -500000n, '"1969-12-31T23:59:59.500000Z"', 'timestamp'],
    [logical('long', 'timestamp-micros'), 253402300799999999n, '"9999-12-31T23:59:59.999999Z"', 'timestamp'],
    [logical('long', 'local-timestamp-nanos'), 1709287200123456789n, '"2024-03-01T10:00:00.123456789"', 'timestamp'],
    [logical('int', 'time-millis'), 36_000_500, '"10:00:00.5"', 'string'],
    [
      logical('fixed', 'uuid', { name: 'U', size: 16 }),
      Buffer.alloc(16, 0xab),
      '"abababab-abab-abab-abab-abababababab"',
      'string',
    ],
    [logical('string', 'timestamp-millis'), 'soon', '"soon"', 'string'],
    [connect('long', 'io.debezium.time.MicroTime'), -3020399000000n, '"-838:59:59"', 'string'],
    [connect('bytes', 'io.debezium.data.Bits', { length: '10' }), Buffer.of(5, 1), '"0100000101"', 'string'],
    [{ type: 'array', items: logical('int', 'date') }, [0, 1], '["1970-01-01","1970-01-02"]', 'string'],
    [{ type: 'map', values: 'long' }, { a: 9007199254740993n }, '"{\\"a\\":9007199254740993}"', 'string'],
    [['null', 'int', 'double'], { int: 1 }, '1', 'double'],
    [['long', 'string'], { long: 1n }, '1', 'string'],
    [['string', record('P', { x: 'int' })], { P: { x: 1 } }, '"{\\"x\\":1}"', 'string'],
  ])('reads %j', (type, value, json, stated) => {
    expect(read(record('R', { v: type }), { v: value })).toEqual({ json: `{"v":${json}}`, types: { v: stated } });
  });

  it('keeps every long', () => {
    const near = fc
      .bigInt(-9n, 9n)
      .chain((by) => fc.constantFrom(...[27n, 31n, 52n, 53n, 55n].map((bits) => 2n ** bits + by)));
    const longs = fc.oneof(
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      near,
      near.map((n) => -n),
    );
    const schema = { type: 'array', items: 'long' };
    const keeps = (all) => void expect(read(schema, all).json).toBe(`{"value":[${all.join()}]}`);
    fc.assert(fc.property(fc.array(longs, { minLength: 30 }), keeps), { seed: 1, numRuns: 20 });
  });

  it('spells a double as JavaScript does', () => {
    const amounts = fc.tuple(fc.integer(), fc.nat(6)).map(([digits, scale]) => digits / 10 ** scale);
    const doubles = fc.oneof(amounts, fc.double({ min: -1e14, max: 1e14, noNaN: true }));
    const values = fc.sample(doubles, { seed: 1, numRuns: 2000 });
    expect(read({ type: 'array', items: 'double' }, values).json).toBe(JSON.stringify({ value: values }));
  });

  it('gives the fields of a record columns, and a missing record none', () => {
    const schema = record('R', { card: ['null', 'Card'], id: 'int' });
    const references = [record('Card', { brand: 'string' })];
    expect(read(schema, { card: { Card: { brand: 'Visa' } }, id: 1 }, references)).toEqual({
      json: '{"card":{"brand":"Visa"},"id":1}',
      types: { 'card.brand': 'string', id: 'bigint' },
    });
    expect(read(schema, { card: null, id: 1 }, references).json).toBe('{"id":1}');
  });

  it('tells the records of a union apart', () => {
    const schema = [record('Made', { id: 'int' }), record('Gone', { id: 'int' }), record('Ping', {})];
    expect(read(schema, { Gone: { id: 1 } })).toEqual({
      json: '{"Gone":{"id":1}}',
      types: { 'Made.id': 'bigint', 'Gone.id': 'bigint', Ping: 'string' },
    });
    expect(read(schema, { Ping: {} }).json).toBe('{"Ping":"{}"}');
  });

  it('keeps a record inside itself as JSON', () => {
    const list = { n: 1, next: { L: { n: 2, next: { L: { n: 3, next: null } } } } };
    const { json, types } = read(record('L', { n: 'int', next: ['null', 'L'] }), list);
    expect(JSON.parse(json)).toEqual({ n: 1, next: '{"n":2,"next":{"n":3,"next":null}}' });
    expect(types).toEqual({ n: 'bigint', next: 'string' });
  });

  it('takes the names and defaults that Java writes', () => {
    const fields = [{ name: 'größe', type: ['null', 'int'], default: 0 }];
    const reader = new AvroReader({ type: 'record', name: 'Value', namespace: 'my-shop.2024', fields });
    expect(String(reader.record(new AvroInput(Buffer.of(2, 4))))).toBe('{"größe":2}');
  });

  it.each([
    ['string', Buffer.of(4, 0x61), /ends too soon/],
    ['string', Buffer.of(2, 0xff), /not UTF-8/],
    [['null', 'int'], Buffer.of(8), /branch or symbol/],
    ['long', Buffer.alloc(11, 0xff), /more than 64 bits/],
    [{ type: 'array', items: 'int' }, avro.Type.forSchema('long').toBuffer(2 ** 50), /ends too soon/],
    [record('L', { next: ['null', 'L'] }), Buffer.alloc(5000, 2), /nested deeper/],
  ])('refuses damaged bytes of %j', (schema, bytes, why) => {
    const attempt = () => new AvroReader(schema).value(new AvroInput(bytes));
    expect(attempt).toThrow(Unreadable);
    expect(attempt).toThrow(why);
  });
});
