// From messages to gold, with no broker: the topic is in memory.
import { describe, expect, it } from 'vitest';
import { undo } from '../../src/repair/undo.js';
import { base64, decimal, struct, wrapped } from '../sources/kafka/events.js';
import { MemoryTopic } from '../sources/kafka/memory-topic.js';
import { record, unscaled } from '../support/avro.js';
import { TestRegistry } from '../support/registry.js';

const money = (precision: number, scale: number) => ({ type: 'bytes', logicalType: 'decimal', precision, scale });

describe('schemas', () => {
  it('give columns their types, with or without values', async () => {
    const registry = await TestRegistry.start();
    const day = { type: 'int', logicalType: 'date' };
    const fields = {
      id: 'long',
      zip: 'string',
      whole: 'double',
      total: money(38, 2),
      due: ['null', day],
      ok: ['null', 'boolean'],
    };
    const order = registry.avro(record('Order', { ...fields, card: ['null', record('Card', { last4: 'string' })] }));
    const first = {
      id: -(2n ** 63n),
      zip: '1',
      whole: 3,
      total: unscaled(10n ** 38n - 1n),
      due: null,
      ok: null,
      card: null,
    };
    const second = {
      ...first,
      id: 2n ** 63n - 1n,
      whole: 0.1 + 0.2,
      total: unscaled(1234n),
      card: { Card: { last4: '0042' } },
    };
    const project = await new MemoryTopic({}, { registry }).send([order(first)], [order(second)]);
    expect(await project.types()).toEqual({
      ...{ id: 'long', zip: 'string', whole: 'double', total: 'decimal(38,2)' },
      ...{ due: 'date', ok: 'boolean', card_last4: 'string' },
    });
    expect(
      await project.rows('select id::text, whole, total::text, card_last4, _rescued from silver.t order by _seq'),
    ).toEqual([
      ['-9223372036854775808', 3, `${'9'.repeat(36)}.99`, null, null],
      ['9223372036854775807', 0.1 + 0.2, '12.34', '0042', null],
    ]);
    expect((await project.status()).notices).toEqual([]);
  });

  it('widen columns alike, however the topic is cut into batches', async () => {
    const registry = await TestRegistry.start();
    const before = registry.avro(
      record('R', { n: 'int', price: money(4, 2), id: 'long', flag: 'boolean', count: 'int' }),
    );
    const after = registry.avro(
      record('R', { n: 'double', price: money(6, 3), id: 'string', flag: 'int', count: money(5, 1), added: 'long' }),
    );
    const old = (n) => before({ n, price: unscaled(150n), id: n, flag: true, count: n });
    const now = (n) => after({ n, price: unscaled(1234n), id: `00${n}`, flag: 2, count: unscaled(15n), added: 1 });
    const messages = [old(1), old(2), now(3), old(4), now(5), old(1)];
    const cut = (...ends) =>
      new MemoryTopic({}, { registry }).send(...ends.map((end, n) => messages.slice(ends[n - 1] ?? 0, end)));
    const [whole, pieces] = [await cut(6), await cut(1, 3, 4, 6)];
    const types = {
      n: 'double',
      price: 'decimal(6,3)',
      id: 'string',
      flag: 'string',
      count: 'decimal(20,1)',
      added: 'long',
    };
    expect([await whole.types(), await pieces.types()]).toEqual([types, types]);
    expect(await pieces.silver()).toEqual(await whole.silver());
    expect(await whole.column('select id from silver.t order by _seq')).toEqual(['1', '2', '003', '4', '005']);
    expect(await whole.column('select count(distinct _delivery) from bronze.t')).toEqual([2]);
    await whole.expectSound();
  });

  it('lose no digit of a decimal in silence', async () => {
    const any = struct({ scale: 'int32', value: 'bytes' }, { name: 'io.debezium.data.VariableScaleDecimal' });
    const row = (price, scale, digits) =>
      wrapped(struct({ price, any }), { price: base64(digits), any: { scale, value: base64(digits) } });
    const project = await new MemoryTopic({ envelope: 'connect' }).send(
      [row(decimal(38, 2), 2, 150n)],
      [row(decimal(10, 4), 20, 12345n)],
    );
    expect(await project.rows('select price, "any"::text, _rescued from silver.t order by _seq')).toEqual([
      ['1.50', '1.500000000000000000', null],
      ['1.2345', null, '{"any":"0.00000000000000012345"}'],
    ]);
    expect((await project.status()).notices.map(({ message }) => message)).toContainEqual(
      expect.stringMatching(/^any is decimal.*_rescued/),
    );
  });

  it("in Connect's envelope serve keys and tombstones too", async () => {
    const key = wrapped(struct({ id: 'int64' }), { id: 9100000000000000001n });
    const schema = struct({ id: 'int64', price: decimal(9, 2), home: struct({ zip: 'string' }) });
    const value = wrapped(schema, { id: 9100000000000000001n, price: base64(-325n), home: { zip: '1' } });
    const project = new MemoryTopic({ envelope: 'connect', tombstone_column: 'gone', dedup: false });
    await project.send([{ key, value }, { key, value: null }, '{"id":2}', value.slice(0, -2)]);
    expect(
      await project.rows(
        'select id::text, price::text, home_zip, gone, _key, epoch_ms(_timestamp) from silver.t order by _seq',
      ),
    ).toEqual([
      ['9100000000000000001', '-3.25', '1', false, '{"id":9100000000000000001}', 1],
      ['9100000000000000001', null, null, true, '{"id":9100000000000000001}', 2],
      ['2', null, null, false, null, 3],
    ]);
    expect(await project.column('select _offset from quarantine.t')).toEqual([3]);
  });
});

