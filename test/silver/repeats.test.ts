import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { silentLogger } from '../../src/core/logger.js';
import { previewFile } from '../../src/insight/preview/preview.js';
import { verify } from '../../src/insight/verify/verify.js';
import { undo } from '../../src/repair/undo.js';
import { isOlder, isPartOf } from '../../src/silver/notices/export-clues.js';
import { stateOf } from '../../src/silver/state.js';
import { openNotices } from '../../src/status/notices.js';
import { TestProject } from '../support/project.js';

const grow = (project: TestProject, path: string, text: string) =>
  appendFileSync(join(project.dir, 'landing', path), text);

async function notices(project: TestProject, stream: string) {
  const { config, lake } = await project.open();
  return openNotices(config, stream, stateOf(await lake.snapshot(`silver.${stream}`)).decisions.notices ?? []);
}

test('the default dedup says once that it drops equal rows of one file, unless it was chosen', async () => {
  const logged = [];
  const logger = { ...silentLogger, warn: (_, message) => logged.push(message) };
  const project = new TestProject({ streams: { chosen: { dedup: 'row' } } }, { logger });
  for (const stream of ['twice', 'chosen']) project.drop(`${stream}/a.csv`, 'k,v\na,1\nb,2\nb,2\n');
  for (const path of ['resent/a.csv', 'resent/b.csv', 'grown/a.csv']) project.drop(path, 'k,v\na,1\n');
  await project.run();
  project.drop('twice/b.csv', 'k,v\nc,3\nc,3\n');
  grow(project, 'grown/a.csv', 'a,1\n');
  await project.run();
  expect(logged).toEqual([
    expect.stringMatching(/^twice\/a.csv: Row 3 .*`dedup: across_files`/),
    expect.stringMatching(/^grown\/a.csv: Row 2 /),
  ]);
  expect(await notices(project, 'twice')).toMatchObject([{ setting: 'dedup', file: 'twice/a.csv' }]);
  const { messages } = await previewFile(await project.open(), 'twice', join(project.dir, 'landing/twice/b.csv'));
  expect(messages).toEqual([expect.stringMatching(/^b.csv: Row 2 /)]);
  project.config = { streams: { twice: { dedup: 'row' } } };
  expect(await notices(project, 'twice')).toEqual([]);
});

test('across_files keeps a row as often as the file that has it most often', async () => {
  const project = new TestProject({ streams: { t: { dedup: 'across_files' } } });
  const kept = () => project.column("select _file || ':' || _row from silver.t order by _seq");
  project.drop('t/a.csv', 'k,v\nx,1\nx,1\ny,\n');
  project.drop('t/b.csv', 'k,v\nx,1\ny,\ny,\n');
  await project.run();
  expect(await kept()).toEqual(['t/a.csv:1', 't/a.csv:2', 't/a.csv:3', 't/b.csv:3']);
  // The first x of b was dropped, so only bronze shows that these are its second and third.
  grow(project, 't/b.csv', 'x, 1\nx,1\n');
  await project.run();
  expect((await kept()).slice(4)).toEqual(['t/b.csv:5']);
  expect((await verify(await project.open())).findings.filter(({ verdict }) => verdict !== 'ok')).toEqual([]);
  await undo(await project.open(), 't/a.csv');
  expect(await kept()).toEqual([1, 2, 3, 4, 5].map((row) => `t/b.csv:${row}`));
});

test('snapshot: true warns of an export in parts and of one that seems older', async () => {
  const STREAMS = {
    regions: [{ a: 'id,v\n1,a\n2,a\n' }, { b: 'id,v\n3,a\n4,a\n' }, /seem to be parts of one export.*snapshot: \{ by/],
    spark: [{ 'part-0': 'id,v\n1,a\n' }, { 'part-1': 'id,v\n' }, /no rows came after spark\/part-0.csv/],
    stale: [
      { a: 'id,updated\n1,2025-03-02\n2,2025-01-01\n' },
      { b: 'id,updated\n1,2025-03-01\n' },
      /seems older than stale\/a.csv/,
    ],
    plain: [
      { a: 'id,born\n1,1970-01-01\n2,1990-01-01\n' },
      { b: 'id,born\n', c: 'id,born\n1,1970-01-01\n3,1980-01-01\n' },
      /^$/,
    ],
  } as const;
  const streams = Object.fromEntries(Object.keys(STREAMS).map((name) => [name, { snapshot: true }]));
  const project = new TestProject({ streams });
  for (const run of [0, 1]) {
    for (const [name, runs] of Object.entries(STREAMS)) {
      for (const [file, content] of Object.entries(runs[run])) project.drop(`${name}/${file}.csv`, content);
    }
    await project.run();
  }
  for (const [name, [, , said]] of Object.entries(STREAMS)) {
    expect((await notices(project, name)).map(({ message }) => message).join()).toMatch(said);
  }
});

test.each([
  [
    'x/part-00000-0f8fad5b-d9cb-469f-a165-70867728950e-c000.csv',
    'x/part-00001-0f8fad5b-d9cb-469f-a165-70867728950e-c000.csv',
    'part',
  ],
  [
    'part-00000-7c9e6679-7425-40de-944b-e07fc1f90ae7-c000.csv',
    'part-00000-0f8fad5b-d9cb-469f-a165-70867728950e-c000.csv',
    'next',
  ],
  ['stock_2025-03-01_1of2.csv', 'stock_2025-03-01_2of2.csv', 'part'],
  ['data_0_0_0.csv', 'data_0_1_0.csv', 'part'],
  ['t-000000000000.csv', 't-000000000001.csv', 'part'],
  ['0000_part_00', '0001_part_00', 'part'],
  ['day=2025-03-01/part-1.csv', 'day=2025-03-02/part-0.csv', 'next'],
  ['day=2025-03-02/part-0.csv', 'day=2025-03-01/part-0.csv', 'older'],
  ['year=2025/month=10/day=1/a.csv', 'year=2025/month=9/day=30/a.csv', 'older'],
  ['s_20250301T1015.csv', 's_20250301T0930.csv', 'older'],
  ['28-02-2025.csv', '01-03-2025.csv', 'next'],
  ['01.03.2025.csv', '28.02.2025.csv', 'older'],
  ['12-2024.csv', '01-2025.csv', 'next'],
  ['stock_10.csv', 'stock_9.csv', 'older'],
  ['stock_9.csv', 'stock_10.csv', 'next'],
  ['stock.csv', 'stock.csv', 'next'],
])('by its name, after %s, %s is: %s', (first, second, verdict) => {
  const [previous, next] = [first, second].map((file) => ({ file, times: [], isKeyed: true, sharesKeys: true }));
  expect(isPartOf(previous, next) ? 'part' : isOlder(previous, next) ? 'older' : 'next').toBe(verdict);
});
