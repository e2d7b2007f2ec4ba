import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { undo } from '../../src/repair/undo.js';
import { rulesChanged } from '../../src/silver/rules/fingerprint.js';
import { stateOf } from '../../src/silver/state.js';
import { fed } from '../silver/helpers.js';
import { expectAsRebuilt, lastOperation, undone } from '../silver/withdrawals.js';
import { dying } from '../support/chaos/faults.js';
import { lakefeed } from '../support/cli.js';
import { TestProject } from '../support/project.js';

const minutes = (...all: number[]) => `ts\n${all.map((minute) => `2025-03-01 10:${minute}:00\n`).join('')}`;

test.each([
  ['widened a column', '{}', ['v\n1\n', 'v\n1.5\n', 'v\n2\n'], /brought the column v or decided its type/],
  ['brought a column', '{}', ['v\n1\n', 'v,w\n2,3\n'], /brought the column w/],
  [
    'settled an order of dates',
    '{}',
    ['d\n25/03/2025\n', 'd\n03/25/2025\n', 'd\n03/04/2025\n'],
    /how the values of later/,
  ],
  [
    'hid a row before its key became text',
    '{ dedup: [v] }',
    ['v\n2.5\n', 'v\n1.5\n', 'v\n1.50\n', 'v\nx\n'],
    /v had another type/,
  ],
  [
    'lay between rows that were once equal',
    '{ dedup: { changes: [k] } }',
    ['k,v\n1,1\n', 'k,v\n1,2\n', 'k,v\n1,1\n', 'k,v\nx,1\n'],
    /k had another type/,
  ],
])('a file that %s has all of silver redone', async (_, settings, files, reason) => {
  expect(await undone(await fed(settings, ...files), 't/001.csv')).toMatch(reason);
});

test.each([
  ['hid a row from before a column widened and another came', '{}', ['v\n1\n', 'v\n2\n', 'v\n2\n', 'v,w\n2.5,a\n']],
  [
    'hid a row that was read by an earlier order of dates',
    '{}',
    ['d\n25/03/2025\n', 'd\n2025-04-03\n', 'd\n03/04/2025\n', 'd\n03/25/2025\n'],
  ],
  [
    'changed an order of dates that no later file needed',
    '{}',
    ['d\n25/03/2025\n', 'd\n03/25/2025\n', 'd\n2025-01-01\n'],
  ],
  ['lay between two equal rows', '{ dedup: { changes: [k] } }', ['k,v\na,10\n', 'k,v\na,12\n', 'k,v\na,10\na,12\n']],
  ['widened a column as a later one would', '{}', ['v\n1\n', 'v\n1.5\n', 'v\n2\n', 'v\n2.5\n']],
  [
    'made a row late',
    '{ watermark: { column: ts, delay: 1m, late: quarantine } }',
    [minutes(10), minutes(50), minutes(20)],
  ],
])('a file that %s is withdrawn alone', async (_, settings, files) => {
  expect(await undone(await fed(settings, ...files), 't/001.csv')).toBeUndefined();
});

test("the notice of a file's own repeats passes to the next file that has some", async () => {
  const project = await fed('{}', 'v\n1\n', 'v\n2\n2\n', 'v\n1\n', 'v\n3\n3\n');
  const notices = async () => stateOf(await (await project.open()).lake.snapshot('silver.t')).decisions.notices;
  await undone(project, 't/001.csv');
  expect(await notices()).toMatchObject([{ key: 'dedup:inside_file', file: 't/003.csv' }]);
  await undone(project, 't/003.csv');
  expect(await notices()).toEqual([]);
});

test('a stream of one file starts afresh each time that it is replaced or undone', async () => {
  const project = await fed('{ on_change: replace, snapshot: true }', 'v\n1\n1\n');
  for (const content of ['w\na\n', 'v\n', 'v\n1.5\n', 'v\n2\n']) {
    project.drop('t/000.csv', content);
    expect((await project.run()).failures).toEqual([]);
    await expectAsRebuilt(project);
  }
  await undo(await project.open(), 't/000.csv');
  await expectAsRebuilt(project);
  const { config, lake } = await project.open();
  expect(rulesChanged(config, 't', await lake.snapshot('silver.t'))).toBe(false);
});

test('the command says why it redoes all of silver', async () => {
  const project = await fed('{}', 'v\n1\n', 'v\n1.5\n');
  const { stdout, stderr } = await lakefeed(['undo', 't/001.csv', '--dir', project.dir]);
  expect(stdout + stderr).toMatch(/All of silver.t is redone .* the column v/);
});

test('a table with other rules, or with no record of what decided its types, is redone once', async () => {
  const project = await fed('{}', 'v\n1\n', 'v\n2\n', 'v\n3\n', 'v\n4\n');
  project.config = 'streams: { t: { dedup: false } }';
  expect(await undone(project, 't/001.csv')).toMatch(/rules have changed/);
  await (await project.open()).lake.table('silver.t').commitWithRetry((base) => ({
    operation: 'WRITE',
    properties: { 'lakefeed.columns': JSON.stringify({ ...stateOf(base).decisions, deciders: undefined }) },
  }));
  expect(await undone(project, 't/002.csv')).toMatch(/no record/);
  expect(await undone(project, 't/003.csv')).toBeUndefined();
});

// A run writes far more, so every third of its points is tried.
test.each([
  ['undo', 1],
  ['replace', 3],
])('a crash before or after a write of %s loses and doubles nothing', async (kind, stride) => {
  const project = new TestProject('streams: { t: { on_change: replace, expect: { positive: v > 0 } } }');
  ['v\n1\n-1\n', 'v\n2\n-2\n3\n', 'v\n3\n-3\n'].forEach((content, number) => project.drop(`t/${number}.csv`, content));
  await project.run();
  if (kind === 'replace') project.drop('t/1.csv', 'v\n4\n-4\n');
  const act = async (options = {}) =>
    kind === 'undo' ? undo(await project.open(options), 't/1.csv') : project.run(options);
  const [lake, start] = [join(project.dir, 'lake'), join(project.dir, 'start')];
  cpSync(lake, start, { recursive: true });

  let crashes = 0;
  for (let died = true; died; crashes += stride) {
    rmSync(lake, { recursive: true });
    cpSync(start, lake, { recursive: true });
    const point = {
      index: Math.floor(crashes / 2),
      among: 'writes',
      moment: crashes % 2 ? 'after' : 'before',
    } as const;
    const { storage, state } = dying((await project.open()).lake.storage, point);
    await act({ storage }).catch(() => undefined);
    died = state.diedAt !== undefined;
    const expected = kind === 'undo' ? [1, 3] : [1, 3, 4];
    expect([[1, 2, 3], expected]).toContainEqual(await project.column('select v from silver.t order by v'));

    expect((await act()).failures).toEqual([]);
    expect(await lastOperation(project)).toBe('UNDO');
    expect(await project.column('select v from silver.t order by v')).toEqual(expected);
    expect(await project.column("select -(_record ->> 'v')::int from quarantine.t order by 1")).toEqual(expected);
    expect(await verify(await project.open(), ['t'])).toMatchObject({ ok: true });
  }
  expect(crashes).toBeGreaterThan(10);
  await expectAsRebuilt(project);
});
