import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { field } from '../../src/delta/schema.js';
import { applyOutbox, withOutbox } from '../../src/lake/outbox.js';
import { vacuumTable } from '../../src/maintenance/vacuum.js';
import { TestProject } from '../support/project.js';

const layout = { fields: [field('n', 'long')], partitionBy: [] };
const entry = { table: 'quarantine.t', change: { operation: 'WRITE', layout, txns: { seen: 7 } } };
/** As it lies in the log of a lake whose writer was killed between its two commits. */
const stored = { operation: 'WRITE', layout, txns: { 'lakefeed.owes:quarantine.t': 0 }, info: { companion: entry } };

test('an outbox entry is stored under the names of format 1', async () => {
  const { lake } = await new TestProject().open();
  expect(await withOutbox(lake, undefined, { operation: 'WRITE', layout }, entry)).toEqual(stored);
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

test("an entry's properties, such as a cursor, reach the second table without passing through the first's log", async () => {
  const p = new TestProject();
  const { lake } = await p.open();
  const cursor = { table: 'meta.cursor_t', change: { operation: 'WRITE', layout, properties: { after: 'SSN-1' } } };
  const change = await withOutbox(lake, undefined, { operation: 'WRITE', layout }, cursor);
  expect(JSON.stringify(change)).not.toContain('SSN-1');
  const { snapshot } = await lake.table('meta.files').commit(undefined, change);

  const restarted = await p.open();
  await applyOutbox(restarted.lake, 'meta.files', snapshot);
  expect((await lake.snapshot('meta.cursor_t')).metadata.configuration.after).toBe('SSN-1');

  const [{ path }] = await lake.storage.walk('meta/cursor_t/_outbox');
  utimesSync(join(p.dir, 'lake', path), 0, 0);
  expect((await vacuumTable(restarted, 'meta.cursor_t', [])).files).toMatchObject([{ path }]);
});
