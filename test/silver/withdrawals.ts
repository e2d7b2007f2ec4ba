/** Random histories of a stream, in which each withdrawal is compared with a rebuild of a copy of the lake. */
import { appendFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { silentLogger } from '../../src/core/logger.js';
import { commitInfoOf } from '../../src/delta/actions.js';
import { layoutOf } from '../../src/delta/change.js';
import { verify } from '../../src/insight/verify/verify.js';
import { NO_WATERMARK } from '../../src/lake/stored/silver.js';
import { optimize } from '../../src/maintenance/optimize.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { undo } from '../../src/repair/undo.js';
import { stateOf } from '../../src/silver/state.js';
import { scanFiles } from '../../src/sql/scan.js';
import { writeFiles } from '../../src/sql/write.js';
import { TestProject } from '../support/project.js';
import { marks, types } from './helpers.js';

export const SETTINGS = [
  'dedup: row',
  'dedup: [k]',
  'dedup: { changes: [k] }',
  'dedup: across_files',
  'dedup: false',
  'dedup: [k], watermark: { column: ts, delay: 3m }',
  'dedup: [k], watermark: { column: ts, delay: 3m, late: quarantine }',
  'dedup: { changes: [k] }, watermark: { column: ts, delay: 1m, late: quarantine }',
  'dedup: [k], snapshot: true',
  'dedup: [k], snapshot: { by: ts }',
  'dedup: [k, v], partition_by: [k], derive: { twice: v * 2 }',
];

const TABLES = ['bronze.t', 'silver.t', 'quarantine.t'] as const;
const RULES = 'on_change: replace, expect: { positive: v > 0, small: { check: v < 2, else: warn } }';

/** Values and columns that change nothing about how the stream is read. */
const PLAIN = { v: ['1', '2', '1', '2', '', '-1', 'odd'], minutes: [0, 2, 4, 9, null], extra: [undefined] };
/** These widen a column, add one, leave it untyped, or depend on an earlier file's order of day and month. */
const DECIDING = {
  ...PLAIN,
  v: [...PLAIN.v, ...PLAIN.v, '1.5', '1,5'],
  extra: [undefined, undefined, '', 'NA', '25/03/2025', '03/04/2025', '03/04/2025', '03/25/2025'],
};

export function histories(deciding: boolean, longest = 8) {
  const { v, minutes, extra } = deciding ? DECIDING : PLAIN;
  const row = fc.record({
    k: fc.constantFrom('a', 'b', 'c', ''),
    v: fc.constantFrom(...v),
    minute: fc.constantFrom(...minutes),
  });
  const file = fc.record({ rows: fc.array(row, { maxLength: 7, size: 'max' }), extra: fc.constantFrom(...extra) });
  const step = fc.record({
    kind: fc.constantFrom(
      'land',
      'land',
      'undo',
      'undo',
      'replace',
      'compact',
      'scatter',
      ...(deciding ? [] : ['grow']),
    ),
    files: fc.array(file, { minLength: 1, maxLength: 2 }),
    pick: fc.nat(100),
  });
  return fc.record({
    start: fc.array(file, { minLength: 3, maxLength: 5 }),
    steps: fc.array(step, { minLength: longest / 2, maxLength: longest }),
  });
}

function text({ rows, extra }) {
  const more = extra === undefined ? '' : `,${extra}`;
  const lines = rows.map(
    ({ k, v, minute }) => `${k},"${v}",${minute === null ? '' : `2025-03-01 10:${10 + minute}:00`}${more}\n`,
  );
  return `k,v,ts${more && ',extra'}\n${lines.join('')}`;
}

/** Gives the operation of each commit with which silver followed a withdrawal. */
export async function play(settings: string, { start, steps }) {
  const reasons: string[] = [];
  const logger = { ...silentLogger, info: (_, message) => void (/is redone/.test(message) && reasons.push(message)) };
  const project = new TestProject(`upkeep: { auto: false }\nstreams: { t: { ${settings}, ${RULES} } }`, { logger });
  const live = ['t/000.csv'];
  const operations: string[] = [];
  let landed = 0;
  const run = async () => expect((await project.run()).failures).toEqual([]);
  const land = async (files) => {
    for (const file of files) {
      live.push(`t/${100 + landed++}.csv`);
      project.drop(live.at(-1)!, text(file));
    }
    await run();
  };
  // The first decides the types. The second is never withdrawn, and would decide the same.
  await project.feed('t', 'k,v,ts\na,1,2025-03-01 10:10:00\n', 'k,v,ts\nz,1,2025-03-01 10:00:00\n');
  for (const file of start) await land([file]);

  for (const [index, { kind, files, pick }] of steps.entries()) {
    if (kind === 'land' || live.length === 0) await land(files);
    else if (kind === 'compact') for (const table of TABLES) await optimize(await project.open(), table);
    else if (kind === 'scatter') for (const table of TABLES) await scatter(project, table, pick % 2 === 0);
    else if (kind === 'grow') {
      // A rebuild would take its types from all of the first file, so that one does not grow.
      const path = live[pick % live.length].replace('000', '001');
      appendFileSync(join(project.dir, 'landing', path), text(files[0]).replace(/.*\n/, ''));
      await run();
    } else {
      const [before, { withdrawals }] = [await placement(project), await marks(project)];
      const count = kind === 'undo' ? 1 : Math.min(files.length, live.length);
      const chosen = Array.from({ length: count }, (_, n) => live[(pick + n) % live.length]);
      if (kind === 'undo') {
        live.splice(pick % live.length, 1);
        expect((await undo(await project.open(), chosen[0])).failures).toEqual([]);
      } else {
        // The header is spelled anew each time, so that the new content never extends the old.
        chosen.forEach((path, n) => project.drop(path, text(files[n]).replace('k,', `k${' '.repeat(index + 1)},`)));
        await run();
      }
      // Replacing a file that had no rows withdraws nothing.
      if ((await marks(project)).withdrawals === withdrawals) continue;
      const operation = await lastOperation(project);
      operations.push(operation);
      await expectAsRebuilt(project);
      if (operation === 'UNDO') await expectSpared(project, before);
    }
  }
  expect((await verify(await project.open())).findings.filter(({ verdict }) => verdict === 'failed')).toEqual([]);
  expect(reasons).toHaveLength(operations.filter((operation) => operation === 'REBUILD').length);
  return { operations, reasons };
}

/** Undoes a file, compares with a rebuild, and gives the reason for redoing all of silver if there was one. */
export async function undone(project: TestProject, file: string) {
  const said: string[] = [];
  const logger = { ...silentLogger, info: (_, message: string) => void said.push(message) };
  expect((await undo(await project.open({ logger }), file)).failures).toEqual([]);
  await expectAsRebuilt(project);
  const reason = said.map((message) => /is redone .* because (.*)/.exec(message)?.[1]).find(Boolean);
  expect(await lastOperation(project)).toBe(reason ? 'REBUILD' : 'UNDO');
  return reason;
}

export async function lastOperation(project: TestProject) {
  const table = (await project.open()).lake.table('silver.t');
  const { version } = (await table.snapshot())!;
  return commitInfoOf((await table.commits(version - 1, version))![0])!.operation!;
}

async function outcome(project: TestProject) {
  const counters = Object.entries(await marks(project)).filter(
    ([name, value]) =>
      value !== 0 && value !== NO_WATERMARK && !/^(batch:|owes:|seq:|interleaved|rebuilds$)/.test(name),
  );
  const columns = await types(project);
  const { learned } = stateOf(await (await project.open()).lake.snapshot('silver.t')).decisions;
  return {
    columns,
    learned: Object.fromEntries(learned.filter(({ type }) => type).map((column) => [column.name, column])),
    counters: Object.fromEntries(counters),
    silver: await project.rows(
      `select ${[...Object.keys(columns).sort(), "columns('^_')"]} from silver.t order by _seq`,
    ),
    quarantine: await project.rows('from quarantine.t order by _seq'),
  };
}

export async function expectAsRebuilt(project: TestProject) {
  const copy = new TestProject(project.config);
  cpSync(join(project.dir, 'lake'), join(copy.dir, 'lake'), { recursive: true });
  await rebuild(await copy.open(), 't');
  expect(await outcome(project)).toEqual(await outcome(copy));
}

/** The rows of each file of silver and quarantine, and silver's schema. */
async function placement(project: TestProject) {
  const { lake, engine } = await project.open();
  const files = new Map<string, string[]>();
  for (const name of ['silver.t', 'quarantine.t'] as const) {
    const snapshot = (await lake.snapshot(name))!;
    const rows = await engine.session(async (session) => {
      const scan = await scanFiles(session, lake.table(name), layoutOf(snapshot), snapshot.files, { fileIndex: 'f' });
      const id = name === 'silver.t' ? "'kept ' || _seq" : '_message || _seq';
      return session.rows<{ f: number; ids: string[] }>(`select f, list(${id}) as ids from ${scan} group by f`);
    });
    for (const { f, ids } of rows) files.set(snapshot.files[f].path, ids);
  }
  return { files, types: await types(project) };
}

/** A file may go only if one of its rows does, or the replacement has changed a type. */
async function expectSpared(project: TestProject, before: Awaited<ReturnType<typeof placement>>) {
  const after = await placement(project);
  if (Object.entries(before.types).some(([name, type]) => after.types[name] !== type)) return;
  const remaining = new Set([...after.files.values()].flat());
  const untouched = [...before.files].filter(([, ids]) => ids.every((id) => remaining.has(id)));
  expect(untouched.filter(([path]) => !after.files.has(path))).toEqual([]);
}

/** As another engine's compaction: rows in any order over two files, with no tags, and perhaps no statistics. */
export async function scatter(project: TestProject, name, keepsStatistics: boolean) {
  const { lake, engine } = await project.open();
  const [table, base] = [lake.table(name), (await lake.snapshot(name))!];
  await engine.session(async (session) => {
    const rows = await scanFiles(session, table, layoutOf(base), base.files);
    const half = (n: number) =>
      writeFiles(session, table, layoutOf(base), `from ${rows} where _seq % 2 = ${n} order by hash(_seq)`);
    const add = [...(await half(0)), ...(await half(1))].map((file) =>
      keepsStatistics ? file : { ...file, stats: undefined },
    );
    await table.commit(base, { operation: 'OPTIMIZE', add, remove: base.files, dataChange: false });
  });
}
