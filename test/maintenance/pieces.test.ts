import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compact } from '../../src/maintenance/compact.js';
import { vacuumTable } from '../../src/maintenance/vacuum.js';
import { readStatus } from '../../src/status/status.js';
import { serve } from '../server/support.js';
import { lakefeed } from '../support/cli.js';
import { append } from '../support/lake.js';
import { TestProject } from '../support/project.js';

const PIECE = 'meta.piece_g_1';
const g = { sql: 'select k, sum(v) as v from silver.t group by k having count(*) > 1', description: 'Repeats' };

async function withPiece(more: object = {}) {
  const project = new TestProject({ gold: { g }, ...more });
  await project.feed('t', 'k,v\na,1\na,2\nb,3\n');
  const isKept = async (options = {}) => {
    const context = await project.open();
    await vacuumTable(context, PIECE, [], options);
    return (await context.lake.list()).includes(PIECE);
  };
  return { project, isKept };
}

test('vacuum deletes a piece only once the SQL no longer has it and it is idle', async () => {
  const { project, isKept } = await withPiece();
  expect(await isKept({ retain: 0, force: true })).toBe(true);
  project.config = { gold: { g: { sql: 'from silver.t' } } };
  await project.run();
  expect(await isKept()).toBe(true);
  expect(await isKept({ retain: 0, force: true, dryRun: true })).toBe(true);
  expect(await isKept({ retain: 0, force: true })).toBe(false);
});

test('a piece goes with its owner, and a compaction that had seen it does not fail', async () => {
  const { project, isKept } = await withPiece();
  const stale = await project.open();
  await append(stale, PIECE, "select 'c' as k");
  project.config = {};
  expect(await isKept()).toBe(true);
  rmSync(join(project.dir, 'lake/gold/g'), { recursive: true });
  expect(await isKept()).toBe(false);
  expect(await compact(stale, PIECE, { thorough: true })).toMatchObject({ removed: 0 });
  expect(await stale.lake.list()).not.toContain(PIECE);
});

test('`optimize` of a gold table takes in its pieces', async () => {
  const { project } = await withPiece();
  const { stdout } = await lakefeed(['optimize', 'gold.g', '--json', '--dir', project.dir]);
  expect(JSON.parse(stdout).map(({ table }) => table)).toEqual(['gold.g', PIECE]);
});

test('status lists the pieces, but not to a caller who may not see the inputs, and the API serves none', async () => {
  const { project } = await withPiece({ server: { tokens: [{ token: 'reader', tables: ['gold.g'] }] } });
  expect((await readStatus(await project.open())).gold.g).toMatchObject({
    description: 'Repeats',
    pieces: [{ table: PIECE, holds: expect.stringContaining('silver.t') }],
  });
  const status = await (await serve(project)).get('/api/status', { token: 'reader' });
  expect(status.json.gold.g).toMatchObject({ description: 'Repeats', pieces: [] });

  project.config = { gold: { g } };
  const { get } = await serve(project);
  expect((await get('/api/tables')).text).toContain('gold.g');
  expect((await get('/api/tables')).text).not.toContain('piece_g');
  expect((await get('/api/tables/gold/g')).status).toBe(200);
  expect((await get('/api/tables/meta/piece_g_1')).status).toBe(404);
});
