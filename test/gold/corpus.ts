/** Puts many gold tables through one fixed history, and lists all that is wrong with any of them. */
import { messageOf } from '../../src/core/errors.js';
import { layoutOf } from '../../src/delta/change.js';
import { countRows } from '../../src/delta/snapshot.js';
import { explainGold } from '../../src/gold/plan/explain.js';
import { traceRows } from '../../src/insight/trace/trace.js';
import { verify } from '../../src/insight/verify/verify.js';
import { isHidden } from '../../src/lake/stored/hidden.js';
import { LINEAGE_FIELDS } from '../../src/lake/stored/bronze.js';
import { cast, sqlType } from '../../src/sql/casts.js';
import type { Engine } from '../../src/sql/engine.js';
import { ident, idents } from '../../src/sql/quote.js';
import { scanFiles } from '../../src/sql/scan.js';
import type { Session } from '../../src/sql/session.js';
import { defineViews } from '../../src/sql/views.js';
import { type Case, familyOf, TABLES } from './cases.js';
import { GoldLake, type Value, valuesOf } from './support.js';

/** SQL that must be followed incrementally, or SQL with settings. A `key` must be one that the SQL gives only once. */
export type Entry =
  string | ({ readonly sql: string; readonly oracle?: string; readonly mayStartOver?: true } & Record<string, unknown>);

interface Round {
  readonly t?: string;
  readonly u?: string;
  readonly withdraw?: string;
}

/** Rows of `t` are `k g v`, and rows of `u` are `k city`. A `v` of -1 deletes its key from `gold.latest`. */
const HISTORY: readonly Round[] = [
  { t: '1 a 1, 1 b 2, 2 a 3, 3 ? ?, ? b 0, 4 c 2', u: '1 Oslo, 2 Lima, 0 Rome' },
  { t: '2 b 1, 5 a 5, 1 a 1, 0 c 4', u: '3 ?, 1 Pune' },
  { u: '5 Oslo, ? Lima, 0 Bern' },
  { t: '4 c -1, 3 b 7, ? ? 2', withdraw: 'n in (2, 3, 7, 14)' },
];

/** `trace` needs these, besides the two that `append` adds. */
const LINEAGE = LINEAGE_FIELDS.filter(({ name }) => name !== '_file' && name !== '_seq');

function rowsOf(text: string): Value[][] {
  return text.split(', ').map((row) => row.split(' ').map((cell) => (cell === '?' ? null : cell)));
}

/** With `audits`, each table must also be planned before there is data, pass `verify`, and be traced. */
export async function faultsOf(engine: Engine, entries: Record<string, Entry>, { audits = false } = {}) {
  const cases: Record<string, Case> = familyOf([]);
  const mayStartOver = new Set<string>();
  for (const [name, entry] of Object.entries(entries)) {
    const {
      mayStartOver: may,
      oracle,
      ...settings
    }: Exclude<Entry, string> = typeof entry === 'string' ? { sql: entry } : entry;
    cases[name] = { settings, oracle };
    if (may) mayStartOver.add(name);
  }
  const gold = Object.fromEntries(Object.entries(cases).map(([name, { settings }]) => [name, settings]));
  const lake = await GoldLake.open(gold, {}, { engine });
  const faults = new Map<string, string>();
  const forEach = async (check: (name: string) => Promise<string | undefined>) => {
    for (const name of Object.keys(cases).filter((name) => !faults.has(name))) {
      const fault = await check(name).catch((error: unknown) => `fails: ${messageOf(error)}`);
      if (fault) faults.set(name, fault);
    }
  };
  const slow = new Map<string, string>();
  if (audits)
    for (const { name, strategy, reason } of await explainGold(lake.context))
      if (strategy === 'recompute') slow.set(name, `is planned from syntax to start over: ${reason}`);

  await engine.session(async (oracle) => {
    for (const name of ['t', 'u'] as const) {
      const columns = TABLES[name].map((column) => `${column.name} ${sqlType(column.type)}`);
      await oracle.run(`create temp table ${name}_rows (${columns.join(', ')})`);
      await defineViews(oracle, [{ schema: 'silver', name, query: `from ${name}_rows` }]);
    }
    await forEach(async (name) => {
      await defineViews(oracle, [{ schema: 'gold', name, query: cases[name].oracle ?? cases[name].settings.sql }]);
      return undefined;
    });
    let n = 0;
    for (const [index, round] of HISTORY.entries()) {
      for (const name of ['t', 'u'] as const) {
        if (round.withdraw) {
          await lake.withdraw(name, round.withdraw);
          await oracle.run(`delete from ${name}_rows where ${round.withdraw}`);
        }
        if (!round[name]) continue;
        const rows = rowsOf(round[name]).map((row) => [++n, ...row, ...(name === 't' ? [n / 4, n % 3, 'U'] : [])]);
        await lake.append(
          name,
          [...TABLES[name], ...LINEAGE],
          rows.map((row) => [...row, ...LINEAGE.map(() => null)]),
        );
        await oracle.run(`insert into ${name}_rows ${valuesOf(rows)}`);
      }
      await forEach(async (name) => {
        const { strategy, recomputed } = (await lake.run((table) => table === `gold.${name}`))[name] ?? {};
        if (strategy === 'recompute') slow.set(name, `starts over: ${(await lake.state(name)).reason}`);
        else if (index > 0 && /could not be|apart|other types/.test(recomputed ?? ''))
          slow.set(name, `starts over: ${recomputed}`);
        const difference = await differenceOf(oracle, lake, name);
        return difference && `is wrong after batch ${index + 1}: ${difference}`;
      });
    }
  });
  if (audits) {
    await forEach(async (name) => {
      const { findings } = await verify(lake.context, [`gold.${name}`]);
      if (countRows((await lake.snapshot(name)).files) > 0) await traceRows(lake.context, `gold.${name}`, []);
      return findings.find(({ verdict }) => verdict === 'failed')?.detail;
    });
  }
  return Object.fromEntries([...[...slow].filter(([name]) => !mayStartOver.has(name)), ...faults]);
}

async function differenceOf(oracle: Session, lake: GoldLake, name: string) {
  const snapshot = await lake.snapshot(name);
  const fields = snapshot.fields.filter((column) => !isHidden(column));
  const names = idents(fields.map((column) => column.name));
  const values = fields.map((column) => `${cast(ident(column.name), column.type)}::varchar`).join(', ');
  const read = async (rows: string) =>
    JSON.stringify((await oracle.connection.runAndReadAll(`select ${values} from ${rows} order by all`)).getRows());
  const table = lake.context.lake.table(`gold.${name}`);
  const stored = await read(await scanFiles(oracle, table, layoutOf(snapshot), snapshot.files));
  const wanted = await read(`gold.${ident(name)} as written(${names})`);
  return stored === wanted ? undefined : `${stored} instead of ${wanted}`;
}
