import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type Arrival, mergeBatch } from '../../../src/sources/kafka/consume/merge.js';
import { formatOrigin, HEADERS } from '../../../src/sources/kafka/envelope.js';
import { type Batch, cursorOver } from './batches.js';

interface Sent {
  partition: number;
  timestamp: number;
  /** Another producer's record, one of ours, or one of ours that starts a publication. */
  kind: 'other' | 'own' | 'first';
}

/** Reads three partitions to their end, batch by batch, with the last `unrecorded` publications not in the ledger. */
async function readBatches(sent: Sent[], batchBytes: number, unrecorded = 0) {
  const logs: Batch[][] = [[], [], []];
  const count = Math.max(0, sent.filter(({ kind }) => kind === 'first').length + 1 - unrecorded);
  const ends = new Map<number, number>();
  let publication = 1;
  for (const [index, { partition, timestamp, kind }] of sent.entries()) {
    if (kind === 'first') publication++;
    const origin = formatOrigin({ publisher: kind === 'other' ? 'them' : 'us', publication, attempt: 'a' }, index);
    const offset = logs[partition].length;
    logs[partition].push({
      offset,
      timestamp,
      records: [{ value: String(index), headers: { [HEADERS.origin]: origin } }],
    });
    if (kind !== 'other' && publication <= count) ends.set(partition, offset + 1);
  }

  const rules = { publisher: 'us', published: { count, ends }, expectsMore: async () => true, batchBytes };
  const batches: Arrival[][] = [];
  for (let positions = [0, 0, 0]; ;) {
    const ranges = logs.map((log, partition) => ({ partition, from: positions[partition], to: log.length }));
    const cursors = await Promise.all(ranges.map((range) => cursorOver(logs[range.partition], range)));
    const batch = [];
    for await (const piece of mergeBatch(cursors, rules)) batch.push(...piece);
    if (batch.length === 0) return batches;
    batches.push(batch);
    positions = cursors.map(({ position }) => position);
  }
}

const numbers = (arrivals: Arrival[]) => arrivals.map(({ record }) => Number(record.value));
const ascending = (values: number[]) => values.toSorted((a, b) => a - b);

test('every record comes once, in its partition’s order; ours come in the order sent, a publication in one batch', async () => {
  const sent = fc.record<Sent>({
    partition: fc.integer({ min: 0, max: 2 }),
    timestamp: fc.nat(20),
    kind: fc.constantFrom('other', 'own', 'own', 'own', 'first'),
  });
  const history = fc
    .array(sent, { maxLength: 40, size: 'max' })
    .filter((all) => all.filter(({ kind }) => kind === 'other').length < 12);
  const property = fc.asyncProperty(history, fc.integer({ min: 650, max: 3000 }), async (all, batchBytes) => {
    const batches = await readBatches(all, batchBytes);
    const arrivals = batches.flat();
    expect(ascending(numbers(arrivals))).toEqual([...all.keys()]);
    for (const partition of [0, 1, 2]) {
      const order = numbers(arrivals.filter((arrival) => arrival.partition === partition));
      expect(order).toEqual(ascending(order));
    }
    const ours = [...all.keys()].filter((index) => all[index].kind !== 'other');
    expect(numbers(arrivals.filter(({ own }) => own))).toEqual(ours);
    const publications = batches.flatMap((batch) => [...new Set(batch.flatMap(({ own }) => own?.publication ?? []))]);
    expect(publications).toEqual([...new Set(publications)]);
  });
  await fc.assert(property, { seed: 4, numRuns: 150 });
});

test('a publication that the ledger lacks holds back its partitions, and no others', async () => {
  const sent = (partition: number, kind: Sent['kind']) => ({ partition, kind, timestamp: 0 });
  const all = [sent(0, 'own'), sent(0, 'first'), sent(0, 'other'), sent(1, 'other')];
  expect((await readBatches(all, 10_000, 1)).map(numbers)).toEqual([[0, 3]]);
});

test("others' records interleave by time, and a full batch ends", async () => {
  const all = [5, 1, 6, 2, 7, 3].map((timestamp, index): Sent => ({ partition: index % 2, timestamp, kind: 'other' }));
  expect((await readBatches(all, 800)).map(numbers)).toEqual([
    [1, 3, 5, 0],
    [2, 4],
  ]);
});
