import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { prune } from '../../src/delta/prune.js';
import { field } from '../../src/delta/schema.js';
import { FILES_TOLERATED } from '../../src/maintenance/bin-pack.js';
import { compact } from '../../src/maintenance/compact.js';
import { history } from '../../src/maintenance/history.js';
import { maintenanceJob } from '../../src/maintenance/job.js';
import { optimize } from '../../src/maintenance/optimize.js';
import { DiskStorage } from '../../src/storage/disk.js';
import { failing, intercepted } from '../support/chaos/faults.js';
import { append, filesOf, listing, mark, PATIENTLY, range, serve } from '../support/lake.js';
import { TestProject } from '../support/project.js';

async function withSmallFiles(config = {}, count = FILES_TOLERATED) {
  const project = new TestProject(config);
  const context = await project.open();
  for (let n = 0; n < count; n++) await append(context, 'silver.t', `select ${n}::bigint as _seq`);
  return { project, context };
}

describe('compaction', () => {
  it('keeps rows, their order and their partitions, and says that no data changed', async () => {
    const project = new TestProject();
    const context = await project.open();
    for (const n of [2, 0, 1]) {
      const rows = `select ${n * 10} + range as _seq, ['a/b', 'NULL', null][range % 3 + 1] as p from range(6)`;
      await append(context, 'silver.t', rows, { partitionBy: ['p'] });
    }
    const before = await project.rows('from silver.t order by all');

    expect(await optimize(context, 'silver.t')).toMatchObject({ files_before: 9, files_after: 3, version: 3 });
    expect(await project.rows('from silver.t order by all')).toEqual(before);
    expect(await project.column(`select _seq from silver.t where p = 'a/b'`)).toEqual([0, 3, 10, 13, 20, 23]);
    const { log } = context.lake.table('silver.t');
    expect(await history(log, 2)).toMatchObject([
      { version: 3, operation: 'OPTIMIZE', data_change: false, files_added: 3, files_removed: 9, rows_written: 18 },
      { version: 2, operation: 'WRITE', data_change: true },
    ]);
    expect((await log.list()).checkpoints).toMatchObject([{ version: 3 }]);
    expect(await optimize(context, 'silver.t')).toMatchObject({ files_rewritten: 0, version: 3 });
  });

  it.each([
    ['steps over an append', false, [0, 1, 9]],
    ['gives way to a rewrite', true, [1, 9]],
  ])('%s that commits first', async (_, removes, rows) => {
    const { project, context } = await withSmallFiles({}, 2);
    const remove = removes ? (await filesOf(context, 'silver.t')).slice(0, 1) : [];
    const storage = intercepted(context.lake.storage, async ({ name }, perform) => {
      if (name === 'upload') await append(context, 'silver.t', 'select 9::bigint as _seq', { remove });
      return perform();
    });
    const { conflict } = await compact(await project.open({ storage }), 'silver.t', { thorough: true });
    expect(conflict).toBe(removes);
    expect(await project.column('from silver.t order by all')).toEqual(rows);
  });

  it('refuses to commit rows other than those the log counts', async () => {
    const { context } = await withSmallFiles({}, 2);
    const [file] = await filesOf(context, 'silver.t');
    const table = context.lake.table('silver.t');
    await table.commit(await table.snapshot(), { operation: 'WRITE', add: [{ ...file, stats: '{"numRecords":5}' }] });
    await expect(optimize(context, 'silver.t')).rejects.toThrow(/6 rows hold 2/);
  });
});

describe('purging', () => {
  async function marked(rows: number) {
    const project = new TestProject();
    const context = await project.open();
    await append(context, 'gold.g', 'select 999 - range as id from range(1000)');
    await mark(context, 'gold.g', [range(rows)]);
    return { project, context };
  }

  it('waits until a fifth of a file is marked, unless `optimize` asks, and keeps the order of the rows', async () => {
    const { project, context } = await marked(199);
    expect(await compact(context, 'gold.g')).toMatchObject({ removed: 0 });
    await mark(context, 'gold.g', [[199]]);
    expect(await compact(context, 'gold.g')).toMatchObject({ removed: 1, added: 1 });
    await mark(context, 'gold.g', [[0]]);
    expect(await optimize(context, 'gold.g')).toMatchObject({ files_rewritten: 1 });
    expect((await filesOf(context, 'gold.g')).map((file) => file.deletionVector)).toEqual([undefined]);
    expect(await project.column('from gold.g')).toEqual(range(799).reverse());
  });

  it('gives way to a merge that marks the same file, whose rows stay deleted', async () => {
    const { project, context } = await marked(500);
    const storage = intercepted(context.lake.storage, async ({ name }, perform) => {
      if (name === 'upload') await mark(context, 'gold.g', [[999]]);
      return perform();
    });
    expect(await compact(await project.open({ storage }), 'gold.g')).toMatchObject({ conflict: true });
    expect(await project.rows('select count(*), min(id) from gold.g')).toEqual([[499, 1]]);
  });
});

