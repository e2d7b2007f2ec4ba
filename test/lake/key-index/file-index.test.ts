import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FileIndex } from '../../../src/lake/key-index/file-index.js';

/** The ends of the range and of buckets, neighbours that differ only in an entry's low word, and any other. */
const hash = fc.oneof(
  fc.constantFrom(0, 1, 255, 256, 2 ** 39 - 1, 2 ** 39, 2 ** 40 - 2, 2 ** 40 - 1),
  fc.maxSafeNat().map((value) => value % 2 ** 40),
);

test('finds exactly the rows that have one of the hashes, unless there are too many', () => {
  const check = fc.property(fc.array(hash, { size: 'medium' }), fc.uniqueArray(hash), (held, others) => {
    const entries = BigUint64Array.from(held, (value, row) => (BigInt(value) << 24n) | BigInt(row)).sort();
    const index = FileIndex.parse('name', FileIndex.of('name', entries, 2048).bytes)!;
    const sought = [...new Set([...others, ...held.filter((_, row) => row % 3 === 0)])];
    const rows = held.flatMap((value, row) => (sought.includes(value) ? [row] : []));
    expect(index.find(sought, rows.length)).toEqual(rows);
    if (rows.length > 0) expect(index.find(sought, rows.length - 1)).toBeUndefined();
  });
  fc.assert(check, { seed: 17, numRuns: 200 });
});
