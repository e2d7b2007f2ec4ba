import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HEADER_CASES, landCases, outcomeOf } from '../../silver/header-cases.js';
import { engine, TestProject } from '../../support/project.js';
import { TestKafka } from './support.js';

const kafka = new TestKafka();

test.each([
  ['in separate runs', false, [0, 1, 2, 3]],
  ['through Kafka, in one run', true, [undefined]],
  ['through Kafka, in separate runs', true, [0, 1, 2, 3]],
])('similar headers keep their own columns %s', async (_, brokered, runs) => {
  const streams = Object.entries(HEADER_CASES).map(([name, { settings }]) => [
    name,
    { ...settings, ...(brokered && { topic: `${name}-${runs.length}` }) },
  ]);
  const broker = brokered && { kafka: { brokers: [kafka.broker.address] } };
  const project = new TestProject({ ...broker, streams: Object.fromEntries(streams) });
  for (const index of runs) {
    landCases(project, index);
    expect((await project.run()).failures).toEqual([]);
  }
  for (const [name, { rows, notice }] of Object.entries(HEADER_CASES)) {
    const { rows: found, notices } = await outcomeOf(project, name);
    // A later run adds its columns after the declared ones.
    const cells = (all: readonly string[]): string[][] => all.map((row) => row.split(' ').sort());
    expect.soft(cells(found), name).toEqual(cells(rows));
    expect.soft(notices, name).toEqual(notice ? [expect.stringMatching(notice)] : []);
  }
});

test('so do the columns of Parquet files', async () => {
  const project = new TestProject();
  for (const [index, columns] of ['5 as "Net $", 1 as "Net %"', '2 as "Net %", 6 as "Net $"'].entries()) {
    const path = join(project.dir, 'landing', `t_${index}.parquet`);
    await engine.session((session) => session.run(`copy (select ${columns}) to '${path}'`));
  }
  await project.run();
  expect((await outcomeOf(project, 't')).rows).toEqual(['net=5 net_2=1', 'net=6 net_2=2']);
});

test("so do the keys of other producers' messages, within a batch and across batches", async () => {
  const project = kafka.project();
  await project.createTopic();
  await project.send([
    { _id: 'a', id: 1, e: 'x', E: 5, userId: 7 },
    { E: 6, e: 'y', id: 2, _id: 'b', user_id: 8 },
  ]);
  await project.drain();
  await project.send([{ _id: 'c', E: 9 }]);
  await project.drain();
  expect((await outcomeOf(project, 't')).rows).toEqual([
    'id_2=a id=1 e=x e_2=5 user_id=7',
    'id_2=b id=2 e=y e_2=6 user_id=8',
    'id_2=c e_2=9',
  ]);
});

test('a tombstone fills the columns that message_key and tombstone_column mean', async () => {
  const project = kafka.project({ message_key: ['id'], tombstone_column: 'gone', dedup: false });
  await project.createTopic();
  await project.sendMessages([
    { key: 'a', value: '{"_id":"a"}' },
    { key: 'a', value: null },
    { key: 'b', value: '{"_id":"b","__gone":true}' },
  ]);
  await project.drain();
  expect((await outcomeOf(project, 't')).rows).toEqual(['id=a gone=false', 'id=a gone=true', 'id=b gone=true']);
});
