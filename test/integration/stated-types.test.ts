import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DEFAULT_STREAM } from '../../src/config/config.js';
import { writeBronze } from '../../src/bronze/write.js';
import { traced } from '../../src/decode/buffer/gather.js';
import { recordsFromRows } from '../../src/decode/text-rows.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { fingerprintOf, rulesChanged } from '../../src/silver/rules/fingerprint.js';
import { stateOf } from '../../src/silver/state.js';
import { zip } from '../decode/support.js';
import { engine, scratchFolder, TestProject } from '../support/project.js';
import { types } from '../silver/helpers.js';

async function parquet(select: string) {
  const path = join(scratchFolder(), 'made.parquet');
  await engine.session((session) => session.run(`copy (select ${select}) to '${path}'`));
  return readFileSync(path);
}

test('Parquet keeps its types under any name and in an archive, and a decimal widens', async () => {
  const project = new TestProject('streams: { t: { read: { decimal: "," } } }');
  const first = await parquet(
    `'10115' as "Zip Code", '2025-03-04' as label, 'NA' as region, 19.99::decimal(12,2) as price, 1.234::double as version,
     7 as qty, 18446744073709551615::ubigint as big, {zip: '10115', rate: 0.125::decimal(4,3)} as home`,
  );
  project.drop('t/0.zip', zip({ 'export/part.bin': first }));
  await project.run();
  expect(await types(project)).toEqual({
    zip_code: 'string',
    label: 'string',
    region: 'string',
    price: 'decimal(12,2)',
    version: 'double',
    qty: 'long',
    big: 'decimal(20,0)',
    home_zip: 'string',
    home_rate: 'decimal(4,3)',
  });
  project.drop('t/1.dat', await parquet(`1.2345::decimal(9,4) as price, 'many' as qty`));
  project.drop('t/2.csv', 'price;version\n1.234,5;1.234\n');
  await project.run();
  expect(await project.rows('select price::varchar, version, qty, _rescued from silver.t order by _seq')).toEqual([
    ['19.9900', 1.234, '7', null],
    ['1.2345', null, 'many', null],
    ['1234.5000', 1234, null, null],
  ]);
});

test("a JSON number keeps its point under any name, while a string follows the stream's mark", async () => {
  const project = new TestProject('streams: { t: { dedup: false, read: { decimal: "," } } }');
  // The kernel takes the lines after the first, so it alone sees the number.
  const line = (weight: string) => `{"weight":${weight},"price":"1.234"}\n`;
  project.drop('t/0.txt', line('null').repeat(3) + line('1.234') + line('null'));
  project.drop('t/1.zip', zip({ export: '{"weight": "2,5", "size": {"depth": 1.234, "width": "1.234"}}' }));
  await project.run();
  expect(
    await project.rows('select weight, price, size_depth, size_width from silver.t where weight > 0 order by _seq'),
  ).toEqual([
    [1.234, 1234, null, null],
    [2.5, null, 1.234, 1234],
  ]);
});

test('a table from an earlier release keeps its types, says which would differ, and a rebuild applies them', async () => {
  const held = { zip: 'bigint', version: 'double', share: 'string', qty: 'bigint' };
  const project = new TestProject({ streams: { t: { columns: held } } });
  const context = await project.open();
  const silver = async () => (await project.open()).lake.snapshot('silver.t');
  // That release stored a Parquet file's text without its types, and no edition with its decisions.
  await engine.session(async (session) => {
    const workspace = { session, scratch: scratchFolder() };
    const [rows] = await recordsFromRows(workspace, Object.keys(held), [[['10115', '1.10', '5', '1']]]);
    const records = [traced(rows, { file: 't/old.parquet', delivery: 100, firstRow: 1 })];
    await context.lake
      .table('bronze.t')
      .commit(undefined, await writeBronze(context, session, 't', undefined, { records }));
  });
  await project.run();
  const learned = Object.entries(held).map(([name, type]) => ({ name, type }));
  const decisions = { ...stateOf(await silver()).decisions, learned, edition: undefined };
  const properties = { 'lakefeed.columns': JSON.stringify(decisions), 'lakefeed.rules': fingerprintOf(DEFAULT_STREAM) };
  await context.lake.table('silver.t').commitWithRetry(() => ({ operation: 'WRITE', properties }));
  project.config = {};
  const isOutdated = async () => rulesChanged((await project.open()).config, 't', await silver());
  expect(await isOutdated()).toBe(true);

  project.drop('t/new.parquet', await parquet(`'20095' as zip, '1.2' as version, 6 as share, 2 as qty`));
  await project.run();
  expect(await types(project)).toEqual({ zip: 'long', version: 'double', share: 'string', qty: 'long' });
  expect(stateOf(await silver()).decisions.notices.map(({ message }) => message)).toEqual([
    expect.stringMatching(/^zip is bigint.*now be string.*rebuild t/),
    expect.stringMatching(/^version is double.*now be string/),
    expect.stringMatching(/^share is string.*now be bigint/),
  ]);

  await rebuild(await project.open(), 't');
  expect(await project.rows('select zip, version, share from silver.t order by _seq')).toEqual([
    ['10115', '1.10', 5],
    ['20095', '1.2', 6],
  ]);
  expect(await isOutdated()).toBe(false);
});
