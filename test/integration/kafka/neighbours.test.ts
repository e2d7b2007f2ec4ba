// Topics, groups and brokers that belong to other people.
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { silentLogger } from '../../../src/core/logger.js';
import { acceptGap } from '../../../src/sources/kafka/accept-gap.js';
import { csv, eventually, ids, range, TestKafka } from './support.js';

const kafka = new TestKafka(async () => ({ settings: { 'log.cleaner.backoff.ms': 200 } }));

function warnings() {
  const logged = [];
  return { logged, logger: { ...silentLogger, warn: (_, message) => logged.push(message) } };
}

const groupOffsets = (groupId, topic) =>
  kafka.admin(async (admin) =>
    (await admin.fetchOffsets({ groupId, topics: [topic] }))[0].partitions.map(({ offset }) => Number(offset)),
  );

test.each(['another lake', 'a copy of the lake'])('%s in the same group gets every row too', async (kind) => {
  const group = kind.replaceAll(' ', '-');
  const first = kafka.project({}, { kafka: { group } });
  const second = kafka.project({ topic: first.topic }, { kafka: { group } });
  await first.createTopic(4);
  await first.drain();
  if (kind !== 'another lake') cpSync(join(first.dir, 'lake'), join(second.dir, 'lake'), { recursive: true });
  await first.serve();
  await eventually(async () =>
    expect((await kafka.admin((admin) => admin.describeGroups([group]))).groups[0].state).toBe('Stable'),
  );
  const { logged, logger } = warnings();
  await second.serve({ logger });
  await eventually(() =>
    expect(logged).toContainEqual(expect.stringMatching(new RegExp(`without the consumer group.*${group}`))),
  );
  for (const partition of range(0, 4)) await first.send(ids(5 * partition, 5 * partition + 5), partition);
  await first.untilBronzeHas(20);
  await second.untilBronzeHas(20);
});

test("another application's group keeps its offsets", async () => {
  const project = kafka.project({}, { kafka: { group: 'billing' } });
  const { topic } = project;
  await project.createTopic();
  await project.send(ids(0, 5));
  await kafka.admin((admin) =>
    admin.setOffsets({ groupId: 'billing', topic, partitions: [{ partition: 0, offset: '2' }] }),
  );
  const { logged, logger } = warnings();
  await project.drain({ logger });
  expect(await project.bronzeIds()).toEqual(range(0, 5));
  expect(logged).toEqual([
    expect.stringMatching(/kafka\.group: the group billing has offsets that this lake did not commit/),
  ]);
  expect(await groupOffsets('billing', topic)).toEqual([2]);
});

test('a group that holds the offsets of a lake with no record of it stays in use', async () => {
  const project = kafka.project();
  const { topic } = project;
  await project.createTopic();
  await project.send(ids(0, 2));
  await project.drain();
  await kafka.admin((admin) =>
    admin.setOffsets({ groupId: 'inherited', topic, partitions: [{ partition: 0, offset: '2' }] }),
  );
  project.config.kafka.group = 'inherited';
  await project.send(ids(2, 3));
  const { logged, logger } = warnings();
  await project.drain({ logger });
  expect([logged, await groupOffsets('inherited', topic)]).toEqual([[expect.stringContaining("the lake's own")], [3]]);
});

test('compaction under LogAppendTime is no gap', async () => {
  const project = kafka.project({ dedup: false });
  const compacted = { 'cleanup.policy': 'compact', 'segment.ms': '100', 'min.cleanable.dirty.ratio': '0.001' };
  await project.createTopic(1, { ...compacted, 'message.timestamp.type': 'LogAppendTime' });
  const send = (keys, from) =>
    project.sendMessages([...keys].map((key, n) => ({ key, value: `{"id":${from + n}}`, timestamp: '1000' })));
  await send('aab', 0);
  await project.drain();
  let next = 3;
  await eventually(async () => {
    await send([`k${next}`], next++);
    expect((await project.messages(1))[0].offset).toBe('1');
  });
  await project.drain();
  expect(await acceptGap(await project.open(), 't')).toBeUndefined();
  expect(await project.bronzeIds()).toEqual(range(0, next));
});

