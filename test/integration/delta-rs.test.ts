import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { layoutOf } from '../../src/delta/change.js';
import type { TableName } from '../../src/lake/lake.js';
import { ident } from '../../src/sql/quote.js';
import { scanFiles } from '../../src/sql/scan.js';
import { lakefeed, ROOT } from '../support/cli.js';
import { engine, TestProject } from '../support/project.js';
import { DELTA_RS, type Python, pythonWith } from '../support/python.js';

/** For each [folder, condition]: the rows as text, spelled as `ourRows` spells them. */
const READ = `
import datetime, json, os, sys
import pyarrow
from deltalake import DeltaTable, QueryBuilder

def spell(value):
    if value is None: return None
    if isinstance(value, bool): return str(value).lower()
    if isinstance(value, float): return value
    if isinstance(value, datetime.datetime): return value.astimezone(datetime.timezone.utc).strftime('%Y-%m-%d %H:%M:%S.%f')
    return str(value)

results = []
for folder, condition in json.loads(sys.argv[1]):
    rows = QueryBuilder().register('t', DeltaTable(folder)).execute(f'select * from t where {condition}').read_all()
    results.append([{name: spell(value) for name, value in row.items()} for row in pyarrow.table(rows).to_pylist()])
print(json.dumps(results), flush=True)
os._exit(0)
`;

const WRITE = `
import datetime, decimal, sys
import pyarrow
from deltalake import DeltaTable, write_deltalake

places = ['a:b', '5%', 'Q&A/é x', 'NULL', None]
def batch(ids, **more):
    return pyarrow.table({
        'id': pyarrow.array(ids, pyarrow.int64()),
        'place': pyarrow.array([places[n % 5] for n in ids], pyarrow.string()),
        'day': [datetime.date(2025, 3, 1 + n % 2) for n in ids],
        'price': pyarrow.array([decimal.Decimal(n) + decimal.Decimal('0.25') for n in ids], pyarrow.decimal128(9, 2)),
        'seen': pyarrow.array([1740812400_000001 + n for n in ids], pyarrow.timestamp('us', 'UTC')),
        **more})

write_deltalake(sys.argv[1], batch(range(0, 10)), partition_by=['place', 'day'])
write_deltalake(sys.argv[1], batch(range(10, 20)), mode='append')
DeltaTable(sys.argv[1]).delete('id % 3 = 0')
DeltaTable(sys.argv[1]).create_checkpoint()
write_deltalake(sys.argv[1], batch([20], note=['new']), mode='append', schema_mode='merge')
`;

let python: Python;
beforeAll(async () => {
  python = await pythonWith(...DELTA_RS);
});

type Read = readonly [table: TableName, condition: string];

const folderOf = (project: TestProject, table: TableName) => join(project.dir, 'lake', ...table.split('.'));
const sorted = (rows: object[]) => rows.map((row) => JSON.stringify(Object.entries(row).sort())).sort();

async function ourRows(project: TestProject, [name, condition]: Read) {
  const table = (await project.open()).lake.table(name);
  const snapshot = await table.snapshot();
  if (!snapshot) throw new Error(`${name} does not exist`);
  const columns = snapshot.fields.map(({ name, type }) => {
    const column = ident(name);
    if (type === 'timestamp') return `strftime(${column}, '%Y-%m-%d %H:%M:%S.%f') as ${column}`;
    return type === 'double' ? column : `${column}::varchar as ${column}`;
  });
  return engine.session(async (session) => {
    const scan = await scanFiles(session, table, layoutOf(snapshot), snapshot.files);
    return session.rows(`select ${columns.join(', ')} from (from ${scan} where ${condition})`);
  });
}

/** Compares each read, and gives the number of rows in each. */
async function expectSameRows(project: TestProject, reads: readonly Read[]) {
  const requests = reads.map(([table, condition]) => [folderOf(project, table), condition]);
  const theirs = JSON.parse(await python.run(READ, [JSON.stringify(requests)])) as object[][];
  for (const [index, read] of reads.entries()) {
    expect(sorted(theirs[index]), read.join(' where ')).toEqual(sorted(await ourRows(project, read)));
  }
  return theirs.map((rows) => rows.length);
}

/** Leaves a table nothing but its newest log checkpoint, and the commits from there on, to be read from. */
function dropCommitsBeforeCheckpoint(project: TestProject, table: TableName) {
  const log = join(folderOf(project, table), '_delta_log');
  const newest = readdirSync(log).findLast((name) => name.endsWith('.checkpoint.parquet'));
  expect(newest).toBeDefined();
  for (const name of readdirSync(log))
    if (/^\d{20}\.json$/.test(name) && name < String(newest).slice(0, 20)) rmSync(join(log, name));
}

