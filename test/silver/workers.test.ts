import { expect, test } from 'vitest';
import { bronzeStage } from '../../src/bronze/stage.js';
import { silentLogger } from '../../src/core/logger.js';
import { verify } from '../../src/insight/verify/verify.js';
import { toTxns } from '../../src/lake/marks.js';
import { withdrawalMarks } from '../../src/lake/stored/bronze.js';
import { erase } from '../../src/repair/erase/erase.js';
import { Journal } from '../../src/runtime/journal.js';
import { runBatch } from '../../src/runtime/loop.js';
import { silverStage } from '../../src/silver/stage.js';
import { recordsFromMessages } from '../decode/support.js';
import { TestProject } from '../support/project.js';
import { marks } from './helpers.js';
import { expectAsRebuilt, lastOperation } from './withdrawals.js';

const reporter = { note() {}, backlog() {}, failed() {} };
const run = (context, stage) =>
  runBatch(context, stage, { journal: new Journal(context.config.checkpoints, silentLogger), reporter });

/** Puts ids in bronze as if they had come from these partitions. */
async function arrive(project: TestProject, ...rows: [partition: number, id: number, delivery?: number][]) {
  const context = await project.open();
  const messages = rows.map(([partition, id, delivery], offset) => ({
    value: Buffer.from(`{"id": ${id}}`),
    topic: 't',
    partition,
    offset,
    delivery,
    file: delivery && `t/${delivery}.csv`,
  }));
  const read = async (session) => ({
    records: recordsFromMessages({ session, scratch: await context.lake.storage.scratch() }, messages),
  });
  await run(context, bronzeStage(context, 't', { plan: async () => ({ input: {}, read }) }));
}

/** A worker of its own. `meanwhile` runs when it has staged a batch and is about to commit. */
async function work(project: TestProject, partitions: number[] | undefined, meanwhile?: () => Promise<unknown>) {
  const context = await project.open();
  const table = context.lake.table('silver.t');
  const commit = table.commit.bind(table);
  let pending = meanwhile;
  table.commit = async (...args) => {
    const interruption = pending;
    pending = undefined;
    await interruption?.();
    return commit(...args);
  };
  return (
    await run(
      context,
      silverStage(context, 't', () => partitions),
    )
  ).status;
}

async function started() {
  const project = new TestProject('streams: { t: { dedup: [id], expect: { positive: id > 0 } } }');
  await arrive(project, [0, 1]);
  await work(project, undefined);
  return project;
}

test('each worker takes its own partitions, and the position closes up behind them', async () => {
  const project = await started();
  await arrive(project, [1, 2], [0, 3], [2, 4], [0, 5]);
  await work(project, [0]);
  expect(await project.column('select id from silver.t order by 1')).toEqual([1, 3, 5]);
  expect(await marks(project)).toMatchObject({ seq: 1, 'seq:0': 5 });
  expect(await work(project, [0])).toBe('idle');
  await work(project, undefined);
  expect(await project.column('select id from silver.t order by 1')).toEqual([1, 2, 3, 4, 5]);
  expect(await marks(project)).toMatchObject({ seq: 5, duplicates: 0, withdrawn: 0 });
});

test.each([
  ['no key', 4, [1, 2, 3, 4], 0],
  ['a key', 3, [1, 2, 3], 1],
])('the loser of a race commits on top of a winner that shares %s with it', async (_, other, kept, duplicates) => {
  const project = await started();
  await arrive(project, [0, 2], [0, 3], [0, -1], [1, other], [1, -2]);
  expect(await work(project, [0], () => work(project, [1]))).toBe('committed');
  expect(await project.column('select id from silver.t order by 1')).toEqual(kept);
  expect(await project.column('select count(*) from quarantine.t')).toEqual([2]);
  expect(await marks(project)).toMatchObject({ seq: 6, duplicates, quarantined: 2 });
});

test('workers that share a file count its copies of a row together', async () => {
  const project = new TestProject('streams: { t: { dedup: across_files } }');
  await arrive(project, [0, 7, 1]);
  await work(project, undefined);
  await arrive(project, [0, 7, 2], [1, 7, 2]);
  // Each alone would drop its row as the file's first copy.
  expect(await work(project, [0], () => work(project, [1]))).toBe('committed');
  expect(await project.column('select id from silver.t')).toEqual([7, 7]);
});

test('a worker whose partition was taken over cannot commit its rows again', async () => {
  const project = await started();
  await arrive(project, [0, 2], [0, -1], [1, 3]);
  expect(await work(project, [0], () => work(project, [0]))).toBe('conflict');
  expect(await marks(project)).toMatchObject({ duplicates: 0, quarantined: 1 });
});

test('one of two workers withdraws a file, and frees a row that came before the one that hid it', async () => {
  const project = await started();
  await arrive(project, [1, 7, 1], [0, 7, 2], [2, 8, 2], [2, 9, 3], [0, -1, 2], [0, 5, 3]);
  for (const partition of [0, 1]) await work(project, [partition]);
  expect(await project.column('select _file from silver.t where id = 7')).toEqual(['t/2.csv']);
  await (await project.open()).lake.table('bronze.t').commitWithRetry((bronze) => ({
    operation: 'UNDO',
    txns: toTxns(withdrawalMarks(bronze, new Map([['t/2.csv', 2]]))),
  }));
  expect(await work(project, [0], () => work(project, [1]))).toBe('conflict');
  expect(await lastOperation(project)).toBe('UNDO');
  expect(await project.column('select id from silver.t order by _seq')).toEqual([1, 7, 9, 5]);
  await expectAsRebuilt(project);
});

test('workers go on around erased rows, some of which one of them had yet to take', async () => {
  const project = await started();
  await arrive(project, [0, 2], [1, 3], [0, 3], [1, 4], [1, 2]);
  await work(project, [0]);
  await erase(await project.open(), 't', { where: '_seq = 2 or id = 4' });
  while ((await work(project, [1])) !== 'idle');
  expect((await project.rows('select id, _seq from silver.t order by id')).flat()).toEqual([1, 1, 2, 6, 3, 4]);
  expect((await verify(await project.open())).ok).toBe(true);
});