test('a topic that the config names is created with a warning that names the nearest', async () => {
  await kafka.project({ topic: 'shop.orders' }).createTopic();
  const { logged, logger } = warnings();
  await kafka.project({ topic: 'shop.odrers' }).drain({ logger });
  expect(logged).toEqual([
    expect.stringMatching(/streams\.t\.topic: .*shop\.odrers did not exist.*Did you mean shop\.orders\?/),
  ]);
});

test("a deleted topic is not made again, not even for a landed file, until accept-gap makes lakefeed's own", async () => {
  const project = kafka.project({ topic: undefined });
  const topics = () => kafka.admin((admin) => admin.listTopics());
  await project.feed('t', csv(0, 2));
  await kafka.admin((admin) => admin.deleteTopics({ topics: ['lakefeed.t'] }));
  await eventually(async () => expect(await topics()).not.toContain('lakefeed.t'));
  project.drop('t/later.csv', csv(2, 4));
  expect(await project.failure()).toMatch(/lakefeed\.t: it has been deleted.*accept-gap t/);
  expect(await topics()).not.toContain('lakefeed.t');
  await acceptGap(await project.open(), 't');
  await project.drain();
  expect(await project.bronzeIds()).toEqual(range(0, 4));
});

/** A proxy for the broker that offers older versions of some requests, by API key, and may rewrite answers. */
async function proxy(newest, rewrite = (answer) => answer) {
  const [seen, port] = [new Set(), Number(kafka.broker.address.split(':')[1])];
  const addressOf = (number) =>
    Buffer.concat([Buffer.from('127.0.0.1'), Buffer.from(Int32Array.of(number).buffer).reverse()]);
  const frames = (socket, take) => {
    let held = Buffer.alloc(0);
    socket.on('data', (data) => {
      for (held = Buffer.concat([held, data]); held.length >= 4 && held.length >= 4 + held.readInt32BE();) {
        const size = 4 + held.readInt32BE();
        take(Buffer.from(held.subarray(0, size)));
        held = held.subarray(size);
      }
    });
  };
  const server = createServer((client) => {
    const [broker, asked] = [connect(port, '127.0.0.1'), []];
    for (const [one, other] of [
      [client, broker],
      [broker, client],
    ])
      one.on('error', () => {}).on('close', () => other.destroy());
    frames(client, (request) => {
      asked.push(request.readInt16BE(4));
      seen.add(`${request.readInt16BE(4)} v${request.readInt16BE(6)}`);
      broker.write(request);
    });
    frames(broker, (answer) => {
      const key = asked.shift();
      // ApiVersions lists a key, an oldest and a newest version for each request.
      for (let at = 14; key === 18 && at + 6 <= answer.length; at += 6) {
        if (answer.readInt16BE(at) in newest) answer.writeInt16BE(newest[answer.readInt16BE(at)], at + 4);
      }
      for (let at; (at = answer.indexOf(addressOf(port))) >= 0;) addressOf(server.address().port).copy(answer, at);
      client.write(rewrite(answer));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { seen, brokers: [`127.0.0.1:${server.address().port}`] };
}

test.each([4, 6, 7])('a broker that stops at Fetch v%i is read, and published to', async (version) => {
  const { seen, brokers } = await proxy({ 0: 3, 1: version });
  const project = kafka.project({}, { kafka: { brokers } });
  await project.feed('t', csv(0, 3));
  expect(await project.bronzeIds()).toEqual(range(0, 3));
  expect([...seen].filter((request) => /^[01] /.test(request)).sort()).toEqual(['0 v3', `1 v${version}`]);
});

test('a batch that is damaged on its way is not loaded, and is read whole the next time', async () => {
  let isFaulty = true;
  const { brokers } = await proxy({}, (answer) => {
    const at = answer.indexOf('{"id":1}');
    if (isFaulty && at >= 0) answer.write('{"id":7}', at);
    return answer;
  });
  const project = kafka.project({}, { kafka: { brokers } });
  await project.createTopic();
  await project.send(ids(0, 3));
  expect(await project.failure()).toMatch(/partition 0, offset 0.*checksum/);
  isFaulty = false;
  await project.drain();
  expect(await project.bronzeIds()).toEqual(range(0, 3));
});
