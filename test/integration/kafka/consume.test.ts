import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { markOf } from '../../../src/lake/marks.js';
import { acceptGap } from '../../../src/sources/kafka/accept-gap.js';
import { csv, eventually, ids, type KafkaProject, range, TestKafka } from './support.js';

const kafka = new TestKafka(async () => ({ settings: { 'log.cleaner.backoff.ms': 200 } }));

const json = (records: object[]) => records.map((record) => ({ value: JSON.stringify(record) }));

const deleteBefore = ({ topic }: KafkaProject, offset: number) =>
  kafka.admin(async (admin) => {
    // kafkajs cannot delete until something has loaded the topic's metadata.
    await admin.fetchTopicOffsets(topic);
    await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: String(offset) }] });
  });

describe('other producers', () => {
  test.each(['gzip', 'snappy', 'lz4', 'zstd'])('may compress with %s', async (codec) => {
    const project = kafka.project();
    // The broker compresses what it is sent, with the Java client's own codec.
    await project.createTopic(1, { 'compression.type': codec });
    await project.send(ids(0, 2000).map((record) => ({ ...record, pad: 'x'.repeat(300) })));
    await project.drain();
    expect(await project.bronzeIds()).toEqual(range(0, 2000));
  });

  test('keep the digits of long numbers', async () => {
    const project = kafka.project();
    await project.createTopic();
    await project.send(['{"id":9100000000000000001,"price":0.12345678901234567890123}']);
    await project.drain();
    expect(await project.column('select id::varchar from silver.t')).toEqual(['9100000000000000001']);
    expect(await project.column('select price from bronze.t')).toEqual(['0.12345678901234567890123']);
  });

  test('never show aborted records: interleaved, keyed like a marker, or last in the topic', async () => {
    const project = kafka.project({ dedup: false });
    await project.createTopic();
    const { topic } = project;
    const first = await project.begin([{ key: Buffer.alloc(4), value: '{"id":-1}' }, ...json(ids(-3, -1))]);
    const second = await project.begin(json(ids(-9, -7)));
    const kept = await project.begin(json(ids(0, 2)));
    await project.send(ids(2, 3));
    await first.send({ topic, messages: json(ids(-5, -3)) });
    await Promise.all([first.abort(), kept.commit()]);
    await second.send({ topic, messages: json(ids(-7, -5)) });
    await second.abort();
    await eventually(async () => {
      await project.drain();
      expect(await project.bronzeIds()).toEqual(range(0, 3));
    });

    await (await project.begin(json(ids(-20, -10)))).abort();
    await project.drain();
    expect(await project.bronzeIds()).toEqual(range(0, 3));
  });

  test('with a transaction still open are read up to it, and the rest later', async () => {
    const project = kafka.project();
    await project.createTopic();
    await project.send(ids(0, 2));
    const open = await project.begin(json(ids(2, 4)));
    await project.send(ids(4, 5));
    await project.drain();
    expect(await project.bronzeIds()).toEqual([0, 1]);
    await open.commit();
    await project.serve();
    await project.untilBronzeHas(5);
  });

  test('may compact the topic, even the last record that was read', async () => {
    const project = kafka.project({ dedup: false });
    const eager = { 'min.cleanable.dirty.ratio': '0', 'segment.ms': '100', 'delete.retention.ms': '0' };
    await project.createTopic(1, { 'cleanup.policy': 'compact', ...eager });
    const round = (from: number) =>
      ids(from, from + 5).map(({ id }) => ({ key: String(id % 5), value: `{"id":${id}}` }));
    await project.sendMessages(round(0));
    await project.drain();
    await (await project.begin(round(5))).commit();
    await project.sendMessages(round(10));
    await eventually(async () => {
      await project.sendMessages([{ key: 'roll', value: null }]);
      expect(String((await project.messages(1))[0].value)).toBe('{"id":10}');
    });
    await project.drain();
    expect(await project.bronzeIds()).toEqual([...range(0, 5), ...range(10, 15)]);
  });

  test('have what is no JSON object quarantined with its place and bytes', async () => {
    const project = kafka.project();
    await project.createTopic(2);
    await project.send([{ id: 1 }, '{oops', Buffer.from([0xff, 0xfe]), '[1]', '', { id: 2 }], 1);
    await project.sendMessages([
      { partition: 1, value: '{"id":3}', headers: { 'lakefeed-row': 'x', 'lakefeed-kind': 'malformed' } },
    ]);
    await project.drain();
    expect(await project.column('select id from silver.t')).toEqual([1, 2, 3]);
    const rows = await project.rows(
      'select _reason, _topic, _partition, _offset, _record from quarantine.t order by _seq',
    );
    expect(rows.map((row) => row.slice(0, 4))).toEqual(
      range(1, 5).map((offset) => ['malformed', project.topic, 1, offset]),
    );
    expect(rows[0][4]).toContain('{oops');
    expect(rows[1][4]).toMatch(/xff.*xfe/i);
  });
});

