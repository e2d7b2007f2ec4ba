/**
 * The property that a gold table equals its SQL run from scratch, shared by the unit and the integration suite.
 * `GOLD_RUNS=200 GOLD_SEED=7 npx vitest run --project integration gold-property` searches further.
 */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layoutOf } from '../../src/delta/change.js';
import type { TableName } from '../../src/lake/lake.js';
import { isHidden } from '../../src/lake/stored/hidden.js';
import { sqlType } from '../../src/sql/casts.js';
import { ident, idents } from '../../src/sql/quote.js';
import { scanFiles } from '../../src/sql/scan.js';
import type { Session } from '../../src/sql/session.js';
import { defineViews } from '../../src/sql/views.js';
import type { Engine } from '../../src/sql/engine.js';
import { type Case, FAMILIES, TABLES } from './cases.js';
import { GoldLake, type Value, valuesOf } from './support.js';

export interface Search {
  /** How many random histories each family of gold tables is put through. `GOLD_RUNS` overrides it. */
  readonly runs: number;
  /** `GOLD_SEED` overrides it. */
  readonly seed: number;
  /** A round appends rows to silver, may compact or restart, and then runs a batch of gold. */
  readonly mostRounds: number;
  readonly engine: Engine;
}

const FEWEST_ROUNDS = 4;

const oneOf = (...values: Value[]) => fc.constantFrom(...values);
const key = oneOf(0, 1, 2, 3, 4, 5, null);
const city = oneOf('Oslo', 'Lima', 'Pune', null);
const rowsOf = (most: number, ...cells: fc.Arbitrary<Value>[]) => fc.array(fc.tuple(...cells), { maxLength: most });
const sometimes = fc.integer({ min: 0, max: 3 }).map((roll) => roll === 0);

const round = fc.record({
  t: rowsOf(
    6,
    key,
    oneOf('a', 'b', 'c/d', null),
    oneOf(-1, 0, 1, 2, 3, null),
    oneOf('1.00', '1.01', '-0.35', null),
    oneOf(0, 1, 2, 3, null),
    oneOf('U', 'U', 'D', null),
  ),
  u: rowsOf(2, key, city),
  w: rowsOf(1, city, oneOf(1, 2, null)),
  restart: sometimes,
  compact: sometimes,
  /** A bit mask of the gold tables that skip this round: they then get several commits at once, or lag as an input. */
  idle: fc.oneof(fc.constant(0), fc.nat(4095)),
});

type Round = typeof round extends fc.Arbitrary<infer T> ? T : never;

/** Declares one test for each family of gold tables. */
export function testGoldEqualsItsSql({ runs, seed, mostRounds, engine }: Search) {
  const options = {
    numRuns: Number(process.env.GOLD_RUNS ?? runs),
    seed: Number(process.env.GOLD_SEED ?? seed),
    endOnFailure: true,
  };
  const histories = fc.noBias(fc.array(round, { minLength: FEWEST_ROUNDS, maxLength: mostRounds }));
  test.each(Object.entries(FAMILIES))(
    'gold equals its SQL however events are cut into batches: %s',
    (_, cases) =>
      fc.assert(
        fc.asyncProperty(histories, (rounds) => play(engine, cases, rounds)),
        options,
      ),
    60_000 * options.numRuns,
  );
}

async function play(engine: Engine, cases: Record<string, Case>, rounds: readonly Round[]) {
  const names = Object.keys(cases);
  const tables = Object.entries(TABLES).filter(([name]) => JSON.stringify(cases).includes(`silver.${name}`));
  const lake = await GoldLake.open(
    Object.fromEntries(names.map((name) => [name, cases[name].settings])),
    {},
    { engine },
  );
  await engine.session(async (oracle) => {
    await defineOracle(oracle, cases);
    for (const [name, fields] of tables)
      await lake.append(name, fields, `from (${valuesOf([fields.map(() => null)])}) limit 0`);
    let n = 0;
    for (const [index, { restart, compact, idle, ...events }] of rounds.entries()) {
      for (const [name, fields] of tables) {
        const rows = events[name as keyof typeof events].map((row) => [++n, ...row]);
        if (rows.length === 0) continue;
        await lake.append(name, fields, rows);
        await oracle.run(`insert into ${name}_rows ${valuesOf(rows)}`);
      }
      if (compact) for (const table of await lake.context.lake.list()) await lake.compact(table);
      if (restart) await lake.restart();

      const skipped = index === rounds.length - 1 ? 0 : idle;
      const records = await lake.run((table) => !((skipped >> names.indexOf(table.slice(5))) & 1));
      for (const [name, { batch, recomputed, strategy }] of Object.entries(records)) {
        expect(strategy, name).toBe(cases[name].strategy);
        if (batch > 1 && strategy !== 'recompute') expect(recomputed, name).toBeUndefined();
      }
      if (skipped === 0) for (const name of names) await expectSameRows(oracle, lake, name, cases[name]);
    }
  });
}

/** The expected results: each gold table as a DuckDB view over plain tables, with no lakefeed logic involved. */
async function defineOracle(oracle: Session, cases: Record<string, Case>) {
  for (const [name, fields] of Object.entries(TABLES)) {
    await oracle.run(
      `create temp table ${name}_rows (${fields.map((column) => `${column.name} ${sqlType(column.type)}`).join(', ')})`,
    );
  }
  await defineViews(oracle, [
    ...Object.keys(TABLES).map((name) => ({ schema: 'silver', name, query: `from ${name}_rows` })),
    ...Object.entries(cases).map(([name, { settings, oracle }]) => ({
      schema: 'gold',
      name,
      query: oracle ?? settings.sql,
    })),
  ]);
}

async function expectSameRows(oracle: Session, lake: GoldLake, name: string, { settings }: Case) {
  const snapshot = await lake.snapshot(name);
  const table = lake.context.lake.table(`gold.${name}` as TableName);
  const visible = snapshot.fields.filter((column) => !isHidden(column)).map((column) => column.name);
  const stored = `select ${idents(visible)} from ${await scanFiles(oracle, table, layoutOf(snapshot), snapshot.files)}`;
  const sorted = async (sql: string) =>
    (await oracle.connection.runAndReadAll(sql))
      .getRowsJson()
      .map((row) => JSON.stringify(row))
      .sort();
  expect(await sorted(stored), settings.sql).toEqual(await sorted(`from gold.${ident(name)}`));
}
