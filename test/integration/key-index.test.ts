import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { sum } from '../../src/core/collections.js';
import { markRows } from '../../src/delta/deletion-vectors/mark.js';
import { field } from '../../src/delta/schema.js';
import { rowsIn } from '../../src/delta/statistics.js';
import { scanCoveredRows } from '../../src/lake/key-index/covered-rows.js';
import { hashOf } from '../../src/lake/key-index/store.js';
import { compact } from '../../src/maintenance/compact.js';
import { vacuumTable } from '../../src/maintenance/vacuum.js';
import { scanRows } from '../../src/sql/scan-rows.js';
import { scanFiles } from '../../src/sql/scan.js';
import { useDeltaRs } from '../support/delta-rs.js';
import { startMoto, useEnvironment } from '../support/emulators.js';
import {
  expectSameRows,
  INDEXES,
  type Keyed,
  lookUp,
  lookUpWarm,
  only,
  restarted,
  type Shape,
  writeKeyed,
} from '../support/keyed-table.js';
import { engine, scratchFolder, TestProject } from '../support/project.js';

const deltaRs = useDeltaRs();

/** Scattered, and each about twice in the table. */
const K = '(hash(n) % 200000)::bigint';

/** Mostly the usual value, and now and then NULL or one of the awkward ones. */
const mostly = (type: string, usual: string, ...awkward: string[]) =>
  `if(n % 5000 <= ${awkward.length}, [${awkward.map((value) => `(${value})::${type}`).join(', ')}][n % 5000 + 1], (${usual})::${type})`;

const VALUES = {
  text: mostly(
    'varchar',
    `'k' || ${K}`,
    `''`,
    `'a"b\\,' || chr(10) || chr(13) || chr(1)`,
    `'é😀' || chr(0)`,
    `'#null'`,
  ),
  long: mostly('bigint', K, '-9223372036854775808', '9223372036854775807'),
  int: mostly('integer', `-${K}`, '0'),
  short: mostly('smallint', `${K} % 30000`, '-1'),
  byte: mostly('tinyint', `${K} % 100`, '-128'),
  flag: mostly('boolean', 'n % 2', 'true'),
  double: mostly('double', `${K} / 7`, `'-0.0'`, `'0.0'`, `'nan'`, `'-nan'`, `'inf'`, `'5e-324'`),
  float: mostly('float', `${K} / 7`, `'-0.0'`, `'0.0'`, `'nan'`, `'-inf'`),
  money: mostly('decimal(12, 2)', `${K} / 100`, '-0.01'),
  wide: mostly('decimal(38, 10)', K, `'9999999999999999999999999999.9999999999'`),
  day: mostly('date', `date '1900-01-01' + ${K}::integer`, `'infinity'`, `'0044-03-15 (BC)'`),
  time: mostly('timestamptz', `make_timestamptz(${K} * 1000003 - 5000000)`, `'infinity'`, `'-infinity'`),
  bytes: mostly('blob', `unhex(hex(${K}))`, `''`, `'\\x00\\x0A\\x22\\x5C\\xFF'`),
  list: mostly('double[]', `[${K}, 1]`, '[]', '[null]', `['-0.0']`, `['0.0']`),
  record: `if(n % 5000 = 0, null, {a: nullif(${K}, ${K} - ${K} % 3000), b: if(n % 2 = 0, 'x', null)})`,
  pairs: `if(n % 5000 = 0, null, map {'k': ${K}})`,
  later: `${K} + 1`,
  part: `['a b', null][n // 60000 % 2 + 1]`,
};
const NAMES = Object.keys(VALUES);
const ALL_TYPES = Object.entries(VALUES)
  .map(([name, value]) => `${value} as "${name}"`)
  .join(', ');

async function newTable(select: string, shape: Shape, config = {}) {
  const project = new TestProject(config);
  const context = await project.open();
  return { project, context, keyed: await writeKeyed(context.lake.table('silver.t'), select, shape) };
}

/** The files as they were written, and again with deletion vectors. */
async function withAndWithoutVectors({ table, files }: Keyed) {
  const everyThird = files.map((file) => Array.from({ length: rowsIn(file)! / 3 }, (_, at) => 3 * at));
  return [files, (await markRows(table, files, everyThird)).add];
}

