import { cpSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { type Change, layoutOf } from '../../src/delta/change.js';
import { field } from '../../src/delta/schema.js';
import { differences } from '../../src/insight/verify/compare.js';
import { verify } from '../../src/insight/verify/verify.js';
import type { Context } from '../../src/lake/context.js';
import type { TableName } from '../../src/lake/lake.js';
import { scanFiles } from '../../src/sql/scan.js';
import { writeFiles } from '../../src/sql/write.js';
import { DiskStorage } from '../../src/storage/disk.js';
import { failing } from '../support/chaos/faults.js';
import { filesOf, listing } from '../support/lake.js';
import { engine, TestProject } from '../support/project.js';

const CONFIG = `
streams: { t: { columns: { v: int }, required: [k], expect: { positive: v > 0 }, dedup: [k] } }
gold: { total: { sql: select sum(v)::int as v from silver.t } }
`;
const ROWS = 'k,v\na,1\nb,2\nb,3\nc,0\n';

async function loaded(config = CONFIG) {
  const project = new TestProject(config);
  await project.feed('t', ROWS);
  return project;
}

/** Findings other than `ok`, one a line. */
async function remarks(project: TestProject, ...targets: string[]) {
  const { ok, findings } = await verify(await project.open(), targets);
  expect(ok).toBe(findings.every(({ verdict }) => verdict !== 'failed'));
  return findings
    .filter(({ verdict }) => verdict !== 'ok')
    .map(({ table, check, verdict, detail }) => `${table} ${check} ${verdict}: ${detail}`)
    .join('\n');
}

/** Changes a table's rows behind lakefeed's back, leaving its log and counters in good order. */
const tamper = (name: TableName, query: string) => async (context: Context) => {
  const table = context.lake.table(name);
  const base = (await table.snapshot())!;
  const add = await engine.session(async (session) => {
    const rows = await scanFiles(session, table, layoutOf(base), base.files);
    return writeFiles(session, table, layoutOf(base), `with t as ${rows} ${query}`);
  });
  await table.commit(base, { operation: 'TAMPER', add, remove: base.files, dataChange: false });
};

const harm = (name: TableName, action: (path: string) => void) => async (context: Context) => {
  const [file] = await filesOf(context, name);
  action(join(context.config.lake, context.lake.table(name).pathOf(file)));
};

const commit = (name: TableName, change: (context: Context) => Promise<Partial<Change>>) => async (c: Context) => {
  await c.lake.table(name).commit(await c.lake.snapshot(name), { operation: 'TAMPER', ...(await change(c)) });
};

const restate = (from: string, to: string) =>
  commit('silver.t', async (context) => ({
    add: (await filesOf(context, 'silver.t')).map((file) => ({ ...file, stats: file.stats!.replace(from, to) })),
  }));

const erase = (path: string) => async (context: Context) =>
  rmSync(join(context.config.lake, path), { recursive: true });

async function loseFirstCommit(context: Context) {
  await commit('gold.total', async () => ({}))(context);
  await erase(context.lake.table('gold.total').log.commitPath(0))(context);
}

const DAMAGE: [string, (context: Context) => Promise<void>, RegExp][] = [
  ['a missing file', harm('silver.t', rmSync), /silver.t files failed: .* is missing/],
  ['a cut file', harm('meta.files', (path) => truncateSync(path, 9)), /meta.files files failed: .* has 9 bytes/],
  [
    'an overwritten page',
    harm('bronze.t', (path) => writeFileSync(path, readFileSync(path).fill(0xff, 4, 40))),
    /bronze.t files failed: .* cannot be read/,
  ],
  ['a wrong row count', restate('"numRecords":2', '"numRecords":3'), /holds 2 rows, and the log says 3/],
  ['a wrong bound', restate('"v":2', '"v":1'), /values of "v" that its statistics rule out/],
  ['a lost commit', loseFirstCommit, /gold.total log failed: .*commits are missing/],
  [
    'a lost bronze table',
    erase('bronze/t'),
    /silver.t accounting failed: bronze.t is gone[^]*meta.files accounting failed: .* 0 of the 4 rows of t.000.csv/,
  ],
  ['a row lost from bronze', tamper('bronze.t', 'from t where _seq <> 3'), /bronze.t sequence failed: .* _seq 3 on/],
  ['a row lost from silver', tamper('silver.t', "from t where k = 'a'"), /accounting failed: 2 rows found in neither/],
  ['a doubled row', tamper('silver.t', 'from t union all from t'), /more than once[^]*2 rows repeating a key/],
  ['a row lost from quarantine', tamper('quarantine.t', 'from t where false'), /0 rows found in quarantine/],
  ['a wrong counter', commit('silver.t', async () => ({ txns: { 'lakefeed.duplicates': 5 } })), /5 as duplicates/],
  ['a broken rule', tamper('silver.t', 'select * replace (-v as v) from t'), /2 rows not meeting positive/],
  ['a required gap', tamper('silver.t', "select * replace (nullif(k, 'a') as k) from t"), /without the required k/],
  ['a changed value', tamper('silver.t', 'select * replace (3 - v as v) from t'), /^silver.t replay failed: 2 rows/],
  ['a changed reason', tamper('quarantine.t', "select * replace ('late' as _reason) from t"), /in quarantine, 1 row/],
  ['a wrong total', tamper('gold.total', 'select * replace (4 as v) from t'), /^gold.total sql failed: .*"v":3.*"v":4/],
];

describe('verify', () => {
  it('passes a sound lake without writing to it, and finds each kind of damage', async () => {
    const project = await loaded();
    const [lake, backup] = ['lake', 'backup'].map((name) => join(project.dir, name));
    const before = listing(project.dir);
    expect(await remarks(project)).toBe('');
    expect(listing(project.dir)).toEqual(before);

    cpSync(lake, backup, { recursive: true });
    for (const [name, damage, finding] of DAMAGE) {
      const targets = finding.source.match(/meta.files|gold.total|silver.t/g) ?? ['t'];
      await damage(await project.open());
      expect.soft(await remarks(project, ...targets), name).toMatch(finding);
      rmSync(lake, { recursive: true });
      cpSync(backup, lake, { recursive: true });
    }
  });

  it.each([
    ['silver/', /^silver.t progress lagging: 2 rows behind bronze.t$/],
    ['quarantine/', /^silver.t progress lagging: quarantine lacks its latest batch$/],
    ['gold/', /^gold.total progress lagging: 1 commit behind silver.t$/],
  ])('calls a lake lagging, not wrong, when commits to %s have failed', async (folder, finding) => {
    const project = await loaded();
    project.drop('t/more.csv', 'k,v\nd,4\ne,0\n');
    const storage = failing(new DiskStorage(join(project.dir, 'lake')), ({ name, args }) =>
      name === 'putIfAbsent' && String(args[0]).startsWith(folder) ? 'before' : undefined,
    );
    await project.run({ storage });
    expect(await remarks(project, folder === 'gold/' ? 'gold.total' : 't')).toMatch(finding);
  });

  it('says why it cannot judge rows from earlier rules, or rules that read the clock', async () => {
    const project = await loaded(CONFIG.replace('required:', 'derive: { seen: now() }, required:'));
    expect(await remarks(project, 't')).toMatch(/^silver.t replay skipped: "seen" depends on the clock or on chance$/);
    project.config = CONFIG;
    expect(await remarks(project, 't')).toMatch(/^silver.t contract skipped: .*lakefeed rebuild t/);
  });

  it.each([
    ['0.1::double + 0.2', '0.3', [], true],
    ['1e15 + 0.25', '1e15', [], true],
    ['100.01', '100.02', [], false],
    ['100.01', '100.02', [2], true],
    ['100.01', '100.03', [2], false],
    ["'inf'", '1', [], false],
    ['null', '0', [], false],
  ])('takes %s for %s when rounded to %j: %s', async (a, b, roundedTo, same) => {
    const [expected, actual] = [a, b].map((value) => `(select (${value})::double as x)`);
    const comparison = { expected, actual, fields: [field('x', 'double')], approximate: true, roundedTo };
    expect(await engine.session((session) => differences(session, comparison))).toHaveLength(same ? 0 : 2);
  });
});
