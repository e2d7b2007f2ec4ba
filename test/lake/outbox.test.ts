import { expect, test } from 'vitest';
import { field } from '../../src/delta/schema.js';
import { applyOutbox, withOutbox } from '../../src/lake/outbox.js';
import { TestProject } from '../support/project.js';

const layout = { fields: [field('n', 'long')], partitionBy: [] };
const entry = { table: 'quarantine.t', change: { operation: 'WRITE', layout, txns: { seen: 7 } } };
/** As it lies in the log of a lake whose writer was killed between its two commits. */
const stored = { operation: 'WRITE', layout, txns: { 'lakefeed.owes:quarantine.t': 0 }, info: { companion: entry } };

test('an outbox entry is stored under the names of format 1', () => {
  expect(withOutbox(undefined, { operation: 'WRITE', layout }, entry)).toEqual(stored);
});

test('a stored entry is applied once, however many processes try', async () => {
  const p = new TestProject();
  const lakes = (await Promise.all([p.open(), p.open(), p.open()])).map(({ lake }) => lake);
  const { snapshot } = await lakes[0].table('silver.t').commit(undefined, stored);
  await Promise.all(lakes.map((lake) => applyOutbox(lake, 'silver.t', snapshot)));
  const second = await lakes[0].snapshot('quarantine.t');
  expect([second.version, second.txns.get('seen')]).toEqual([0, 7]);
  expect(second.txns.get(`lakefeed.settled:silver.t:${snapshot.metadata.id}`)).toBe(0);
});