describe.each([
  ['large row groups', { sizes: [140_000, 130_000, 130_000, 3000], later: ['later'] }, 0],
  [
    'small row groups and partitions',
    { sizes: [120_000, 120_000, 100], partitionBy: ['part'], smallRowGroups: true },
    1,
  ],
])('%s', (_, shape, half) => {
  test('scanMatching equals the plain scan', async () => {
    const { keyed } = await newTable(ALL_TYPES, shape);
    const versions = await withAndWithoutVectors(keyed);
    const lookup = fc.record({
      others: fc.subarray(NAMES, { maxLength: 3 }),
      options: fc.constantFrom({}, INDEXES),
      moreKeys: fc.nat(2),
      count: fc.constantFrom(1, 10, 300),
      step: fc.constantFrom(1, 1777),
      marked: fc.infiniteStream(fc.boolean()),
      order: fc.shuffledSubarray([...keyed.files.keys()], { minLength: keyed.files.length - 1 }),
    });
    const keys = NAMES.filter((_, at) => at % 2 === half);
    const lookups = fc.sample(lookup, { seed: 17 + half, numRuns: keys.length });
    let narrowed = 0;
    for (const [at, { others, options, moreKeys, count, step, marked, order }] of lookups.entries()) {
      const columns = [...new Set([keys[at], ...others.slice(0, moreKeys)])];
      const files = order.map((index) => versions[Number(marked.next().value)][index]);
      const numbers = `select range * ${step} from range(${count}) union all from range(${count > 1 ? 8 : 0})`;
      const read = { ...only(keyed, [...columns, ...others, ...keyed.layout.partitionBy]), files, options };
      const { scanned } = await lookUpWarm(read, columns, `select ${ALL_TYPES} from (${numbers}) t(n)`);
      if (scanned < 0.67 * sum(files.map((file) => rowsIn(file)!))) narrowed++;
    }
    expect((await lookUpWarm(keyed, ['text'], `select ${ALL_TYPES} from range(0) t(n)`)).rows).toBe(0);
    expect(narrowed).toBeGreaterThanOrEqual(3);
  });

  test('scanRows equals the plain scan', async () => {
    const { keyed } = await newTable(ALL_TYPES, shape);
    const { table, layout } = only(keyed, ['text', 'list', 'later', 'part']);
    const versions = await withAndWithoutVectors(keyed);
    const pick = fc.record({
      marked: fc.boolean(),
      first: fc.nat(50_000),
      step: fc.constantFrom(1, 30, 2047, 20_000),
      count: fc.constantFrom(0, 1, 5, 1001),
    });
    const picks = fc.array(pick, { minLength: keyed.files.length, maxLength: keyed.files.length });
    const check = fc.asyncProperty(picks, (chosen) =>
      engine.session(async (session) => {
        const files = chosen.map(({ marked }, index) => versions[Number(marked)][index]);
        const positions = chosen.map(({ first, step, count }, index) =>
          Array.from({ length: count }, (_, at) => first + at * step).filter((row) => row < rowsIn(files[index])!),
        );
        const wanted = positions.map((rows, index) => `in_file = ${index} and at_row in (${[-1, ...rows].join()})`);
        await expectSameRows(
          session,
          await scanRows(session, table, layout, files, positions, INDEXES),
          `(from ${await scanFiles(session, table, layout, files, INDEXES)} where ${wanted.join(' or ')})`,
        );
      }),
    );
    await fc.assert(check, { seed: 17, numRuns: 12 });
  });
});

test('covered values of every type come back exactly', async () => {
  const { keyed } = await newTable(`hash(n, 1)::varchar as id, ${ALL_TYPES}`, { sizes: [150_000, 150_000] });
  const keys = `select hash(range // 8 * 20000 + range % 8, 1)::varchar as id from range(120)`;
  const flat = keyed.layout.fields.filter(({ type }) => typeof type === 'string').map(({ name }) => name);
  for (let at = 1; at < flat.length; at += 4) {
    const read = only(keyed, ['id', ...flat.slice(at, at + 4)]);
    expect(await lookUpWarm(read, ['id'], keys)).toMatchObject({ rows: 120, scanned: 120 });
  }
});

test('excerpts keep values of every type, and files from another writer are read whole', async () => {
  const { keyed } = await newTable(ALL_TYPES, { sizes: [20_000, 20_000], later: ['later'], smallRowGroups: true });
  const { table, layout, files } = keyed;
  const path = join(table.storage.location, table.pathOf(files[1]));
  writeFileSync(path, readFileSync(path, 'latin1').replace('DuckDB version', 'Others version'), 'latin1');
  const rows = [0, 1, 2, 3, 4, 5, 6, 19_999];
  await engine.session(async (session) => {
    const picked = await scanRows(session, table, layout, files, [rows, rows], INDEXES);
    expect(session.usage.rowsScanned).toBe(2048 + (20_000 % 2048) + 20_000);
    const all = await scanFiles(session, table, layout, files, INDEXES);
    expect(await expectSameRows(session, picked, `(from ${all} where at_row in (${rows.join()}))`)).toBe(16);
  });
  expect(await table.storage.list('.scratch')).toEqual([]);
});

