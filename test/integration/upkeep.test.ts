import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { optimize } from '../../src/maintenance/optimize.js';
import { readRetentionPins } from '../../src/maintenance/retention.js';
import { vacuumTable } from '../../src/maintenance/vacuum.js';
import { folderWith, lakefeed } from '../support/cli.js';
import { ahead, append, DAY } from '../support/lake.js';
import { TestProject } from '../support/project.js';
import { DELTA_RS, pythonWith } from '../support/python.js';

const RANGE_QUERY = `
import json, os, sys, pyarrow.dataset as ds
from deltalake import DeltaTable
data = DeltaTable(sys.argv[1]).to_pyarrow_dataset()
box = (ds.field('x') >= 300) & (ds.field('x') <= 400) & (ds.field('y') >= 600) & (ds.field('y') <= 700)
print(json.dumps({'files': len(list(data.get_fragments())), 'read': len(list(data.get_fragments(box))), 'rows': data.count_rows(box)}), flush=True)
os._exit(0)  # pyarrow's threads can abort an orderly exit
`;

it('Z-orders so that delta-rs reads fewer files, and delta-rs opens the table after vacuum and log clean-up', async () => {
  const python = await pythonWith(...DELTA_RS);
  const project = new TestProject({ gold: { g: { sql: 'select 1', cluster_by: ['x', 'y'] } } });
  const context = await project.open();
  const table = context.lake.table('gold.g');
  for (let n = 0; n < 16; n++) {
    const ids = `range(${n * 5000}, ${(n + 1) * 5000})`;
    await append(
      context,
      'gold.g',
      `select (hash(range) % 1000)::int as x, (hash(range, 1) % 1000)::int as y from ${ids}`,
    );
  }
  await table.checkpoint((await table.snapshot())!);
  const query = async () => JSON.parse(await python.run(RANGE_QUERY, [join(project.dir, 'lake/gold/g')]));
  const before = await query();
  expect(before).toMatchObject({ files: 16, read: 16 });

  await optimize(context, 'gold.g');
  const later = await project.open(ahead(8 * DAY));
  const { files, logFiles } = await vacuumTable(later, 'gold.g', await readRetentionPins(later));
  expect([files.length, logFiles.length]).toEqual([16, 15]);
  const after = await query();
  expect(after).toMatchObject({ files: 16, rows: before.rows });
  expect(after.read).toBeLessThanOrEqual(3);
});

it('repairs and tends a project from the command line', async () => {
  const cwd = folderWith({
    'lakefeed.yaml':
      'streams: { t: { max_files_per_batch: 1 } }\ngold: { g: { sql: select count(*) as n from silver.t } }',
    'landing/t/1.csv': 'v\n1\n',
    'landing/t/2.csv': 'v\n2\n',
  });
  const run = async (status: number, ...args: string[]) => {
    const ended = await lakefeed(args, { cwd });
    expect(ended, args.join(' ')).toMatchObject({ status });
    return status === 2 ? ended.stderr : ended.stdout;
  };
  await run(0, 'run', '--once');
  expect(await run(0, 'optimize', 'bronze.t')).toMatch(/bronze.t +2 +1 +2/);
  expect(await run(0, 'history', 'bronze.t')).toMatch(/bronze.t +2 +\S+ +OPTIMIZE/);
  expect(JSON.parse(await run(0, 'history', '--json', '--limit', '1'))).toMatchObject([
    { table: 'bronze.t', version: 2 },
  ]);
  expect(await run(0, 'query', 'select count(*) as n from bronze.t', '--version', '0', '--format', 'csv')).toMatch(/1/);
  expect(await run(2, 'history', 'bronze.tt')).toMatch(/Did you mean "bronze.t"/);

  expect(await run(0, 'vacuum')).toMatch(/^Deleted 0 files/);
  expect(await run(2, 'vacuum', '--retain', '0s')).toMatch(/--force/);
  expect(await run(0, 'vacuum', 'bronze.t', '--retain', '0s', '--dry-run')).toMatch(/parquet\nWould delete 2 files/);
  expect(await run(0, 'vacuum', 'bronze.t', '--retain', '0s', '--force')).toMatch(/^Deleted 2 files/);

  expect(await run(0, 'undo', 't/1.csv')).toMatch(/Withdrew t\/1.csv[^]*gold.g/);
  expect(await run(0, 'verify')).toMatch(/2 in bronze = 1 silver \+ 0 duplicates \+ 0 quarantined \+ 1 withdrawn/);
  rmSync(join(cwd, 'lake/silver'), { recursive: true });
  expect(await run(0, 'rebuild', 't')).toMatch(/Rebuilt silver.t: 1 row/);
  rmSync(join(cwd, 'lake/bronze'), { recursive: true });
  expect(JSON.parse(await run(1, 'verify', '--json'))).toMatchObject({ ok: false });
});
