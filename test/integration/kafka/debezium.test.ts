import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { lakefeed } from '../../support/cli.js';
import { startConnect } from '../../support/connect.js';
import { PASSWORD, startPostgres } from '../../support/databases.js';
import { TestProject } from '../../support/project.js';
import { eventually, TestKafka } from './support.js';

const kafka = new TestKafka(async () => ({ settings: { 'auto.create.topics.enable': true, 'num.partitions': 3 } }));

/** The same text from both engines. */
const TABLES = {
  orders: `id::text, customer_id::text, status, total::text, extract(epoch from placed)::bigint::text, md5(note)`,
  customers: `id::text, name, city, (joined - date '2000-01-01')::text, profile::text`,
};

test('the example keeps copies of its tables, from a real Debezium', async () => {
  const [server, addConnector] = await Promise.all([startPostgres(), startConnect(kafka.broker.address)]);
  onTestFinished(() => server.stop());
  const [{ url, sql }, project] = [await server.database(), new TestProject()];
  const options = { cwd: project.dir, env: { LAKEFEED_KAFKA_BROKERS: kafka.broker.address } };
  const file = (name: string) => readFileSync(join(project.dir, name), 'utf8');
  expect(await lakefeed(['init', '--example', 'debezium'], options)).toMatchObject({ status: 0 });

  await sql(file('load.sql'));
  const { name, config } = JSON.parse(file('connector.json'));
  const { hostname, port, username, pathname } = new URL(url);
  const account = { hostname, port, user: username, password: PASSWORD, dbname: pathname.slice(1) };
  for (const [key, value] of Object.entries(account)) config[`database.${key}`] = value;
  await addConnector({ name, config });
  await eventually(async () =>
    expect(await server.select(url, 'select state from pg_stat_replication')).toEqual([['streaming']]),
  );

  const untilEqual = () =>
    eventually(async () => {
      expect(await lakefeed(['run', '--once'], options)).toMatchObject({ status: 0 });
      for (const [table, columns] of Object.entries(TABLES)) {
        const stored = await server.select(url, `select ${columns} from ${table} t order by t.id`);
        expect(await project.rows(`select ${columns} from gold.${table} t order by t.id`)).toEqual(stored);
      }
    });
  await untilEqual();
  await sql(file('changes.sql'));
  await untilEqual();
  expect(await project.rows('select typeof(credit), credit::text from gold.customers where id = 3')).toEqual([
    ['DECIMAL(8,2)', '250.00'],
  ]);
  expect(await project.column('select status from gold.order_history where id = 21 order by valid_from')).toEqual([
    'open',
    'cancelled',
  ]);

  await sql(`begin; update orders set total = 1; truncate orders;
    insert into orders select n, 1, ' ', 0.01, now()::date, '' from generate_series(98, 103) n; commit`);
  await untilEqual();
  expect(await project.rows('select city, orders, revenue::text from gold.revenue')).toEqual([['Lima', 6, '0.06']]);
  expect(await lakefeed(['verify'], options)).toMatchObject({ status: 0 });
});
