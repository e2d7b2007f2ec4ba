import { expect, test } from 'vitest';
import { termsOf } from '../../src/insight/contracts/terms.js';
import { silverSteps } from '../../src/insight/lineage/steps.js';
import { traceRows } from '../../src/insight/trace/trace.js';
import { verify } from '../../src/insight/verify/verify.js';
import { undo } from '../../src/repair/undo.js';
import { TestProject } from '../support/project.js';

async function land(project: TestProject, files: Record<string, string>) {
  for (const [path, content] of Object.entries(files)) project.drop(path, content);
  expect((await project.run()).failures).toEqual([]);
}

const remarks = async (project: TestProject) =>
  (await verify(await project.open())).findings.filter(({ verdict }) => verdict !== 'ok');

/** Each version as `1 free 1-2`, with nothing after the dash while it is current. */
const versions = (project: TestProject, table: string, columns = 'id, tier') =>
  project.column(`select concat_ws(' ', ${columns}, valid_from || '-' || if(is_current, '', valid_to::varchar))
    from gold.${table} order by ${columns.split(',')[0]}, valid_from`);

test('snapshot.by joins parts, ignores a late export, and gives that its place in history', async () => {
  const project = new TestProject(`
    streams:
      t: { snapshot: { by: Tag }, rename: { Tag: day }, dedup: [id] }
      prices: { snapshot: { by: day } }
    gold:
      now: { sql: "select id, price from silver.t join silver.prices using (tier)" }
      h: { sql: "from silver.t join silver.prices using (tier, day)", key: [id], sequence_by: day, history: true }`);
  await land(project, {
    't/a.csv': 'Tag,id,tier\n10,1,paid\n',
    'prices/a.csv': 'day,tier,price\n10,paid,7\n10,free,0\n9,free,1\n',
  });
  await land(project, {
    't/b.csv': 'Tag,id,tier\n10,1,paid\n10,2,free\n,4,free\n',
    't/c.csv': 'Tag,id,tier\n9,1,free\n9,3,free\n',
    't/d.csv': 'Tag,id,tier\n',
  });
  expect(await project.rows('from gold.now order by id')).toEqual([
    [1, 7],
    [2, 0],
  ]);
  expect(await versions(project, 'h', 'id, price')).toEqual(['1 1 9-10', '1 7 10-', '2 0 10-', '3 1 9-10']);
  expect(await project.column('select _reason from quarantine.t')).toEqual(['missing:day']);
  expect(await remarks(project)).toEqual([]);
});

test('history over exports keeps versions, closes keys that vanish and opens them when they return', async () => {
  const project = new TestProject(`
    streams: { t: { snapshot: true } }
    gold:
      daily: { sql: "select id, tier, day from silver.t", key: [id], sequence_by: day, history: true, surrogate_key: n }
      edits: { sql: "select id, tier, edited from silver.t", key: [id], sequence_by: edited, history: true }
      tiers: { sql: "select tier, count(*) as n, max(day) as day from silver.t group by tier", sequence_by: day, history: true }`);
  const HEADER = 'day,id,tier,edited\n';
  await land(project, { 't/1.csv': `${HEADER}1,1,free,10\n1,2,free,11\n`, 't/2.csv': `${HEADER}2,1,paid,20\n` });
  await land(project, { 't/3.csv': `${HEADER}3,1,paid,20\n3,2,free,11\n3,3,free,30\n`, 't/4.csv': HEADER });
  expect(await versions(project, 'edits')).toEqual([
    '1 free 10-20',
    '1 paid 20-30',
    '2 free 11-20',
    '2 free 30-30',
    '3 free 30-30',
  ]);

  const context = await project.open();
  await undo(context, 't/4.csv');
  expect(await versions(project, 'daily', 'n, tier')).toEqual([
    '1 free 1-2',
    '1 paid 2-3',
    '1 paid 3-',
    '2 free 1-2',
    '2 free 3-',
    '3 free 3-',
  ]);
  expect(await versions(project, 'edits')).toEqual([
    '1 free 10-20',
    '1 paid 20-',
    '2 free 11-20',
    '2 free 30-',
    '3 free 30-',
  ]);
  expect(await versions(project, 'tiers', 'tier, n')).toEqual(['free 2 1-2', 'free 2 3-', 'paid 1 2-3', 'paid 1 3-']);
  expect(await remarks(project)).toEqual([]);
  const { exact, origins } = await traceRows(context, 'gold.tiers', ['tier=free', 'valid_from=1']);
  expect([exact, origins]).toMatchObject([true, [{ file: 't/1.csv' }]]);
});

test('contracts and lineage state across_files and snapshot.by', async () => {
  const { config } = await new TestProject('streams: { t: { dedup: across_files, snapshot: { by: day } } }').open();
  const { rules } = termsOf(config, 'silver.t', { fields: [], key: [], partitionBy: [] });
  expect(rules).toEqual({
    expect: {},
    settings: { evolve: 'add', snapshot: 'by day', dedup: 'across_files', timezone: config.streams.t.read.timezone },
  });
  expect(silverSteps(config.streams.t).slice(1)).toEqual([
    'take each day as one export',
    'drop rows that earlier files have brought within each export',
  ]);
});
