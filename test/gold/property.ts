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
import { type Case, FAMILIES, familyOf, TABLES } from './cases.js';
import { queries } from './queries.js';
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

/** Recomputing hides a fault in the planner or a strategy, so these reasons for it are failures. */
const GAVE_UP = /could not be|cannot be (run|worked out) apart|other types/;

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
  /** The number of commits after which a first attempt at the round dies, if there is one. */
  crash: fc.option(fc.nat(8), { freq: 2 }),
  /** Takes out the earlier rows whose `n` leaves this remainder by 7, if it is below 7. */
  undo: fc.nat(20),
  /** A bit mask of the gold tables that skip this round: they then get several commits at once, or lag as an input. */
  idle: fc.oneof(fc.constant(0), fc.nat(4095)),
});

type Round = typeof round extends fc.Arbitrary<infer T> ? T : never;

function searchOf({ runs, seed, mostRounds }: Search) {
  const options = {
    numRuns: Number(process.env.GOLD_RUNS ?? runs),
    seed: Number(process.env.GOLD_SEED ?? seed),
    endOnFailure: true,
  };
  return { options, histories: fc.noBias(fc.array(round, { minLength: FEWEST_ROUNDS, maxLength: mostRounds })) };
}

/** Declares one test for each family of gold tables. */
export function testGoldEqualsItsSql(search: Search, families = FAMILIES) {
  const { options, histories } = searchOf(search);
  test.each(Object.entries(families))(
    'gold equals its SQL however events are cut into batches: %s',
    (_, cases) =>
      fc.assert(
        fc.asyncProperty(histories, (rounds) => play(search.engine, cases, rounds)),
        options,
      ),
    60_000 * options.numRuns,
  );
}

/** Declares a test in which each run has its own random queries. */
export function testComposedQueries(search: Search, { tables, depth }: { tables: number; depth: number }) {
  const { options, histories } = searchOf(search);
  const drawn = fc.noBias(fc.array(queries(depth), { minLength: tables, maxLength: tables }));
  test(
    'gold equals its SQL for queries composed at random',
    () =>
      fc.assert(
        fc.asyncProperty(drawn, histories, (sqls, rounds) => play(search.engine, familyOf(sqls), rounds)),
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
    for (const [index, { restart, compact, crash, undo, idle, ...events }] of rounds.entries()) {
      for (const [name, fields] of tables) {
        if (undo < 7 && index > 0) {
          await lake.withdraw(name, `n % 7 = ${undo}`);
          await oracle.run(`delete from ${name}_rows where n % 7 = ${undo}`);
        }
        const rows = events[name as keyof typeof events].map((row) => [++n, ...row]);
        if (rows.length === 0) continue;
        await lake.append(name, fields, rows);
        await oracle.run(`insert into ${name}_rows ${valuesOf(rows)}`);
      }
      if (compact) for (const table of await lake.context.lake.list()) await lake.compact(table);
      if (crash !== null) await lake.crash(crash);
      if (restart) await lake.restart();

      const hasLostRows = rounds.slice(1, index + 1).some((earlier) => earlier.undo < 7);
      const skipped = index === rounds.length - 1 ? 0 : idle;
      const records = await lake.run((table) => !((skipped >> names.indexOf(table.slice(5))) & 1));
      for (const [name, { batch, recomputed, strategy }] of Object.entries(records)) {
        const { settings, strategy: planned } = cases[name];
        expect(`${recomputed} ${(await lake.state(name)).reason}`, settings.sql).not.toMatch(GAVE_UP);
        if (!planned) continue;
        expect(strategy, name).toBe(planned);
        const isFollowed = batch > 1 && strategy !== 'recompute' && !(hasLostRows && cases[name].onlyGrows);
        if (isFollowed) expect(recomputed, name).toBeUndefined();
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
