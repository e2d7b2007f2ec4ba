// Debezium's events to gold, with the topic in memory. kafka/debezium.test.ts has the real thing.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { traceRows } from '../../src/insight/trace/trace.js';
import { Events, OMITTED, replayed } from '../sources/kafka/events.js';
import { MemoryTopic } from '../sources/kafka/memory-topic.js';
import { record, unscaled } from '../support/avro.js';
import { TestRegistry } from '../support/registry.js';

const COPY = { sql: 'select * from silver.t', key: ['id'], delete_when: '_deleted' };
const copyOf = (more = {}) => new MemoryTopic({ envelope: 'debezium' }, { gold: { g: COPY }, ...more });

/** Applies statements to a table, and gives the events that Debezium would send for them. */
function simulate(statements) {
  const [events, table, log] = [new Events(), new Map(), []];
  for (const [kind, id, n] of statements) {
    const row = table.get(id);
    if (kind === 'replay') log.push(...log.slice(-2 * n - 1).map(replayed));
    else if (kind === 'truncate') log.push((table.clear(), events.of('t', undefined)));
    else if (!row) log.push(events.of('c', id, table.set(id, { v: n, note: `note ${log.length}` }).get(id)));
    else if (kind === 'delete') log.push(...(table.delete(id), events.deletion(id)));
    else if (kind === 'write') log.push(events.of('u', id, Object.assign(row, { v: n, note: `note ${n}` })));
    else if (kind === 'update' || table.has(n))
      log.push(events.of('u', id, { ...Object.assign(row, { v: n }), note: OMITTED }));
    else log.push(...(table.set(n, row).delete(id), events.keyChange(id, n, { ...row, note: OMITTED })));
  }
  return { log, rows: [...table].sort().map(([id, { v, note }]) => [id, v, note]) };
}

it('gold equals the table after any statements, replays and batches', async () => {
  const kind = fc.constantFrom(
    'update',
    'update',
    'update',
    'write',
    'move',
    'move',
    'delete',
    'replay',
    'replay',
    'truncate',
  );
  const statements = fc.array(fc.tuple(kind, fc.nat(4), fc.nat(4)), { minLength: 60, maxLength: 60 });
  for (const [index, sample] of fc.sample(statements, { seed: 3, numRuns: 3 }).entries()) {
    const { log, rows } = simulate([...sample, ['update', 0, 1], ['update', 1, 1]]);
    const [whole, pieces] = [await copyOf().send(log), copyOf()];
    for (let at = 0, size = 3 + index; at < log.length; at += size) await pieces.ingest(log.slice(at, at + size));
    await pieces.run();
    expect(await whole.rows('from gold.g order by id')).toEqual(rows);
    expect(await pieces.silver()).toEqual(await whole.silver());
    if (index === 0) await pieces.expectSound();
  }
});

it('follows the log where partitions do not', async () => {
  const events = new Events();
  const [a, b, truncate, c] = [
    events.of('c', 1, { v: 1 }),
    events.of('c', 2, { v: 2 }),
    events.of('t', undefined),
    events.of('c', 4, { v: 4, note: 'big' }),
  ];
  const atOnce = [a, b, truncate, c, ...events.keyChange(4, 3, { v: 4, note: OMITTED })].map((event) => ({
    ...event,
    timestamp: 7,
  }));
  expect(await (await copyOf().send(atOnce)).rows('from gold.g')).toEqual([[3, 4, 'big']]);
});

it('takes a tombstone for the delete that compaction has removed', async () => {
  const events = new Events();
  const project = await copyOf().send(
    [events.of('r', 1, { v: 1 }), events.of('r', 2, { v: 2 })],
    [events.tombstone(1), events.tombstone(9)],
  );
  expect(await project.column('select id from gold.g')).toEqual([2]);
});

it('says what it cannot know', async () => {
  const events = new Events();
  const bare = ({ key, value }) => ({
    key: key && JSON.stringify(JSON.parse(key).payload),
    value: JSON.stringify(JSON.parse(value).payload),
  });
  const keyless = { ...events.of('c', 2, { v: 2 }), key: null };
  const project = await copyOf().send(
    [events.of('u', 1, { v: 1, note: OMITTED }), keyless, events.of('t', undefined)].map(bare),
  );
  expect(await project.rows('select id, v, note from gold.g order by id')).toEqual([
    [1, 1, null],
    [2, 2, null],
  ]);
  expect((await project.status()).notices.map(({ message }) => message).sort()).toEqual([
    expect.stringContaining('left out the large value of "note"'),
    expect.stringContaining('schemas.enable=true'),
  ]);
  expect(await project.column('select _message from quarantine.t')).toEqual([expect.stringContaining('primary key')]);
});

