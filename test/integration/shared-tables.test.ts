// What other engines find in our logs, and what they may put there.
import { existsSync, readdirSync, readFileSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { commitInfoOf } from '../../src/delta/actions.js';
import { verify } from '../../src/insight/verify/verify.js';
import type { TableName } from '../../src/lake/lake.js';
import { optimize } from '../../src/maintenance/optimize.js';
import { readRetentionPins } from '../../src/maintenance/retention.js';
import { type VacuumOptions, vacuumTable } from '../../src/maintenance/vacuum.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { lakefeed } from '../support/cli.js';
import { folderOf, useDeltaRs } from '../support/delta-rs.js';
import { ahead, append, DAY } from '../support/lake.js';
import { TestProject } from '../support/project.js';
import { putTable } from '../support/tables.js';

const deltaRs = useDeltaRs();

async function lastCommit(project: TestProject, name: TableName) {
  const table = (await project.open()).lake.table(name);
  return (await table.log.readCommit((await table.snapshot())!.version))!;
}

describe("filters through delta-rs's pyarrow reader", () => {
  /** The filters, on each value of each column and on NULL, that give other rows than the same filter in memory. */
  const WRONG_FILTERS = `
dataset = t.to_pyarrow_dataset()
whole = dataset.to_table()
result = []
for name in whole.column_names:
    column = pc.field(name)
    values = [value for value in whole[name].unique() if value.is_valid]
    for condition in [column.is_null(), *(f for v in values for f in (column == v, column < v, column >= v))]:
        if dataset.to_table(filter=condition).num_rows != whole.filter(condition).num_rows: result.append(str(condition))`;

  test('find every row of every table, whichever bounds are missing', async () => {
    const project = new TestProject(`
      streams: { t: { expect: { positive: id > 0 }, columns: { valid_to: timestamp } } }
      gold: { g: { sql: "select id, note, price as price_$, if(id = 2, 'nan', '1.5')::double as ratio, if(id = 3, 'inf', '1')::double as \\"a.b\`c\\" from silver.t" } }`);
    await project.feed(
      't',
      `id,note,valid_to,price,größe,ok\n1,ok,2025-01-01 00:00:00,1,s,true\n2,${'漢'.repeat(100)},9999-12-31 23:59:59.999999,2,m,false\n-1,bad,,,,\n`,
      `id,note,later\n3,${'😀'.repeat(100)},new\n4,,\n`,
    );
    const { lake } = await project.open();
    for (const table of await lake.list()) expect(await deltaRs(project, table, WRONG_FILTERS), table).toEqual([]);

    // The columns that do have bounds stay listed, so delta-rs keeps their statistics when it compacts.
    await deltaRs(project, 'silver.t', 't.optimize.compact()');
    const { minValues } = JSON.parse((await lake.snapshot('silver.t'))!.files[0].stats!);
    expect(Object.keys(minValues)).toEqual(expect.arrayContaining(['id', 'valid_to', 'größe', '_seq']));
  });

  test('are mended by vacuum in a table that takes no more rows', async () => {
    const project = new TestProject();
    await project.feed('t', 'note\nok\n');
    await deltaRs(project, 'bronze.t', `t.alter.set_table_properties({'delta.dataSkippingStatsColumns': 'note'})`);
    expect(await deltaRs(project, 'bronze.t', WRONG_FILTERS)).not.toEqual([]);
    await project.run(ahead(DAY));
    expect(await deltaRs(project, 'bronze.t', WRONG_FILTERS)).toEqual([]);
  });
});

describe('retention', () => {
  const RETENTION = `result = [t.metadata().configuration[f'delta.{of}RetentionDuration'] for of in ('deletedFile', 'log')]`;
  const setRetention = (of: string, value: string) =>
    `t.alter.set_table_properties({'delta.${of}RetentionDuration': '${value}'})`;

  async function vacuum(project: TestProject, days: number, options?: VacuumOptions) {
    const context = await project.open(ahead(days * DAY));
    return vacuumTable(context, 'silver.t', await readRetentionPins(context), options);
  }

  async function replaced(config: object = {}) {
    const project = new TestProject(config);
    for (const value of [1, 2]) await putTable(project, 'silver.t', `select ${value} as v`);
    return project;
  }

  test('is published on every table, follows the config both ways, and leaves gold caught up', async () => {
    const gold = { g: { sql: 'from silver.t' } };
    const project = new TestProject({ gold, upkeep: { retain: '30d' } });
    await project.feed('t', 'id\n1\n');
    const tables = await (await project.open()).lake.list();
    for (const table of tables)
      expect(await deltaRs(project, table, RETENTION)).toEqual(Array(2).fill('interval 30 days'));
    await expect(deltaRs(project, 'silver.t', 't.vacuum(retention_hours=29 * 24)')).rejects.toThrow(/720/);

    project.config = { gold, upkeep: { retain: '90m' } };
    await project.run(ahead(DAY));
    for (const table of tables)
      expect(await deltaRs(project, table, RETENTION)).toEqual(Array(2).fill('interval 90 minutes'));
    expect((await verify(await project.open())).findings.filter(({ verdict }) => verdict !== 'ok')).toEqual([]);
  });

  test('that somebody has set is obeyed if it is longer, and raised if it is shorter', async () => {
    const project = await replaced();
    await deltaRs(
      project,
      'silver.t',
      `${setRetention('deletedFile', 'interval 8 weeks')}; ${setRetention('log', 'interval 1 days')}`,
    );
    expect((await vacuum(project, 55)).files).toEqual([]);
    expect((await vacuum(project, 55, { retain: DAY })).files).toEqual([]);
    expect(await deltaRs(project, 'silver.t', RETENTION)).toEqual(['interval 8 weeks', 'interval 7 days']);
    expect((await vacuum(project, 55, { retain: DAY, force: true, dryRun: true })).files).toHaveLength(1);
    expect((await vacuum(project, 57)).files).toHaveLength(1);
  });

  test('of the log is obeyed', async () => {
    const project = await replaced();
    await deltaRs(
      project,
      'silver.t',
      `t.create_checkpoint(); ${setRetention('log', 'interval 60 days')}; t.create_checkpoint()`,
    );
    expect((await vacuum(project, 59)).logFiles).toEqual([]);
    expect((await vacuum(project, 61)).logFiles).toHaveLength(1);
  });

  test('keeps every tombstone in the checkpoints for as long as it says, and no longer', async () => {
    const project = new TestProject({ upkeep: { retain: '30d' } });
    const context = await project.open();
    const remove = await append(context, 'silver.t', 'select range as p, 1 as v from range(600)', {
      partitionBy: ['p'],
    });
    await append(context, 'silver.t', 'select 0 as p, 2 as v', { partitionBy: ['p'], remove });
    const log = join(folderOf(project, 'silver.t'), '_delta_log');
    const tombstonesAfter = async (days: number) => {
      const table = (await project.open(ahead(days * DAY))).lake.table('silver.t');
      const { snapshot } = await table.commit(await table.snapshot(), { operation: 'X' });
      await table.checkpoint(snapshot);
      for (let version = 0; version < snapshot.version; version++)
        rmSync(join(project.dir, 'lake', table.log.commitPath(version)), { force: true });
      const [count] = await project.column(
        `select count(remove) from '${join(project.dir, 'lake', table.log.checkpointPath(snapshot.version))}'`,
      );
      return count;
    };
    expect([await tombstonesAfter(0), await tombstonesAfter(29)]).toEqual([600, 600]);
    expect(readdirSync(log).filter((name) => name.endsWith('.json'))).toHaveLength(1);

    // The files were written long ago and no commit names them any more, so only the tombstones keep them.
    const old = new Date(Date.now() - 100 * DAY);
    for (const file of remove) utimesSync(join(folderOf(project, 'silver.t'), file.path), old, old);
    expect(await deltaRs(project, 'silver.t', 'result = t.vacuum(full=True)')).toEqual([]);
    expect((await vacuum(project, 29)).files).toEqual([]);
    expect(await tombstonesAfter(31)).toBe(0);
    expect((await vacuum(project, 31)).files).toHaveLength(600);
  });

  test.each([
    ['enableChangeDataFeed', 'true', /writer version 4/],
    ['setTransactionRetentionDuration', 'interval 1 days', /would drop lakefeed's positions/],
  ])('a table with %s is left alone, and the others are vacuumed', async (property, value, why) => {
    const project = await replaced({ upkeep: { retain: '1h' } });
    for (const n of [1, 2]) await putTable(project, 'quarantine.t', `select ${n} as v`);
    for (const n of [1, 2]) await putTable(project, 'gold.theirs', `select ${n} as v`);
    await deltaRs(project, 'quarantine.t', `t.alter.set_table_properties({'delta.${property}': '${value}'})`);
    const dataFiles = (table: string) =>
      readdirSync(folderOf(project, table)).filter((name) => name.endsWith('.parquet')).length;

    const byHand = await lakefeed(['vacuum', '--retain', '0', '--force', '--dry-run', '--dir', project.dir]);
    expect(byHand.stdout).toContain('Would delete 2 files');
    expect(byHand.stderr).toMatch(why);
    await project.run(ahead(DAY));
    expect(['silver.t', 'quarantine.t', 'gold.theirs'].map(dataFiles)).toEqual([1, 2, 1]);
    expect(existsSync(join(project.dir, 'checkpoints/upkeep.json'))).toBe(true);
  });
});

test('a table on which delta-rs has allowed deletion vectors is still written', async () => {
  const project = new TestProject();
  await project.feed('t', 'v\n1\n');
  await deltaRs(project, 'silver.t', "t.alter.set_table_properties({'delta.enableDeletionVectors': 'true'})");
  await project.feed('t', 'v\n2\n');
  expect(await project.column('select v from silver.t order by v')).toEqual([1, 2]);
});

test('column comments outlast new columns, new types and a rebuild, and make gold redo nothing', async () => {
  const project = new TestProject('gold: { g: { sql: "select k, sum(v) as v from silver.t group by k", key: [k] } }');
  await project.feed('t', 'k,v\na,1\n');
  const commented = [
    ['bronze.t', 'v'],
    ['bronze.t', '_seq'],
    ['silver.t', 'v'],
    ['silver.t', '_file'],
    ['gold.g', 'v'],
    ['quarantine.t', '_reason'],
  ];
  for (const [table, column] of commented)
    await deltaRs(project, table, `t.alter.set_column_metadata('${column}', {'comment': 'mine'})`);

  await project.feed('t', 'k,v\na,2\n');
  const { actions } = await lastCommit(project, 'gold.g');
  expect(actions.some(({ metaData }) => metaData)).toBe(false);
  expect(actions[0].commitInfo).toMatchObject({ operation: 'MERGE', lakefeed: { batch: { rows_in: 1 } } });

  await project.feed('t', 'k,v,w\nb,2.5,3\n');
  await rebuild(await project.open(), 't');
  await rebuild(await project.open(), 'gold.g');
  for (const [table, column] of commented) {
    const script = `result = [f.metadata.get('comment') for f in t.schema().fields if f.name == '${column}']`;
    expect(await deltaRs(project, table, script), table).toEqual(['mine']);
  }
  expect(await project.rows('select k, v from gold.g order by k')).toEqual([
    ['a', 3],
    ['b', 2.5],
  ]);
});

test.each([
  ['a whole number that widens', '1', 1],
  ["an empty column's first number", '', null],
])("after %s, only the batch's own rows are a change of data", async (_, first, typed) => {
  const project = new TestProject('gold: { g: { sql: "select count(*) as n from silver.t" } }');
  await project.feed('t', `id,v\n1,${first}\n`, 'id,v\n2,2.5\n');
  const commit = await lastCommit(project, 'silver.t');
  expect(commitInfoOf(commit)?.operation).toBe('CHANGE COLUMN');
  expect(commit.actions.flatMap(({ remove }) => remove?.dataChange ?? [])).toEqual([false]);
  const changed = commit.actions.flatMap(({ add }) => (add?.dataChange ? JSON.parse(add.stats!) : []));
  expect(changed).toMatchObject([{ numRecords: 1, minValues: { id: 2 } }]);
  expect(await deltaRs(project, 'silver.t', `result = t.to_pyarrow_table().sort_by('id')['v'].to_pylist()`)).toEqual([
    typed,
    2.5,
  ]);
  expect(await project.column('select n from gold.g')).toEqual([2]);
});

test('gold is right after partitioning has changed and changed back unseen', async () => {
  const gold = { g: { sql: 'select a, b from silver.t' } };
  const by = (column: string) => ({ t: { partition_by: [column] } });
  const project = new TestProject({ streams: by('a'), gold });
  await project.feed('t', 'a,b\n1,2\n');
  project.config = { streams: by('b') };
  await project.feed('t', 'a,b\n3,4\n');
  project.config = { streams: by('a'), gold };
  await project.feed('t', 'a,b\n5,6\n');
  expect(await project.rows('select a, b from gold.g order by a')).toEqual([
    [1, 2],
    [3, 4],
    [5, 6],
  ]);
});

test("no notice or schema change in silver's log quotes a rejected row", async () => {
  const project = new TestProject('streams: { t: { expect: { adult: age > 17 } } }');
  await project.feed('t', 'pin,age\n1,30\n2,30\n', 'pin,age\n3,30\nSSN-222,9\nkept,30\n');
  const log = JSON.stringify(await lastCommit(project, 'silver.t'));
  expect(log).not.toContain('SSN-');
  expect(log).toContain('rescued:pin');
});

test("no table's log holds another's values", async () => {
  const project = new TestProject(`
    streams: { t: { derive: { ssn: sha256(ssn) }, expect: { adult: age > 17 } } }
    gold: { g: { sql: "select count(*) as n from silver.t" } }`);
  await project.feed('t', 'ssn,age\nSSN-111,30\nSSN-222,9\n', 'ssn,age\nSSN-333,8\n');
  await rebuild(await project.open(), 't');
  await optimize(await project.open(), 'quarantine.t');
  const log = (table: string) => {
    const folder = join(folderOf(project, table), '_delta_log');
    return readdirSync(folder)
      .filter((name) => name.endsWith('.json'))
      .map((name) => readFileSync(join(folder, name), 'utf8'))
      .join('');
  };
  for (const table of ['silver.t', 'gold.g', 'meta.files']) expect(log(table), table).not.toContain('SSN-');
  for (const digest of await project.column('select sha256 from meta.files'))
    expect(log('bronze.t')).not.toContain(digest);
  expect(
    await deltaRs(
      project,
      'quarantine.t',
      `result = t.to_pyarrow_table(filters=[('_reason', '=', 'expect:adult')]).num_rows`,
    ),
  ).toBe(2);
});
