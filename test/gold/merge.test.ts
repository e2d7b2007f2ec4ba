import fc from 'fast-check';
import { expect, test } from 'vitest';
import { newFiles } from '../../src/delta/deletion-vectors/mark.js';
import { field } from '../../src/delta/schema.js';
import { countRows } from '../../src/delta/snapshot.js';
import { merge, STORED } from '../../src/gold/write/merge.js';
import { countChanges, scanChanges } from '../../src/sql/scan-changes.js';
import { filesOf } from '../support/lake.js';
import { engine, TestProject } from '../support/project.js';

const layout = { fields: [field('k', 'long'), field('v', 'long')], partitionBy: [] };

/** A table with no key, which `merge` alone writes. */
async function mergeable() {
  const project = new TestProject();
  const context = await project.open();
  const table = context.lake.table('gold.t');
  const apply = (wanted: string, deletion_vectors: boolean, keys?: string) =>
    engine.session(async (session) => {
      const base = await table.snapshot();
      const model = { key: [], sortBy: [], definition: { table: 'gold.t', settings: { deletion_vectors } } };
      const work = { lake: context.lake, session, layout, files: base?.files ?? [], model };
      const scope =
        keys === undefined ? undefined : { relation: `(select unnest(${keys}::bigint[]) as k)`, columns: ['k'] };
      const change = await merge(work as never, wanted, { scope });
      await table.commit(base, { operation: 'MERGE', layout, add: change.add, remove: change.remove });
      return change;
    });
  return { project, context, table, apply };
}

test('a merge leaves exactly the wanted copies of each row, whether it marks or rewrites', async () => {
  const step = fc.record({
    keys: fc.uniqueArray(fc.constantFrom(null, 1, 2, 3, 500), { minLength: 1 }),
    rows: fc.array(fc.tuple(fc.nat(4), fc.nat(2)), { maxLength: 8 }),
    vectors: fc.constantFrom(true, true, false),
  });
  const property = fc.asyncProperty(fc.array(step, { minLength: 3, maxLength: 4 }), async (steps) => {
    const { project, apply } = await mergeable();
    await apply('select nullif(range % 700, 0) as k, range % 3 as v from range(5000)', true);
    let expected = await project.rows('from gold.t');
    for (const { keys, rows, vectors } of steps) {
      const wanted = rows.map(([index, v]) => [keys[index % keys.length], v]);
      const sql = `select r[1] as k, r[2] as v from unnest(${JSON.stringify(wanted)}::bigint[][]) t(r)`;
      await apply(sql, vectors, JSON.stringify(keys));
      expected = [...expected.filter(([k]) => !keys.includes(k as never)), ...wanted];
    }
    expect((await project.rows('from gold.t')).sort().join(' ')).toBe(expected.sort().join(' '));
  });
  await fc.assert(property, { seed: 1, numRuns: 5 });
});

test('with deletion vectors, only a tiny or mostly outdated file is rewritten, and changes are the rows alone', async () => {
  const { context, table, apply } = await mergeable();
  await apply('select range as k, 0 as v from range(5000)', true);
  const update = (keys: string) => apply(`select k, v + 1 as v from ${STORED}`, true, keys);

  await update('[1, 2]');
  const second = await update('[2, 3]');
  expect(newFiles(second).map((file) => countRows([file]))).toEqual([3]);
  expect((await filesOf(context, 'gold.t')).map((file) => file.deletionVector?.cardinality)).toEqual([3, undefined]);

  const changed = { added: second.add, removed: second.remove };
  expect(countChanges(changed)).toEqual({ came: 3, went: 3 });
  const sides = await engine.session(async (session) => {
    const { came, went } = await scanChanges(session, table, layout, changed);
    const listed = (rows: string) => `(select string_agg(k || ':' || v, ' ' order by k) from ${rows})`;
    return session.row(`select ${listed(came)} as came, ${listed(went)} as went`);
  });
  expect(sides).toEqual({ came: '1:1 2:2 3:1', went: '1:1 2:1 3:0' });

  await update('range(2600)');
  expect((await filesOf(context, 'gold.t')).map((file) => [countRows([file]), file.deletionVector])).toEqual([
    [5000, undefined],
  ]);
});