describe('keys, times and headers', () => {
  const reading = (key, celsius = 20, more = {}) => ({ key, value: JSON.stringify({ celsius }), ...more });

  it('stay with their rows on every path to bronze', async () => {
    const values = [
      '{"n":#,"s":"x"}',
      '{"n":#,"s":"x"}',
      '{"n":#,"s":"x"}',
      '{"n":#,\n"s":"\\u00e9"}',
      '{"n":#',
      '[{"n":#},{"n":#,"t":1}]',
    ];
    const messages = Array.from({ length: 3000 }, (_, n) => ({
      value: values[n < 2000 ? 0 : n % 6].replaceAll('#', String(n)),
      key: n > 10 && n % 7 ? `${n}`.padEnd(90, '.') : null,
      headers: n > 1500 && n % 2 ? { n: String(n) } : undefined,
      timestamp: 5 * n,
    }));
    const project = new MemoryTopic();
    await project.ingest(messages);
    const rows = await project.rows(
      'select _offset, n, _key, _headers, epoch_ms(_timestamp), _error is null from bronze.t order by _seq',
    );
    expect(rows).toEqual(
      messages.flatMap(({ value, key, headers, timestamp }, n) => {
        const isValid = /[\]}]$/.test(value);
        const row = [n, isValid ? String(n) : null, key, headers ? JSON.stringify(headers) : null, timestamp, isValid];
        return value[0] === '[' ? [row, row] : [row];
      }),
    );
  });

  it('serve rules, the watermark and gold', async () => {
    const stream = {
      derive: { trace: `_headers ->> 'trace'`, hour: 'hour(_timestamp)' },
      required: ['_key'],
      dedup: ['_key'],
      watermark: { column: '_timestamp', delay: '1s', late: 'quarantine' },
    };
    const gold = {
      all: { sql: 'select * from silver.t' },
      latest: { sql: 'select celsius, hour from silver.t', key: ['hour'], sequence_by: '_timestamp' },
    };
    const at = (timestamp) => ({ timestamp, headers: { trace: `t${timestamp}` } });
    const project = await new MemoryTopic(stream, { gold }).send(
      [reading('a', 1, at(9000)), reading('a', 2, at(9500)), reading(null, 3, at(9600))],
      [reading('b', 4, at(8500)), reading('c', 5, at(1000))],
    );
    expect(await project.rows('from gold.all order by 1')).toEqual([
      [1, 't9000', 0],
      [4, 't8500', 0],
    ]);
    expect(await project.column('select _reason from quarantine.t order by _seq')).toEqual(['missing:_key', 'late']);
    expect(await project.rows('from gold.latest')).toEqual([[1, 0]]);
  });

  it.each(['row', 'across_files'])(
    'under dedup: %s, a row from before keys were stored goes with any key',
    async (dedup) => {
      // With no topic and no broker, bronze is written as it was before it had these columns.
      const project = new MemoryTopic({ topic: undefined, dedup }, { gold: { g: { sql: 'select * from silver.t' } } });
      await project.send([reading('north'), reading('south')]);
      project.config.streams.t.topic = 'topic';
      await project.send([null]);
      await project.expectVerified();
      await project.send(
        [reading('north'), reading('north', 21), reading('south', 21)],
        [reading('south', 21), reading('east')],
      );
      expect(await project.rows('select celsius, _key from silver.t order by _seq')).toEqual([
        [20, null],
        [21, 'north'],
        [21, 'south'],
      ]);
      expect(await project.types('gold.g')).toEqual({ celsius: 'long' });
      await project.expectSound();
    },
  );

  it('a row of a file goes with any key, until the file is undone', async () => {
    const project = await new MemoryTopic().send([reading('north', 1)]);
    await project.feed('t', 'celsius\n1\n2\n');
    await project.send([reading('north', 2), reading('south', 2), reading('south', 1)]);
    const kept = () => project.column(`select celsius || coalesce(_key, '') from silver.t order by _seq`);
    expect(await kept()).toEqual(['1north', '2', '1south']);
    await undo(await project.open(), 't/000.csv');
    expect(await kept()).toEqual(['1north', '2north', '2south', '1south']);
    await project.expectSound();
  });

  it('a field that is spelled like one of them keeps its meaning in the config', async () => {
    const gold = { g: { sql: 'select * from silver.t', key: ['id'], sequence_by: '_timestamp' } };
    const row = (_key, _timestamp) => ({ key: 'same', value: JSON.stringify({ id: 1, _key, _timestamp }) });
    const project = await new MemoryTopic({ dedup: ['_key'] }, { gold }).send([row('a', 9), row('b', 5), row('b', 20)]);
    expect(await project.rows('from gold.g')).toEqual([[1, 'a', 9]]);
  });
});