describe('Z-order', () => {
  const config = { gold: { g: { sql: 'select 1', cluster_by: ['x', 'Y'] } } };
  const points = (from: number, count: number) =>
    `select range as id, (hash(range) % 1000)::int as x, exp(hash(range, 1) % 1000 / 100) as y from range(${from}, ${from + count})`;
  const box = [
    { field: field('x', 'integer'), min: '300', max: '400' },
    { field: field('y', 'double'), min: '20', max: '50' },
  ];

  it('makes a range over two columns read few files, and later orders only what is new', async () => {
    const project = new TestProject(config);
    const context = await project.open();
    for (let n = 0; n < 4; n++) await append(context, 'gold.g', points(n * 9000, 9000));
    const digest = 'select count(*), bit_xor(hash(id, x, y))::varchar from gold.g';
    const before = await project.rows(digest);
    expect(prune(await filesOf(context, 'gold.g'), box)).toHaveLength(4);

    await compact(context, 'gold.g');
    const cube = await filesOf(context, 'gold.g');
    expect(cube).toHaveLength(16);
    expect(prune(cube, box).length).toBeLessThanOrEqual(3);
    for (const range of box) expect(prune(cube, [range]).length).toBeLessThanOrEqual(8);
    expect(await project.rows(digest)).toEqual(before);
    expect(await optimize(context, 'gold.g')).toMatchObject({ files_rewritten: 0 });

    await append(context, 'gold.g', points(36_000, 5000));
    expect(await compact(await project.open(), 'gold.g')).toMatchObject({ removed: 1, added: 2 });
    expect(await optimize(context, 'gold.g')).toMatchObject({ files_rewritten: 18, files_after: 16 });
  });

  it('names a column that the table lacks', async () => {
    const context = await new TestProject(config).open();
    await append(context, 'gold.g', 'select 1 as x, 2 as yy');
    await expect(optimize(context, 'gold.g')).rejects.toThrow(/cluster_by: gold.g has no column "Y"/);
  });
});

describe('upkeep without being asked', () => {
  it('compacts at the end of `run --once`, and a second run writes nothing', async () => {
    const { project, context } = await withSmallFiles();
    await project.run();
    expect(await filesOf(context, 'silver.t')).toHaveLength(1);
    const before = listing(join(project.dir, 'lake'));
    await project.run();
    expect(listing(join(project.dir, 'lake'))).toEqual(before);
  });

  it('compacts in the background of a service', async () => {
    const { project, context } = await withSmallFiles();
    await serve(await project.open());
    await vi.waitFor(async () => expect(await filesOf(context, 'silver.t')).toHaveLength(1), PATIENTLY);
  });

  it('can be turned off, and leaves a table that is not its own', async () => {
    const { project, context } = await withSmallFiles({ upkeep: { auto: false } });
    await project.run();
    project.config = {};
    const job = maintenanceJob(await project.open(), { isMine: (table) => table !== 'silver.t' });
    await job.start({ once: true, signal: new AbortController().signal, reporter: () => ({}) } as never);
    await job.drain();
    expect(await filesOf(context, 'silver.t')).toHaveLength(FILES_TOLERATED);
  });

  it('reports a table that it cannot compact, and goes on with the others', async () => {
    const { project, context } = await withSmallFiles();
    for (let n = 0; n < FILES_TOLERATED; n++) await append(context, 'silver.a', `select ${n}::bigint as _seq`);
    const storage = failing(new DiskStorage(join(project.dir, 'lake')), ({ writes, args }) =>
      writes && JSON.stringify(args[0]).includes('silver/a/') ? 'before' : undefined,
    );
    const { failures } = await project.run({ storage });
    expect(failures).toEqual([{ stage: 'upkeep', message: expect.stringMatching(/^Could not compact silver.a: inj/) }]);
    expect(await filesOf(context, 'silver.t')).toHaveLength(1);
  });
});
