import { expect, test } from 'vitest';
import { checkProject } from '../../src/insight/check/check.js';
import { readStatus } from '../../src/status/status.js';
import { TestProject } from '../support/project.js';

const GOLD = `gold: { a: { sql: select count(*) as n from silver.t }, b: { sql: from gold.a } }`;

test('check compares an edit with the lake', async () => {
  const project = new TestProject(GOLD);
  await project.feed('t', '{"E-Mail": "a@example.org", "amount": 5, "car": {"make": "VW"}}\n');
  const check = async (settings: string, gold = GOLD, stream = 't') => {
    project.config = `streams: { ${stream}: { ${settings} } }\n${gold}`;
    return checkProject(await project.open());
  };

  for (const [settings, warning] of [
    ['drop: [emial]', /^streams.t.drop: .*"emial", so nothing is dropped. Did you mean "e_mail"\?/],
    ['rename: { amont: total }', /rename.amont: .*Did you mean "amount"/],
    ['columns: { amont: double }', /columns.amont: .*Did you mean "amount"/],
    ['columns: { brand: { from: cra.make } }', /columns.brand.from: .*"cra"/],
    ['required: [amont]', /every row is rejected. Did you mean "amount"/],
  ]) {
    expect((await check(settings)).warnings).toEqual([expect.stringMatching(warning)]);
    expect((await readStatus(await project.open())).warnings).toEqual([expect.stringMatching(warning)]);
  }
  expect((await check('', GOLD, 'tt')).warnings).toEqual([expect.stringMatching(/streams.tt: .*Did you mean "t"/)]);
  expect((await check('columns: { later: date }')).warnings).toHaveLength(1);
  expect((await readStatus(await project.open())).warnings).toEqual([]);

  const sound = `drop: [E-Mail], rename: { amount: total }, derive: { twice: 2 * total }, required: [amount, twice, brand, _file],
    columns: { total: bigint, brand: { from: car.make }, car.make: string }`;
  expect(await check(sound)).toMatchObject({
    warnings: [],
    errors: [],
    changes: [{ table: 'silver.t', effect: 'needs rebuild' }],
  });
  expect((await check('drop: [car]')).warnings).toEqual([]);

  expect((await check('expect: { positive: amont > 0 }')).errors).toEqual([
    expect.stringMatching(/Did you mean "amount".*amount bigint/),
  ]);
  expect((await check('dedup: [amont]')).errors).toEqual([
    expect.stringMatching(/streams.t.dedup: .*Did you mean "amount"/),
  ]);
  expect((await check('columns: { amount: date }')).changes).toMatchObject([
    { effect: 'stops', message: expect.stringMatching(/"amount" as bigint.*lakefeed rebuild t/) },
  ]);

  const effects = async (gold: string) =>
    (await check('', gold)).changes.map(({ table, effect }) => `${table} ${effect}`);
  expect(await effects(GOLD)).toEqual([]);
  expect(await effects(GOLD.replace('count(*)', 'count(amount)'))).toEqual(['gold.a rebuilt', 'gold.b rebuilt']);
  expect(await effects(GOLD.replace(' b:', ' c:'))).toEqual(['gold.b left behind']);
});

test('a misspelt stream shows before any file is loaded', async () => {
  const project = new TestProject('streams: { ordres: { drop: [email] } }');
  project.drop('orders/1.csv', 'email\na@example.org\n');
  expect((await checkProject(await project.open())).warnings).toEqual([expect.stringMatching(/Did you mean "orders"/)]);
});