test('values decide between keys that have the same hash', async () => {
  const { pair } = await engine.session((session) =>
    session.row<{ pair: string[] }>(
      `select list(id) as pair from range(3000000) t(id) group by ${hashOf([field('id', 'long')])} having count(*) > 1`,
    ),
  );
  const select = `if(n = 70000, ${pair[0]}, 3000000 * (n % 2 * 2 - 1) * (n + 1)) as id`;
  const { keyed } = await newTable(select, { sizes: [140_000], smallRowGroups: true });
  expect(await lookUpWarm(keyed, ['id'], `select ${pair[1]}::bigint as id`)).toMatchObject({ rows: 0, scanned: 2048 });
});

const IDS = 'hash(n)::varchar as id, n';
const SCATTERED = `select ${IDS} from range(0, 400000, 4001) t(n)`;

test('changed bytes in index files change no result', async () => {
  const { keyed } = await newTable(IDS, { sizes: [140_000, 140_000] });
  await lookUpWarm(keyed, ['id'], SCATTERED);
  for (const share of [0, 0.5, 0.999]) {
    const other = await restarted(keyed);
    const folder = join(other.table.storage.location, 'silver/t/_key_index');
    for (const name of readdirSync(folder)) {
      const bytes = readFileSync(join(folder, name));
      for (let at = Math.floor(share * bytes.length); at < bytes.length; at += 97) bytes[at] ^= 1;
      writeFileSync(join(folder, name), bytes);
    }
    expect((await lookUpWarm(other, ['id'], SCATTERED)).scanned).toBe(70);
  }
});

test('long values are not covered, and deleted rows are left out of those that are', async () => {
  const { keyed } = await newTable(`${IDS}, repeat('x', 200) as long`, { sizes: [140_000, 140_000] });
  expect(await lookUpWarm(keyed, ['id'], SCATTERED)).toMatchObject({ rows: 70, written: 0 });
  expect((await keyed.table.storage.list('silver/t/_key_index')).join()).not.toContain('.values');

  const [, files] = await withAndWithoutVectors(keyed);
  const { rows, scanned } = await lookUpWarm({ ...only(keyed, ['id', 'n']), files }, ['id'], SCATTERED);
  expect([rows < 70, scanned]).toEqual([true, rows]);
});

test('a caller that asks for places gets covered rows only from files that it need not rewrite', async () => {
  for (const smallRowGroups of [true, false]) {
    const { keyed } = await newTable(IDS, { sizes: [140_000, 140_000], smallRowGroups });
    const [, files] = await withAndWithoutVectors(keyed);
    const { rows, scanned } = await lookUpWarm({ ...keyed, files, options: INDEXES }, ['id'], SCATTERED);
    expect(scanned === rows).toBe(smallRowGroups);
  }
});

test('rows are read by position from the values files that exist, and otherwise from their data files', async () => {
  const { keyed } = await newTable(IDS, { sizes: [140_000, 140_000], smallRowGroups: true });
  await lookUpWarm({ ...keyed, files: keyed.files.slice(1) }, ['id'], `select ${IDS} from range(0, 280000, 999) t(n)`);
  const { table, layout } = keyed;
  const [, files] = await withAndWithoutVectors(keyed);
  const rows = [0, 1, 70_000];
  await engine.session(async (session) => {
    const picked = await scanCoveredRows(session, table, layout, files, [rows, rows], INDEXES);
    expect(session.usage.rowsScanned).toBe(2 * 2048 + 2);
    const all = await scanFiles(session, table, layout, files, INDEXES);
    expect(await expectSameRows(session, picked, `(from ${all} where at_row in (${rows.join()}))`)).toBe(4);
  });
});

test('lookups that race to build an index agree', async () => {
  const { keyed } = await newTable(IDS, { sizes: [140_000, 140_000] });
  const racing = await Promise.all([1, 2, 3].map(() => lookUpWarm(keyed, ['id'], SCATTERED)));
  expect(racing.map(({ scanned }) => scanned)).toEqual([70, 70, 70]);
});

test('a file that has outlived a batch is indexed at once, and a table that is being loaded is not', async () => {
  const { keyed } = await newTable(IDS, { sizes: [140_000, 140_000] });
  const bulk = `select ${IDS} from range(60000) t(n)`;
  expect((await lookUpWarm(keyed, ['id'], bulk)).rows).toBe(60_000);
  expect((await lookUp(keyed, ['id'], SCATTERED)).written).toBe(0);
  const [first, second] = keyed.files;
  const files = [
    { ...first, modificationTime: second.modificationTime - 60_000 },
    { ...second, modificationTime: second.modificationTime + 1 },
  ];
  expect((await lookUp({ ...keyed, files, options: INDEXES }, ['id'], SCATTERED)).written).toBe(8 * 140_001);
});