describe('tombstones', () => {
  test('are counted, and are no rows', async () => {
    const project = kafka.project({}, { gold: { g: { sql: 'select id from silver.t' } } });
    await project.createTopic();
    await project.send([null]);
    await project.drain();
    await project.send([{ id: 1 }, null]);
    await project.drain();
    expect(markOf(await (await project.open()).lake.snapshot('bronze.t'), 'tombstones')).toBe(2);
    expect((await project.status()).streams.t).toMatchObject({ bronze: 1, silver: 1, quarantined: 0, tombstones: 2 });
  });

  test('delete in gold with tombstone_column, and a key may return', async () => {
    const project = kafka.project(
      { tombstone_column: 'deleted', message_key: ['id'], dedup: { changes: ['id'] }, required: ['id'] },
      { gold: { g: { sql: 'select * from silver.t', key: ['id'], delete_when: 'deleted' } } },
    );
    await project.createTopic();
    const put = (id: number) => ({ key: String(id), value: `{"id":${id},"v":"a"}` });
    const steps = [
      [
        [put(1), put(2), put(3)],
        [1, 2, 3],
      ],
      [[{ key: '1', value: null }, { key: '{"id":2}', value: null }, { value: null }], [3]],
      [[put(1)], [1, 3]],
      [[{ key: '1', value: null }], [3]],
    ] as const;
    for (const [messages, want] of steps) {
      await project.sendMessages([...messages]);
      await project.drain();
      expect(await project.column('select id from gold.g order by id')).toEqual(want);
    }
    expect(await project.column('select _message from quarantine.t')).toEqual([
      expect.stringContaining("tombstone's key"),
    ]);
  });
});

describe('offsets', () => {
  const groupOffsets = (project: KafkaProject, groupId: string) =>
    kafka.admin(async (admin) => {
      const [{ partitions }] = await admin.fetchOffsets({ groupId, topics: [project.topic] });
      return partitions.sort((a, b) => a.partition - b.partition).map(({ offset }) => Number(offset));
    });

  test('come from the lake alone, and the group hears of them afterwards', async () => {
    const project = kafka.project({ dedup: false }, { kafka: { group: 'lag-tools' } });
    await project.createTopic(2);
    await project.send(ids(0, 3), 0);
    await project.send(ids(3, 5), 1);
    await project.drain();
    expect(await groupOffsets(project, 'lag-tools')).toEqual([3, 2]);

    await kafka.admin((admin) => admin.deleteGroups(['lag-tools']));
    rmSync(join(project.dir, 'checkpoints'), { recursive: true });
    expect((await project.drain()).batches).toBe(0);

    await project.serve();
    await project.send(ids(5, 6), 1);
    await eventually(async () => expect(await groupOffsets(project, 'lag-tools')).toEqual([3, 3]));
    expect(await project.bronzeIds()).toEqual(range(0, 6));
  });

  test('start at the latest once and for all, and never skip our own files', async () => {
    const project = kafka.project({ start: 'latest' });
    await project.createTopic();
    await project.send(ids(0, 3));
    await project.drain();
    await project.send(ids(3, 5));
    await project.feed('t', csv(5, 7));
    expect(await project.bronzeIds()).toEqual(range(3, 7));
  });

  test('start at a time', async () => {
    const time = Date.now() - 60_000;
    const project = kafka.project({}, { kafka: { start: new Date(time).toISOString() } });
    await project.createTopic(2);
    const at = (partition: number, id: number, ms: number) => ({
      partition,
      value: `{"id":${id}}`,
      timestamp: String(time + ms),
    });
    await project.sendMessages([at(0, 0, -1), at(0, 1, 0), at(0, 2, 1), at(1, 3, -5)]);
    await project.drain();
    expect(await project.bronzeIds()).toEqual([1, 2]);
  });

  test('of added partitions start at their beginning, while running', async () => {
    const project = kafka.project({ start: 'latest' });
    await project.drain();
    await project.serve();
    await kafka.admin((admin) => admin.createPartitions({ topicPartitions: [{ topic: project.topic, count: 3 }] }));
    await eventually(() => project.send(ids(0, 4), 2));
    await project.untilBronzeHas(4);
  });

  test('bound run --once to what stood when its publishing ended', async () => {
    const project = kafka.project();
    await project.createTopic();
    await project.send(ids(0, 2));
    project.drop('t/a.csv', csv(2, 4));
    const { storage } = (await project.open()).lake;
    const putIfAbsent = storage.putIfAbsent.bind(storage);
    storage.putIfAbsent = async (path, bytes) => {
      if (path.startsWith('bronze/t/')) await project.send(ids(4, 6));
      return putIfAbsent(path, bytes);
    };
    await project.drain({ storage });
    expect(await project.bronzeIds()).toEqual(range(0, 4));
    expect(await project.written()).toBe(7);
  });
});

