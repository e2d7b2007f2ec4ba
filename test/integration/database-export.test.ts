import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { Database } from '../../src/sources/database/database.js';
import { type DatabaseServer, startMariaDb, startPostgres } from '../support/databases.js';
import { TestProject } from '../support/project.js';

const SERVERS = [
  {
    name: 'MariaDB',
    start: startMariaDb,
    many: `select seq, repeat('x', 1000) from seq_1_to_100000`,
    others: `select concat('kill ', id) from information_schema.processlist where id <> connection_id() and db = database()`,
  },
  {
    name: 'PostgreSQL',
    start: startPostgres,
    many: `select n, repeat('x', 1000) from generate_series(1, 100000) n`,
    others: `select format('select pg_terminate_backend(%s)', pid) from pg_stat_activity where pid <> pg_backend_pid() and datname = current_database()`,
  },
];

describe.each(SERVERS)('a table of $name with no cursor', ({ start, many, others }) => {
  let server: DatabaseServer;
  beforeAll(async () => void (server = await start()));
  afterAll(() => server?.stop());

  it('is equal to gold after each poll, and an unchanged one writes nothing', async () => {
    const { url, sql } = await server.database();
    const database = { url, table: 'prices', page_size: 2 };
    const project = new TestProject({ streams: { t: { database } }, gold: { g: { sql: 'select * from silver.t' } } });
    const poll = async (change?: string) => {
      if (change) await sql(change);
      const { failures, batches } = await project.run();
      expect(failures).toEqual([]);
      return batches === 0 ? 'nothing' : project.column(`select concat_ws(' ', *columns(*)) from gold.g order by all`);
    };
    await sql('create table prices (sku varchar(9), price decimal(10, 2))');
    expect(await poll(`insert into prices values ('007', 1), ('007', 1), ('8', 2.5), ('9', 3)`)).toEqual([
      '007 1.00',
      '007 1.00',
      '8 2.50',
      '9 3.00',
    ]);
    expect(await poll()).toBe('nothing');
    expect(await poll(`delete from prices where sku = '8'; insert into prices values ('8', 2.5)`)).toBe('nothing');
    expect(
      await poll(`delete from prices where sku = '007'; alter table prices add tax decimal(3, 1) default 1`),
    ).toEqual(['8 2.50 1.0', '9 3.00 1.0']);
    expect(await poll('delete from prices')).toEqual([]);
    expect(await poll()).toBe('nothing');
    project.drop('t/a.csv', 'sku,price\nfile,1\n');
    expect(await poll()).toEqual(['file 1.00']);
    expect(await poll(`insert into prices values ('1', 1, 0)`)).toEqual(['1 1.00 0.0']);
    expect((await verify(await project.open())).findings.filter(({ verdict }) => verdict !== 'ok')).toEqual([]);
  });

  it('is never taken for whole when the connection breaks', async () => {
    const { url } = await server.database();
    const database = await Database.connect({ url, table: 'many', timeout: 60_000 }, 'here');
    const next = database.stream(many, []);
    expect(await next(10)).toHaveLength(10);
    for (const [kill] of await server.select(url, others)) await server.execute(url, kill);
    await expect(next(200_000)).rejects.toThrow(
      /could not read many.*(lost|closed|terminat|not queryable|ECONNRESET)/i,
    );
  });
});
