import { describe, expect, it } from 'vitest';
import { jsonSchemaDeserializer } from '../../../src/decode/connect/json-schema.js';
import { headersJson } from '../../../src/sources/kafka/consume/metadata.js';
import { MessageReader } from '../../../src/sources/kafka/consume/reader.js';
import { envelopeOf } from '../../../src/sources/kafka/envelope.js';
import { RegistryClient } from '../../../src/sources/kafka/registry/client.js';
import { streamSchema } from '../../../src/config/schema/stream.js';
import { avroBytes, record, unscaled } from '../../support/avro.js';
import { frame, REGISTRY_PASSWORD, TestRegistry } from '../../support/registry.js';
import { cursorOver } from './batches.js';

/** Gives a function that reads messages, to each row's key, headers and value or error. */
function readerOf(registry?: object, settings = {}, patienceMs = 0) {
  const warnings = [];
  const context = { logger: { warn: (_, text) => warnings.push(text) } };
  const streamTopic = {
    context,
    stream: 't',
    settings: streamSchema.parse(settings),
    isNamed: true,
    topic: { name: 'a' },
  };
  const client = registry && new RegistryClient(registry, { patienceMs, signal: new AbortController().signal });
  const reader = new MessageReader(streamTopic, client);
  const rows = async (message) => {
    const record = await (
      await cursorOver([{ offset: 0, records: [{ key: null, ...message }] }], { from: 0, to: 1 })
    ).fill();
    return reader.read([{ partition: 0, record, envelope: envelopeOf(record) }]);
  };
  const values = async (value, more = {}) =>
    (await rows({ value, ...more })).map((row) => row.error ?? String(row.value));
  return { rows, values, warnings };
}

