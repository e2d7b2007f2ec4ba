import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { field } from '../../src/delta/schema.js';
import { verify } from '../../src/insight/verify/verify.js';
import { optimize } from '../../src/maintenance/optimize.js';
import { DiskStorage } from '../../src/storage/disk.js';
import { GoldLake } from '../gold/support.js';
import { dying } from '../support/chaos/faults.js';
import { lakefeed } from '../support/cli.js';
import { folderOf } from '../support/delta-rs.js';
import { filesOf, mark, PATIENTLY, range, serve } from '../support/lake.js';
import { MarkedProject, markedTables, SUMMARY } from '../support/marked.js';
import { DELTA_RS, pythonWith } from '../support/python.js';

const READ = `
import json, os, sys, polars, pyarrow
from deltalake import DeltaTable
summary = lambda frame: [frame.height, frame['id'].sum(), frame['v'].sum()]
print(json.dumps([{
    'polars': summary(polars.read_delta(folder)),
    'filtered': polars.scan_delta(folder).filter(polars.col('id').is_between(2, 5)).sort('id').collect()['v'].to_list(),
    'delta-rs': summary(polars.from_arrow(pyarrow.table(DeltaTable(folder).scan()))),
} for folder in sys.argv[1:]]), flush=True)
os._exit(0)`;

async function failures(project: MarkedProject) {
  return (await verify(await project.open())).findings.filter(({ verdict }) => verdict === 'failed');
}

test('Polars and delta-rs read a table with deletion vectors, also from a checkpoint and after a purge', async () => {
  const python = await pythonWith(...DELTA_RS, 'polars==2.2.0');
  const { project, snapshot, folders } = await markedTables();
  expect(snapshot.files.flatMap((file) => file.deletionVector?.storageType ?? []).sort()).toEqual(['i', 'i', 'i', 'u']);
  const seen = { polars: project.summary(), filtered: [2, 1], 'delta-rs': project.summary() };
  expect(JSON.parse(await python.run(READ, folders))).toEqual([seen, seen, seen]);
});

test('delta-rs can vacuum, checkpoint and compact a table with deletion vectors between our merges', async () => {
  const python = await pythonWith(...DELTA_RS);
  const project = new MarkedProject();
  await project.feed('t', project.change(range(5000), 1));
  const tasks = [
    'vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False, full=True)',
    'create_checkpoint()',
    'optimize.compact()',
  ];
  for (const [turn, task] of tasks.entries()) {
    await project.feed('t', project.change(range(100 * (turn + 1)), turn + 2));
    const script = `import os, sys, deltalake; deltalake.DeltaTable(sys.argv[1]).${task}; os._exit(0)`;
    await python.run(script, [folderOf(project, 'gold.g')]);
    expect(await project.rows(SUMMARY)).toEqual([project.summary()]);
  }
  await project.feed('t', project.change([7], -1));
  expect(await failures(project)).toEqual([]);
});

test('a crash at any write of a merge and of the purge after it changes nothing', async () => {
  const project = new MarkedProject();
  await project.feed('t', project.change(range(3000), 1), project.change(range(100), 2));
  const { config } = project;
  project.config = { upkeep: { auto: false } };
  await project.feed('t', project.change(range(700), 3));
  project.config = config;
  const [lake, saved] = [join(project.dir, 'lake'), join(project.dir, 'saved')];
  cpSync(lake, saved, { recursive: true });

  const diedAt: string[] = [];
  for (let point = 0; point === diedAt.length; point++) {
    rmSync(lake, { recursive: true });
    cpSync(saved, lake, { recursive: true });
    const moment = point % 2 ? 'after' : 'before';
    const { storage, state } = dying(new DiskStorage(lake), { index: point >> 1, among: 'writes', moment });
    await project.run({ storage }).catch(() => undefined);
    if (state.diedAt) diedAt.push(JSON.stringify(state.diedAt.args[0]));
    expect(await project.column('select count(*) from gold.g')).toEqual([3000]);
    await project.run();
    expect(await project.rows(SUMMARY)).toEqual([project.summary()]);
  }
  expect(diedAt.join()).toContain('deletion_vector_');
  expect((await filesOf(await project.open(), 'gold.g')).filter((file) => file.deletionVector)).toEqual([]);
  expect(await failures(project)).toEqual([]);
});

test('verify names a file of deletion vectors that is gone', async () => {
  const project = new MarkedProject();
  await project.feed('t', project.change(range(3000), 1), project.change(range(100), 2));
  const { storage } = (await project.open()).lake;
  const vectors = (await storage.walk('gold/g')).map(({ path }) => path).filter((path) => path.endsWith('.bin'));
  await storage.delete(vectors);
  expect(await failures(project)).toContainEqual(
    expect.objectContaining({ check: 'files', detail: expect.stringContaining(vectors[0]) }),
  );
});

test('rows that another engine has marked in bronze stop a rebuild, as any missing rows do', async () => {
  const project = new MarkedProject();
  await project.feed('t', project.change(range(10), 1));
  await mark(await project.open(), 'bronze.t', [[4]]);
  expect((await lakefeed(['rebuild', 't', '--dir', project.dir])).stderr).toContain('now holds 9');
});

test('a table that follows one with deletion vectors stays right across marks and purges that it did not see', async () => {
  const lake = await GoldLake.open({
    g: { sql: 'select id, v from silver.t', key: ['id'], delete_when: 'v < 0', deletion_vectors: true },
    totals: { sql: 'select v, count(*) as n, sum(id) as ids from gold.g group by v' },
  });
  const change = async (ids: string, v: number) => {
    await lake.append('t', [field('id', 'long'), field('v', 'long')], `select range, ${v} from range(${ids})`);
    await lake.run((table) => table !== 'gold.totals');
  };
  await change('9000', 0);
  await lake.run();
  for (const turn of [1, 2, 3]) {
    await change(`${turn}, 9000, 70`, turn);
    if (turn > 1) await optimize(lake.context, 'gold.g');
    await change(`${turn}, 9000, 110`, turn === 2 ? -1 : 10 * turn);
    expect((await lake.run()).totals.recomputed).toBeUndefined();
    expect(await lake.rows('select v, n, ids from gold.totals order by v')).toEqual(
      await lake.rows('select v, count(*), sum(id) from gold.g group by v order by v'),
    );
  }
});

test('a service purges and compacts between merges, and loses no change', async () => {
  const project = new MarkedProject();
  await project.feed('t', project.change(range(20_000), 0));
  const context = await project.open();
  const [first] = await filesOf(context, 'gold.g');
  const { stop } = await serve(context);
  for (let turn = 1; turn <= 16; turn++) {
    const ids = range(400).map((n) => (turn * 7 + n * 47) % 20_000);
    project.drop(`t/turn-${String(turn).padStart(2, '0')}.csv`, project.change(ids, turn));
    await vi.waitFor(async () => expect(await project.rows(SUMMARY)).toEqual([project.summary()]), PATIENTLY);
  }
  await vi.waitFor(async () => {
    expect((await filesOf(context, 'gold.g')).map(({ path }) => path)).not.toContain(first.path);
  }, PATIENTLY);
  await stop();
  expect(await failures(project)).toEqual([]);
});

test('a merge that fails an expectation leaves the files that it would have marked', async () => {
  const project = new MarkedProject({ expect: { small: { check: 'v < 9', else: 'fail' } } });
  await project.feed('t', project.change(range(3000), 1));
  const before = project.summary();
  await expect(project.feed('t', project.change(range(100), 9))).rejects.toThrow('would not meet');
  expect(await project.rows(SUMMARY)).toEqual([before]);
});