describe('gaps', () => {
  test('from expired offsets stop only that stream until they are accepted', async () => {
    const project = kafka.project();
    await project.createTopic();
    await project.send(ids(0, 6));
    await project.drain();
    await project.send(ids(6, 15));
    await deleteBefore(project, 10);
    project.drop('unharmed/a.csv', 'id\n1\n');

    const { status, stderr } = await project.cli(['run', '--once']);
    expect(status).toBe(1);
    expect(stderr).toMatch(
      new RegExp(`${project.topic}: offsets 6 to 9 of partition 0 expired.*lakefeed accept-gap t`),
    );
    expect(await project.bronzeIds()).toEqual(range(0, 6));
    expect(await project.column('select id from silver.unharmed')).toEqual([1]);

    expect(await project.cli(['accept-gap', 'tt'])).toMatchObject({ status: 2 });
    expect(await project.cli(['accept-gap', 't'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('6 to 9'),
    });
    await project.drain();
    expect(await project.bronzeIds()).toEqual([...range(0, 6), ...range(10, 15)]);
    expect(await acceptGap(await project.open(), 't')).toBeUndefined();
  });

  test('do not arise when only what was read expires', async () => {
    const project = kafka.project();
    await project.createTopic();
    await project.send(ids(0, 3));
    await project.drain();
    await deleteBefore(project, 3);
    await project.send(ids(3, 5));
    await project.drain();
    expect(await project.bronzeIds()).toEqual(range(0, 5));
  });

  test.each([2, 6, 9])('from a recreated topic are noticed when it has %i records in place of 6', async (count) => {
    const project = kafka.project();
    await project.createTopic(2);
    await project.send(ids(0, 6), 0);
    await project.drain();
    await project.deleteTopic();
    await project.createTopic(1);
    await project.send(ids(6, 6 + count));
    expect(await project.failure()).toMatch(/created again.*partition 0 from offset 6.*accept-gap t/);
    expect(await project.bronzeIds()).toEqual(range(0, 6));

    await acceptGap(await project.open(), 't');
    await project.feed('t', csv(6 + count, 20));
    expect(await project.bronzeIds()).toEqual(range(0, 20));
  });

  test('from a topic deleted under a running service show in status, and it goes on once they are accepted', async () => {
    const project = kafka.project();
    await project.feed('t', csv(0, 3));
    const { service } = await project.serve();
    await project.deleteTopic();
    await eventually(() => expect(service.activity.failures()[0]?.message).toContain('has been deleted'));
    await expect(acceptGap(await project.open(), 't')).rejects.toThrow(/its owner/);
    await project.createTopic();
    await eventually(() => expect(service.activity.failures()[0]?.message).toContain('deleted and created again'));
    await project.send(ids(3, 5));
    await eventually(async () => expect((await project.cli(['status'])).stdout).toContain('accept-gap t'));
    await acceptGap(await project.open(), 't');
    await project.untilBronzeHas(5);
  });
});