it('reads events through the registry', async () => {
  const registry = await TestRegistry.start();
  const named = (type, name) => ({ type, 'connect.name': `io.debezium.${name}` });
  const row = record('Value', {
    id: 'int',
    price: { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 },
    any: record('VariableScaleDecimal', { scale: 'int', value: 'bytes' }, named('record', 'data.VariableScaleDecimal')),
    seen: named('long', 'time.MicroTimestamp'),
    note: 'string',
    spot: ['null', record('Point', { x: 'double' })],
  });
  const envelope = record('Envelope', {
    before: ['null', row],
    after: ['null', 'Value'],
    source: record('Source', { lsn: 'long' }),
    op: 'string',
  });
  const [key, value] = [registry.avro(record('Key', { id: 'int' })), registry.avro(envelope)];
  let lsn = 0;
  const event = (op, id, note) => {
    const image = {
      Value: { id, price: unscaled(-325n), any: { scale: 1, value: unscaled(15n) }, seen: 1n, note, spot: null },
    };
    return {
      key: key({ id }),
      value: value({ before: op === 'd' ? image : null, after: op === 'd' ? null : image, source: { lsn: ++lsn }, op }),
    };
  };
  const project = await copyOf({ registry }).send(
    [event('r', 1, 'big'), event('r', 2, '')],
    [event('u', 1, OMITTED), event('d', 2, '')],
  );
  expect(await project.rows('select columns(*)::text from gold.g')).toEqual([
    ['1', '-3.25', '1.500000000000000000', '1970-01-01 00:00:00.000001+00', 'big', null],
  ]);
  expect(await project.rows('select _op, _deleted, _key, _source from silver.t order by _seq desc limit 1')).toEqual([
    ['d', true, '{"id":2}', '{"lsn":4}'],
  ]);
});

it('gold may use `_deleted` and `_timestamp` without selecting them', async () => {
  const events = new Events({ v: 'int32' });
  const gold = {
    listed: { ...COPY, sql: 'select id, v from silver.t' },
    nested: { ...COPY, sql: 'with x as (select * from silver.t where id > 0) select * from (from x)' },
    joined: { ...COPY, sql: 'select t.id, t.v from silver.t join (select distinct id from silver.t) using (id)' },
    united: {
      ...COPY,
      sql: 'select id, v from silver.t where id = 1 union all select id, v from silver.t where id > 1',
      sequence_by: '_timestamp',
    },
    ordered: { ...COPY, sequence_by: '_timestamp' },
    shown: { ...COPY, sql: 'select * from (select id, v, _deleted from silver.t)' },
    history: { ...COPY, sequence_by: '_timestamp', history: true },
  };
  const project = await copyOf({ gold }).send(
    [events.of('c', 1, { v: 1 }), events.of('c', 2, { v: 2 })],
    [events.of('u', 1, { v: 3 }), events.of('d', 2)],
  );
  for (const name of ['listed', 'nested', 'joined', 'united', 'ordered'])
    expect(await project.rows(`from gold.${name}`), name).toEqual([[1, 3]]);
  expect(await project.rows('from gold.shown')).toEqual([[1, 3, false]]);
  expect(
    await project.rows(
      'select * replace (epoch_ms(valid_from) as valid_from, epoch_ms(valid_to) as valid_to) from gold.history order by all',
    ),
  ).toEqual([
    [1, 1, 1, 3, false],
    [1, 3, 3, null, true],
    [2, 2, 2, 4, false],
  ]);
  for (const name of ['ordered', 'history']) {
    expect(JSON.stringify(await traceRows(await project.open(), `gold.${name}`, ['id=1', 'v=3']))).toContain('"topic"');
  }
  await project.expectSound();
});

it('rules pass a delete, and `verify` knows it', async () => {
  const events = new Events();
  const rules = { envelope: 'debezium', required: ['note'], expect: { positive: 'v > 0' } };
  const project = new MemoryTopic(rules, { gold: { g: COPY } });
  await project.send([
    events.of('c', 1, { v: 1, note: 'a' }),
    events.of('c', 2, { v: 0, note: 'b' }),
    events.of('d', 1, { v: 0 }),
  ]);
  expect(await project.status()).toMatchObject({ silver: 2, quarantined: 1 });
  expect(await project.rows('from gold.g')).toEqual([]);
  await project.expectVerified();
});
