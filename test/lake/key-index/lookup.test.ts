import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { markRows } from '../../../src/delta/deletion-vectors/mark.js';
import {
  INDEXES,
  type Keyed,
  lookUp,
  lookUpWarm,
  only,
  restarted,
  type Shape,
  writeKeyed,
} from '../../support/keyed-table.js';
import { TestProject } from '../../support/project.js';

const COLUMNS = 'hash(n)::varchar as id, n, [n] as nested';
const keysOf = (numbers: string) => `select ${COLUMNS} from (${numbers}) t(n)`;
const SCATTERED = keysOf('select range * 4001 from range(100)');
const LARGE_GROUPS = { sizes: [100_000, 100_000, 100_000, 50] };

async function newTable(shape: Shape) {
  return writeKeyed((await new TestProject().open()).lake.table('silver.t'), COLUMNS, shape);
}

const folderOf = ({ table }: Keyed) => join(table.storage.location, table.path, '_key_index');

test('the second lookup builds the index, and then only the row groups with a match are read', async () => {
  const keyed = await newTable({ sizes: [70_000, 70_000], smallRowGroups: true });
  const keys = keysOf('values (5), (5), (60_000), (100_000), (999_999)');
  expect(await lookUp(keyed, ['id'], keys)).toEqual({ rows: 3, scanned: 140_000, written: 0 });
  expect((await lookUp(keyed, ['id'], keys)).written).toBe(2 * 8 * 70_001);
  expect(await lookUp(await restarted(keyed), ['id'], keys)).toEqual({ rows: 3, scanned: 3 * 2048, written: 0 });

  const { add } = await markRows(keyed.table, keyed.files, [[5, 6], [1]]);
  expect(await lookUp({ ...keyed, files: add, options: INDEXES }, ['id'], keys)).toEqual({
    rows: 2,
    scanned: 2 * 2048,
    written: 0,
  });
});

test('a few columns are covered, and lost or damaged index files are built again', async () => {
  const keyed = only(await newTable(LARGE_GROUPS), ['id', 'n']);
  expect(await lookUpWarm(keyed, ['id'], SCATTERED)).toEqual({ rows: 75, scanned: 75 + 50, written: 0 });

  const other = await restarted(keyed);
  const paths = readdirSync(folderOf(other)).map((name) => join(folderOf(other), name));
  const sound = paths.map((path) => readFileSync(path));
  expect(paths).toHaveLength(6);
  for (const at of [0, 1]) rmSync(paths[at]);
  for (const at of [2, 3]) writeFileSync(paths[at], sound[at].subarray(0, -16));
  for (const at of [4, 5]) writeFileSync(paths[at], sound[at - 2]);
  expect(await lookUpWarm(other, ['id'], SCATTERED)).toMatchObject({ scanned: 75 + 50, written: 0 });
  expect(paths.map((path, at) => readFileSync(path).equals(sound[at]))).not.toContain(false);
});
