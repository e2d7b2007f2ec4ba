import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { goldSchema } from '../../src/config/schema/gold.js';
import { digestOf } from '../../src/gold/plan/definition.js';

const SQL = { sql: 'from silver.t' };
const EVERYTHING = {
  ...SQL,
  key: ['k'],
  sequence_by: 'at',
  delete_when: 'gone',
  history: true,
  surrogate_key: 'id',
  partition_by: ['day'],
  cluster_by: ['k'],
  refresh_every: '1h',
  expect: { positive: 'v > 0' },
};

// A table whose digest differs from its definition's is rebuilt, so these may never change.
test.each([
  [SQL, [], 'c59f5dd1aad57ebc'],
  [EVERYTHING, ['silver.t'], 'd16d36575d3926b5'],
])('tables of format 1 keep their digest: %j', (settings, exports, digest) => {
  expect(digestOf(goldSchema.parse(settings), new Map(exports.map((table) => [table, { snapshot: true }])))).toBe(
    digest,
  );
});

test('a new setting changes the digest only where it is not at its default', () => {
  const settings = goldSchema.parse(SQL);
  const before = digestOf(settings, []);
  goldSchema.shape.novelty = z.boolean().default(false);
  onTestFinished(() => void delete goldSchema.shape.novelty);
  expect(digestOf({ ...settings, novelty: false }, [])).toBe(before);
  expect(digestOf({ ...settings, novelty: true }, [])).not.toBe(before);
});