async function checkpointAll(project: TestProject) {
  const { lake } = await project.open();
  for (const name of await lake.list()) {
    const snapshot = await lake.snapshot(name);
    if (snapshot) await lake.table(name).checkpoint(snapshot);
    dropCommitsBeforeCheckpoint(project, name);
  }
}

test.each(['.', 'examples/taxi', 'examples/star-schema'])(
  'delta-rs reads every table of %s as we do, before and after a log checkpoint',
  async (name) => {
    const project = new TestProject(readFileSync(join(ROOT, name, 'lakefeed.yaml'), 'utf8'));
    for (const folder of [join(name, 'landing'), join(name === '.' ? 'examples/car-sales' : name, 'later')]) {
      cpSync(join(ROOT, folder), join(project.dir, 'landing'), { recursive: true });
      expect((await project.run()).failures).toEqual([]);
    }
    const reads = (await (await project.open()).lake.list()).map((table): Read => [table, 'true']);
    const counts = await expectSameRows(project, reads);
    expect(counts.filter((count) => count > 0).length).toBeGreaterThan(7);

    await checkpointAll(project);
    expect(await expectSameRows(project, reads)).toEqual(counts);
  },
);

test('filters that delta-rs answers from our statistics and partition values miss no row', async () => {
  const project = new TestProject(`streams: { t: { max_files_per_batch: 1, partition_by: [place],
    columns: { id: bigint, price: "decimal(30,2)", ratio: double, seen: timestamp, day: date, label: string } } }`);
  const long = 'x'.repeat(300);
  const rows = [
    `9007199254740993,a:b,1234567890123456789.01,0.1,2025-03-01 07:00:00.250781,2025-03-01,${long}z`,
    `9007199254740992,5%,1234567890123456789.02,0.30000000000000004,2025-03-01 07:00:00.250001,2025-03-02,${long}a`,
    '-9007199254740993,Q&A/é x,-0.01,-1e300,1969-12-31 23:59:59.999999,1969-12-31,😀',
    '1,NULL,0,0,2025-03-01 07:00:00,2025-03-03,\uffee',
    '2,,,,,,',
  ];
  for (const [index, row] of rows.entries())
    project.drop(`t/${index}.csv`, `id,place,price,ratio,seen,day,label\n${row}\n`);
  expect((await project.run()).failures).toEqual([]);

  const conditions = [
    'id > 9007199254740992',
    'id <= -9007199254740993',
    "price >= cast('1234567890123456789.02' as decimal(30,2))",
    'price < 0',
    'ratio > 0.3',
    "seen >= '2025-03-01T07:00:00.250781Z'",
    "seen <= '1969-12-31T23:59:59.999999Z'",
    "day = '2025-03-02'",
    `label = '${long}z'`,
    "label > '\uffee'",
    'label is null',
    ...['a:b', '5%', 'Q&A/é x', 'NULL'].map((place) => `place = '${place}'`),
    'place is null',
  ];
  const reads = conditions.map((condition): Read => ['silver.t', condition]);
  expect(await expectSameRows(project, reads)).toEqual(conditions.map(() => 1));
  await checkpointAll(project);
  expect(await expectSameRows(project, reads)).toEqual(conditions.map(() => 1));

  // The statistics are in use: with its file gone, a row that they rule out is not missed.
  const table = (await project.open()).lake.table('silver.t');
  const gone = (await table.snapshot())?.files.find(({ partitionValues }) => partitionValues.place === 'NULL');
  rmSync(join(project.dir, 'lake', table.pathOf({ path: String(gone?.path) })));
  const read = (condition: string) => python.run(READ, [JSON.stringify([[folderOf(project, 'silver.t'), condition]])]);
  expect(JSON.parse(await read('id > 100'))[0]).toHaveLength(2);
  await expect(read('id = 1')).rejects.toThrow();
});

test('we read a partitioned, checkpointed table that delta-rs wrote', async () => {
  const project = new TestProject();
  await python.run(WRITE, [folderOf(project, 'gold.theirs')]);
  dropCommitsBeforeCheckpoint(project, 'gold.theirs');
  expect(await expectSameRows(project, [['gold.theirs', 'true']])).toEqual([14]);

  const { stdout } = await lakefeed([
    'query',
    'select id, place, day, price, seen, note from gold.theirs where id in (2, 20) order by id',
    '--format',
    'csv',
    '--dir',
    project.dir,
  ]);
  expect(stdout.split('\n')).toEqual([
    'id,place,day,price,seen,note',
    '2,Q&A/é x,2025-03-01,2.25,2025-03-01T07:00:00.000003Z,',
    '20,a:b,2025-03-01,20.25,2025-03-01T07:00:00.000021Z,new',
    '',
  ]);
});
