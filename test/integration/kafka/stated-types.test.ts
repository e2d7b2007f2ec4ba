import { join } from 'node:path';
import { expect, test } from 'vitest';
import { engine, TestProject } from '../../support/project.js';
import { TestKafka } from './support.js';

const kafka = new TestKafka();

test('what a file states reaches silver through Kafka, and a CSV file states nothing', async () => {
  const project = new TestProject({
    kafka: { brokers: [kafka.broker.address] },
    streams: { t: { topic: 'stated', read: { decimal: ',' } } },
  });
  const path = join(project.dir, 'landing', 't_0.parquet');
  await engine.session((session) =>
    session.run(`copy (select '10115' as "Straße Nr", 19.99::decimal(12,2) as price) to '${path}'`),
  );
  await project.run();
  project.drop('t/1.txt', '{"weight": 1.234}\n{"weight":\n{"weight": 2.345}\n');
  project.drop('t/2.csv', 'weight;price\n1.234;7,5\n');
  expect((await project.run()).failures).toEqual([]);
  expect(await project.rows('select straße_nr, price::varchar, weight from silver.t order by weight')).toEqual([
    [null, null, 1.234],
    [null, null, 2.345],
    [null, '7.50', 1234],
    ['10115', '19.99', null],
  ]);
});

test("another producer's numbers keep their point", async () => {
  const project = kafka.project();
  await project.createTopic();
  await project.send([{ weight: 1.234, price: '7,25' }]);
  await project.drain();
  expect(await project.rows('select weight, price from silver.t')).toEqual([[1.234, 7.25]]);
});
