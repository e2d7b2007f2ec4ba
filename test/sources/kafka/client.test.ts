import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { assign, decodeAssignment, encodeAssignment } from '../../../src/sources/kafka/client/assignment.js';
import { createBroker } from '../../../src/sources/kafka/client/kafkajs.js';
import { partitionOf } from '../../../src/sources/kafka/client/partitioner.js';
import { checksumOf } from '../../../src/sources/kafka/client/records.js';
import { type Batch, cursorOver, encodeBatch, readAll } from './batches.js';

const data = (offset: number, producer?: number, key?: Buffer): Batch => ({
  offset,
  producer,
  records: [{ key, value: String(offset) }],
});
const marker = (offset: number, producer: number, type: 'abort' | 'commit'): Batch => ({
  offset,
  producer,
  control: true,
  records: [{ key: Buffer.from([0, 0, 0, Number(type === 'commit')]), value: '' }],
});

test('a read that starts inside two aborted transactions shows neither, whatever their keys', async () => {
  const log = [data(10, 2), data(11, 1, Buffer.alloc(4)), data(12, 1), data(13), marker(14, 1, 'abort')];
  log.push(data(15, 1), data(16, 2), marker(17, 2, 'abort'), marker(18, 1, 'commit'));
  const aborted = [
    { producer: 1n, firstOffset: 3 },
    { producer: 2n, firstOffset: 5 },
  ];
  const cursor = await cursorOver(log, { from: 10, to: 19 }, aborted);
  expect(await readAll(cursor)).toEqual([13, 15]);
  expect(cursor.position).toBe(19);
});

test('a cursor gives just its range, across batches that compaction emptied', async () => {
  const three = (offset: number): Batch => ({ offset, records: [{ value: 'a' }, { value: 'b' }, { value: 'c' }] });
  const log = [three(0), { offset: 3, span: 50, records: [] }, three(60), { offset: 63, span: 7, records: [] }];
  const [whole, part] = [await cursorOver(log, { from: 1, to: 70 }), await cursorOver(log, { from: 2, to: 61 })];
  expect([await readAll(whole), whole.position]).toEqual([[1, 2, 60, 61, 62], 70]);
  expect([await readAll(part), part.position]).toEqual([[2, 60], 61]);
});

test('a batch that cannot be read stops the cursor and names its place', async () => {
  const batch = await encodeBatch(data(0));
  batch.writeInt16BE(7, 21);
  batch.writeUInt32BE(checksumOf(batch), 17);
  await expect(readAll(await cursorOver([batch], { from: 0, to: 1 }))).rejects.toThrow(
    /partition 0, offset 0.*unknown/,
  );
});

test("keys hash as in Java's producer", () => {
  const hashes = { '21': -973932308, foobar: -790332482, abc: 479470107, 'a-little-bit-long-string': -985981536 };
  for (const [key, hash] of Object.entries(hashes)) expect(partitionOf(key, 2 ** 31)).toBe(hash & 0x7fffffff);
});

test('an idle connection sets no timer', () => {
  const { wire } = createBroker({ host: '127.0.0.1', port: 1 } as never);
  const timer = vi.spyOn(globalThis, 'setTimeout');
  wire.requestQueue.scheduleCheckPendingRequests();
  const calls = timer.mock.calls.length;
  timer.mockRestore();
  expect(calls).toBe(0);
});

test('every partition is assigned to exactly one member that subscribes to its topic', () => {
  const subscription = fc.record({
    topic: fc.constantFrom('a', 'b', 'c'),
    partitions: fc.integer({ min: 1, max: 9 }),
    whole: fc.boolean(),
  });
  const group = fc.array(fc.uniqueArray(subscription, { selector: ({ topic }) => topic }), {
    minLength: 1,
    maxLength: 5,
  });
  const property = fc.property(group, (members) => {
    const assignments = [...assign(new Map(members.map((own, index) => [`member-${index}`, own]))).values()];
    expect(assignments.map((assignment) => decodeAssignment(encodeAssignment(assignment)))).toEqual(assignments);
    for (const { topic, partitions, whole } of members.flat()) {
      const perMember = assignments.map((assignment) => assignment.partitions[topic] ?? []);
      const assigned = perMember.flat().sort();
      expect(assigned).toEqual(Array.from({ length: Math.max(partitions, assigned.length) }, (_, index) => index));
      if (whole) expect(perMember.filter((hand) => hand.length > 0)).toHaveLength(1);
    }
    for (const { partitions, index } of assignments) {
      expect(Object.keys(partitions).sort()).toEqual(members[index].map(({ topic }) => topic).sort());
    }
  });
  fc.assert(property, { seed: 4 });
});

test('a batch with any byte changed is refused, and none of it is read', async () => {
  const batch = await encodeBatch({ offset: 0, records: [{ value: '{"amount": 100}' }, { value: '{"amount": 25}' }] });
  expect(await readAll(await cursorOver([batch], { from: 0, to: 2 }))).toEqual([0, 1]);
  for (let at = 27; at < batch.length; at++) {
    const damaged = Buffer.from(batch);
    damaged[at] ^= 0x04;
    await expect(readAll(await cursorOver([damaged], { from: 0, to: 2 }))).rejects.toThrow(/offset 0.*checksum/);
  }
});