describe('a registry', () => {
  it('is asked once for a schema, and for its references', async () => {
    const registry = await TestRegistry.start();
    const [city, card] = [record('City', { name: 'string' }), record('Card', { city: 'City' })];
    const order = record('Order', { card: 'Card', to: 'City' });
    const references = { Card: registry.add(card, undefined, { City: 2 }), City: registry.add(city) };
    const value = { card: { city: { name: 'Oslo' } }, to: { name: 'Rome' } };
    const message = frame(registry.add(order, undefined, references), avroBytes(order, value, [city, card]));
    const { values } = readerOf(registry.config);
    expect([await values(message), await values(message)]).toEqual([[JSON.stringify(value)], [JSON.stringify(value)]]);
    expect(registry.paths).toHaveLength(3);
  });

  it.each([
    [0, /cannot be reached \(socket hang up\)/],
    [503, /cannot be reached \(it answered 503/],
    [401, /401 Unauthorized.*username and password/],
    [403, /403 Forbidden.*username and password/],
    [302, /302 Found.*url/],
  ])('that answers %i holds the message back, and no secret shows', async (status, why) => {
    const registry = await TestRegistry.start();
    const message = registry.avro(record('R', { id: 'int' }))({ id: 1 });
    const { values } = readerOf({ ...registry.config, url: `${registry.url.replace('//', '//me:hush@')}?key=hush` });
    registry.failing = status;
    const error = await values(message).catch((thrown) => thrown);
    expect(error).toMatchObject({ kind: 'unavailable', message: expect.stringMatching(why) });
    expect(error.message).not.toMatch(new RegExp(`hush|${REGISTRY_PASSWORD}`));
    registry.failing = undefined;
    expect(await values(message)).toEqual(['{"id":1}']);
  });

  it('is waited for within a batch', async () => {
    const registry = await TestRegistry.start();
    registry.failing = 503;
    const reading = readerOf(registry.config, {}, 30_000).values(registry.avro('int')(7));
    await expect.poll(() => registry.paths.length, { interval: 5 }).toBeGreaterThan(0);
    registry.failing = undefined;
    expect(await reading).toEqual(['{"value":7}']);
  });

  it('is believed about a missing schema only in its own words', async () => {
    const { config, url } = await TestRegistry.start();
    expect(await readerOf(config).values(frame(9, 'x'))).toEqual([
      expect.stringMatching(/schema 9, which .* does not have/),
    ]);
    await expect(readerOf({ ...config, url: `${url}/wrong` }).values(frame(9, 'x'))).rejects.toThrow(/404.*url/);
  });

  it('stops the stream with a schema that cannot be used, and not with a message that does not fit', async () => {
    const registry = await TestRegistry.start();
    const { values } = readerOf(registry.config);
    await expect(values(frame(registry.add(record('R', { a: 'Absent' })), 'x'))).rejects.toThrow(
      /schema 1 cannot be used.*Absent/,
    );
    expect(await values(frame(registry.add('int'), Buffer.of(2, 2)))).toEqual([
      expect.stringMatching(/schema, 2: bytes are left over/),
    ]);
  });

  it('is named when none is set', async () => {
    const { values, warnings } = readerOf();
    for (let n = 0; n < 2; n++)
      expect(await values(frame(7, 'x'))).toEqual([expect.stringContaining('kafka.schema_registry')]);
    expect(warnings).toEqual([expect.stringContaining('kafka.schema_registry')]);
  });

  it('may be named in a header, by a GUID', async () => {
    const registry = await TestRegistry.start();
    const schema = record('R', { id: 'int' });
    const guid = Buffer.concat([Buffer.of(1), Buffer.alloc(15), Buffer.of(registry.add(schema))]);
    const [row] = await readerOf(registry.config).rows({
      value: avroBytes(schema, { id: 4 }),
      headers: { __value_schema_id: guid },
    });
    expect([String(row.value), row.headers]).toEqual(['{"id":4}', undefined]);
  });
});

it('makes text of any key', async () => {
  const registry = await TestRegistry.start();
  const long = (n) => Buffer.from(BigInt64Array.of(n).buffer).reverse();
  const keys = [
    ['Łódź', 'Łódź'],
    ['', ''],
    [Buffer.of(0xff), '\\xff'],
    [long(42n), '\\x000000000000002a'],
    [long(1709287200000n), '\\x0000018df974d500'],
    [registry.avro('string')('a"b'), 'a"b'],
    [registry.avro('long')(9100000000000000001n), '9100000000000000001'],
    [registry.avro(record('K', { shop: 'string', n: 'int' }))({ shop: 'Oslo', n: 1 }), '{"shop":"Oslo","n":1}'],
    [frame(registry.add({ type: 'object' }, 'JSON'), '{"id":1}'), '{"id":1}'],
  ];
  const { rows } = readerOf(registry.config);
  for (const [key, text] of keys) expect(String((await rows({ key, value: '{}' }))[0].key)).toBe(text);
});

it('keeps every header', async () => {
  const headers = { trace: 'Łódź', hop: ['a', 'b'], bytes: Buffer.of(0, 255), 'lakefeed-row': '3', constructor: '' };
  const [row] = await readerOf().rows({ value: '{}', headers });
  expect(JSON.parse(row.headers)).toEqual({ trace: 'Łódź', hop: ['a', 'b'], bytes: '\\x00ff', constructor: '' });
  // kafkajs cannot write a header with no value.
  expect(String(headersJson('\x02\x02a\x01'))).toBe('{"a":null}');
});

it.each([
  [undefined, ' [{"id":1}, 2, {"id":3}]\n', ['{"id":1}', '2', '{"id":3}']],
  [undefined, '[]', []],
  [undefined, '[1,2]', ['[1,2]']],
  [undefined, '[{"id":1},', ['it is not valid JSON: it ends too soon']],
  ['$.a.b', '{"a":{"b":{"id":1}}}', ['{"id":1}']],
  ['a', '{"a":null}', []],
  ['a', '{"error":"busy"}', ['it has nothing at a, which read.records names']],
])('under read.records %s, finds the records of %j', async (records, message, want) => {
  expect(await readerOf(undefined, { read: { records } }).values(message)).toEqual(want);
});

it("gives an Avro array's records their types", async () => {
  const registry = await TestRegistry.start();
  const lines = { type: 'array', items: record('Line', { sku: 'string' }) };
  const message = registry.avro(record('Order', { lines }))({ lines: [{ sku: '1' }, { sku: '2' }] });
  const rows = await readerOf(registry.config, { read: { records: 'lines' } }).rows({ value: message });
  expect(rows.map(({ value, types }) => [String(value), ...types])).toEqual(
    ['1', '2'].map((sku) => [`{"sku":"${sku}"}`, ['sku', 'schema:string']]),
  );
});

describe('a JSON Schema', () => {
  const read = (schema, json, references = {}) => {
    const texts = new Map(Object.entries(references).map(([name, one]) => [name, JSON.stringify(one)]));
    const typed = jsonSchemaDeserializer(JSON.stringify(schema), texts)(Buffer.from(json));
    return [String(typed.json), Object.fromEntries([...typed.types].map(([path, type]) => [path, type.slice(7)]))];
  };

  it('states types through references, choices and parts', () => {
    const properties = {
      zip: { type: ['string', 'null'] },
      at: { oneOf: [{ type: 'null' }, { type: 'string', format: 'date-time' }] },
      either: { type: ['string', 'integer'] },
      home: { $ref: 'place.json#/$defs/place' },
      parent: { $ref: '#' },
    };
    const schema = { properties, allOf: [{ properties: { total: { type: 'number' } } }] };
    const place = {
      $defs: { place: { type: 'object', properties: { floor: { $ref: '#/$defs/n' } } }, n: { type: 'integer' } },
    };
    expect(read(schema, '{"zip": "007"}', { 'place.json': place })).toEqual([
      '{"zip": "007"}',
      { zip: 'string', at: 'timestamp', 'home.floor': 'bigint', total: 'double' },
    ]);
  });

  it("from Kafka Connect's converter has its values decoded", () => {
    const parameters = { scale: '2', 'connect.decimal.precision': '9' };
    const price = {
      type: 'number',
      title: 'org.apache.kafka.connect.data.Decimal',
      'connect.type': 'bytes',
      'connect.parameters': parameters,
    };
    const born = {
      oneOf: [{ type: 'null' }, { type: 'integer', title: 'io.debezium.time.Date', 'connect.type': 'int32' }],
    };
    expect(
      read(
        { type: 'object', properties: { price, born } },
        `{"price":"${unscaled(-325n).toString('base64')}","born":1}`,
      ),
    ).toEqual(['{"price":-3.25,"born":"1970-01-02"}', { price: 'decimal(9,2)', born: 'date' }]);
  });
});
