import { join } from 'node:path';
import { expect, test } from 'vitest';
import { engine, TestProject } from '../../support/project.js';
import { xlsx } from '../../support/workbook.js';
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

test("a workbook's cell types and totals, and an XML file's lists, are the same through Kafka", async () => {
  const loaded = async (config: object) => {
    const project = new TestProject(config);
    const rows = [
      ['Zip', 'Day', 'Weight'],
      ['10115', { v: 45720, format: 14 }, 1.234],
      [null, null, { v: 1.234, f: 'SUM(C2:C2)' }],
    ];
    project.drop('t/1.xlsx', xlsx({ Sheet: rows }));
    project.drop('t/2.xml', '<rows><row><weight>2.345</weight><tag>a</tag><tag>b</tag></row></rows>');
    expect((await project.run()).failures).toEqual([]);
    return [
      await project.rows('select zip, day::varchar, weight, tag from silver.t order by weight'),
      await project.rows('select _reason, _file, _row::int from quarantine.t'),
    ];
  };
  const streams = { t: { topic: 'cells' } };
  const direct = await loaded({ streams });
  expect(direct).toEqual([
    [
      ['10115', '2025-03-04', 1.234, null],
      [null, null, 2.345, '["a","b"]'],
    ],
    [['footer', 't/1.xlsx', 2]],
  ]);
  expect(await loaded({ kafka: { brokers: [kafka.broker.address] }, streams })).toEqual(direct);
});

test("another producer's numbers keep their point", async () => {
  const project = kafka.project();
  await project.createTopic();
  await project.send([{ weight: 1.234, price: '7,25' }]);
  await project.drain();
  expect(await project.rows('select weight, price from silver.t')).toEqual([[1.234, 7.25]]);
});