test('building stops where the keys match much of every file', async () => {
  const { keyed } = await newTable('n % 7 as few', { sizes: Array.from({ length: 8 }, () => 17_000) });
  expect(await lookUpWarm(keyed, ['few'], 'select 1::bigint as few')).toMatchObject({ scanned: 136_000, written: 0 });
  expect(await keyed.table.storage.list('silver/t/_key_index')).toHaveLength(3);
});

test('our vacuum deletes the index files of replaced files, and that of delta-rs sees none', async () => {
  const { project, context, keyed } = await newTable(IDS, { sizes: [140_000, 140_000] });
  const { table, layout, files } = keyed;
  await table.commit(undefined, { operation: 'WRITE', layout, add: files });
  await lookUpWarm(keyed, ['id'], SCATTERED);
  const stored = () => table.storage.list('silver/t/_key_index');
  const before = await stored();
  await vacuumTable(context, 'silver.t', []);
  const script = 'result = t.vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False, full=True)';
  expect(await deltaRs(project, 'silver.t', script)).toEqual([]);
  expect(await stored()).toEqual(before);

  await compact(context, 'silver.t', { thorough: true });
  const compacted = { ...keyed, files: (await table.snapshot())!.files };
  expect(await lookUpWarm(compacted, ['id'], SCATTERED)).toMatchObject({ rows: 70, scanned: 70 });
  const added = (await stored()).filter((name) => !before.includes(name));
  await vacuumTable(context, 'silver.t', []);
  expect([added.length, await stored()]).toEqual([2, added]);

  utimesSync(join(project.dir, 'lake/silver/t/_key_index', added[0]), 0, Date.now() / 1000 - 31 * 86_400);
  await vacuumTable(context, 'silver.t', []);
  expect(await stored()).toEqual([added[1]]);
});

test('on S3, another machine uses the stored index and downloads no data file', async () => {
  const store = await startMoto();
  onTestFinished(() => store.stop());
  useEnvironment(store.env);
  const lake = store.location();
  const { keyed } = await newTable(IDS, { sizes: [140_000, 140_000] }, { lake });
  await lookUpWarm(keyed, ['id'], SCATTERED);

  // The same bucket under its other scheme, of which this process has nothing in memory.
  vi.stubEnv('LAKEFEED_CACHE_DIR', scratchFolder());
  const table = (await new TestProject({ lake: lake.replace('s3:', 's3a:') }).open()).lake.table('silver.t');
  const localize = vi.spyOn(table.storage, 'localize');
  expect(await lookUp({ ...keyed, table }, ['id'], SCATTERED)).toEqual({ rows: 70, scanned: 70, written: 0 });
  // The last call is that of the plain scan which checks the rows.
  const read = localize.mock.calls.slice(0, -1).flatMap(([paths]) => paths.map((path) => path.split('.').at(-1)));
  expect(read).toEqual(['keys', 'keys', 'values', 'values']);

  await table.storage.delete((await table.storage.walk('silver/t/_key_index')).map(({ path }) => path));
  expect((await lookUpWarm({ ...keyed, table }, ['id'], SCATTERED)).scanned).toBe(70);
});

const HELD = 270_000;
const csv = (rows: readonly (readonly [id: number, day: number, value: string | number])[]) =>
  `id,day,value\n${rows.map(([id, day, value]) => `k${(id * 7919) % 1_000_003},2024-01-${10 + day},${value}\n`).join('')}`;

test.each([
  ['row', { dedup: 'row' }, 4],
  ['across_files', { dedup: 'across_files' }, 5],
  ['id', { dedup: ['id'] }, 1],
  ['changes', { dedup: { changes: ['id'] } }, 4],
  ['id within a window', { dedup: ['id'], watermark: { column: 'day', delay: '2d' } }, 2],
])('dedup by %s uses the index', async (_, rules, keptOfEach) => {
  const project = new TestProject({ streams: { t: rules } });
  const held = Array.from({ length: HELD }, (_, id) => [id, id % 100 === 1 ? 0 : 5, id] as const);
  const batch = (first: number) =>
    Array.from({ length: 50 }, (_, at) => first + 5000 * at).flatMap((id) => [
      [id, 5, id] as const,
      [id + 1, 5, id + 1] as const,
      [id + 2, 5, -1] as const,
      [id + 3, 5, 'many'] as const,
      [HELD + id, 5, 0] as const,
      [HELD + id, 5, 0] as const,
    ]);
  await project.feed('t', csv(held), ...[0, 100, 200].map((first) => csv(batch(first))));
  expect(await project.column('select count(*) from silver.t')).toEqual([HELD + 150 * keptOfEach]);
  expect(existsSync(join(project.dir, 'lake/silver/t/_key_index'))).toBe(true);
});
