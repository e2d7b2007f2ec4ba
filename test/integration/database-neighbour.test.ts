/** lakefeed as one of a database's clients: poolers, time limits, TLS, narrow grants and changes of address. */
import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { Database } from '../../src/sources/database/database.js';
import { mysql } from '../../src/sources/database/mysql/driver.js';
import { postgres } from '../../src/sources/database/postgres/driver.js';
import { positionOf } from '../../src/sources/database/position.js';
import { readStatus } from '../../src/status/status.js';
import { type DatabaseServer, startMariaDb, startPgBouncer, startPostgres } from '../support/databases.js';
import { TestProject } from '../support/project.js';

const MARIADB = {
  name: 'MariaDB',
  start: startMariaDb,
  driver: mysql,
  sleep: 'select 1 from (select sleep(200) as slept) s where slept = 0',
  sleepers: `select 1 from information_schema.processlist where state = 'User sleep'`,
  user: (name: string) => `create user ${name} identified by 'p'`,
  bytes: (size: number) => ['longblob', `repeat('x', ${size})`],
  encrypted: `select variable_value <> '' from information_schema.session_status where variable_name = 'Ssl_cipher'`,
  tls: [
    ['ssl-mode=REQUIRED', true],
    ['sslmode=require', true],
    ['ssl-mode=PREFERRED', true],
    ['ssl-mode=DISABLED', false],
    ['useSSL=false', false],
    ['ssl-mode=VERIFY_IDENTITY&ssl-ca=CA', true],
    ['ssl-mode=VERIFY_IDENTITY&ssl-ca=CA', /does not match/, 'localhost'],
    ['ssl-mode=VERIFY_CA&ssl-ca=CA', true, 'localhost'],
    ['ssl-mode=VERIFY_CA', /self.signed/],
    ['ssl=true', /self.signed/],
    ['ssl=Amazon RDS', /self.signed/],
    ['ssl={"rejectUnauthorized":true}&ssl-ca=CA', true],
    ['ssl={"rejectUnauthorized":true}&ssl-ca=CA', /does not match/, 'localhost'],
    ['ssl={"rejectUnauthorized":false}', true],
    ['ssl-mode=REQUIERD', /ssl-mode must be/],
    ['useSSL=true', /"useSSL" is not a known TLS setting/],
  ] as Tls[],
};

const POSTGRES = {
  name: 'PostgreSQL',
  start: startPostgres,
  driver: postgres,
  sleep: 'select pg_sleep(200)',
  sleepers: `select 1 from pg_stat_activity where wait_event = 'PgSleep'`,
  user: (name: string) => `create role ${name} login password 'p'`,
  bytes: (size: number) => ['bytea', `repeat('x', ${size})::bytea`],
  encrypted: 'select ssl::int from pg_stat_ssl where pid = pg_backend_pid()',
  tls: [
    ['sslmode=verify-full&sslrootcert=CA', true],
    ['sslmode=verify-full&sslrootcert=CA', /does not match/, 'localhost'],
    ['sslmode=verify-full', /self.signed/],
    ['sslmode=disable', false],
    ['ssl-mode=REQUIRED', /"ssl-mode" is not a known TLS setting/],
  ] as Tls[],
};

/** A URL's query, whether it encrypts or how it fails, and a name for the server that its certificate lacks. */
type Tls = [string, boolean | RegExp, string?];

const settings = { table: 't', timeout: 300_000 };

async function connect(url: string, more: object = {}, signal?: AbortSignal) {
  const database = await Database.connect({ ...settings, url, ...more } as never, 'here', signal);
  onTestFinished(() => database.close());
  return database;
}

function polling(url: string, more: object = {}, stream: object = {}) {
  const database = { url, table: 't', cursor: 'id', ...more };
  const warnings: string[] = [];
  const quiet = () => undefined;
  const logger = { debug: quiet, info: quiet, error: quiet, warn: (_: object, text: string) => warnings.push(text) };
  const streams = { t: { database, ...stream } };
  const project = new TestProject({ streams }, { logger });
  const ids = async () => {
    expect((await project.run()).failures).toEqual([]);
    return project.column('select id::int from bronze.t order by _seq');
  };
  const notices = async () => (await readStatus(await project.open())).streams.t.notices.map(({ message }) => message);
  return { project, streams, database, ids, warnings, notices };
}

describe.each([MARIADB, POSTGRES])('$name', ({ name, start, driver, sleep, sleepers, user, bytes, encrypted, tls }) => {
  let server: DatabaseServer;
  beforeAll(async () => void (server = await start({ tls: true })));
  afterAll(() => server?.stop());

  const running = (url: string) => expect.poll(() => server.select(url, sleepers), { timeout: 60_000 });

  it('ends its query on the server when the run is stopped', async () => {
    const [{ url }, stop] = [await server.database(), new AbortController()];
    const failed = expect((await connect(url, {}, stop.signal)).rows(sleep)).rejects.toThrow('aborted');
    await running(url).toHaveLength(1);
    stop.abort();
    await failed;
    await running(url).toEqual([]);
  });

  it('ends a query that has timed out, and has the server end one that nobody cancels', async () => {
    const { url } = await server.database();
    await expect((await connect(url, { timeout: 2000 })).rows(sleep)).rejects.toThrow(/no answer within 2s.*timeout/);
    await running(url).toEqual([]);

    const connection = driver.open(url, 500);
    onTestFinished(() => connection.close(true));
    await connection.ready();
    await expect(connection.rows(sleep)).rejects.toThrow(/statement timeout|max_statement_time/);
  });

  it('cannot write', async () => {
    const { url, sql } = await server.database();
    await sql('create table t (id int)');
    await expect((await connect(url)).rows('insert into t values (1)')).rejects.toThrow(/read.only/i);
  });

  it.each(tls)('with ?%s: %s', async (query, outcome, host = '127.0.0.1') => {
    const { url } = await server.database();
    const href = `${url.replace('127.0.0.1', host)}?${query.replace('=CA', `=${server.certificate}`)}`;
    const found = connect(href).then((database) => database.rows(encrypted));
    if (outcome instanceof RegExp) await expect(found).rejects.toThrow(outcome);
    else expect(await found).toEqual([[String(Number(outcome))]]);
  });

  it('reads a value whose digits are more than the server would send', async () => {
    const [{ url, sql }, [type, value]] = [await server.database(), bytes(9_000_000)];
    await sql(`create table t (id int primary key, body ${type}); insert into t values (1, ${value}), (2, null)`);
    const { project, ids } = polling(url);
    expect(await ids()).toEqual([1, 2]);
    const digest = createHash('md5').update(`\\x${'78'.repeat(9_000_000)}`);
    expect(await project.column('select md5(body) from silver.t order by id')).toEqual([digest.digest('hex'), null]);
  });

  it('needs grants only on the columns that it reads, and says which it leaves out', async () => {
    const { url, sql } = await server.database();
    await sql(`create table t (id int primary key, v text, secret text, pay int); insert into t values (1, 'a', 's', 2);
      ${user('narrow')}; grant select (id, v), update (secret, pay) on t to narrow`);
    const narrow = url.replace(/reader:.*@/, 'narrow:p@');
    const { project, database, ids, warnings, notices } = polling(narrow, {}, { drop: ['secret'] });
    expect([await ids(), await ids()]).toEqual([[1], [1]]);
    expect(await project.rows('select id, v from silver.t')).toEqual([[1, 'a']]);
    expect(warnings.filter((text) => text.includes('may not read'))).toEqual([expect.stringContaining('"pay"')]);
    expect(await notices()).toEqual([expect.stringContaining('may not read the column "pay"')]);
    await sql('grant select (pay) on t to narrow');
    await ids();
    expect(await notices()).toEqual([]);
    database.cursor = 'secret';
    expect((await project.run()).failures[0].message).toContain('may not read "secret"');
  });

  describe('when the url changes', () => {
    async function table(...ids: number[]) {
      const { url, sql } = await server.database();
      await sql(`create table t (id int primary key); insert into t values ${ids.map((id) => `(${id})`)}`);
      return { url, sql };
    }

    it('reads another database from its start', async () => {
      const { database, ids, notices } = polling((await table(50_000)).url);
      await ids();
      database.url = (await table(1, 2)).url;
      expect([await ids(), await ids()]).toEqual(Array(2).fill([50_000, 1, 2]));
      expect(await notices()).toEqual([expect.stringContaining('another database')]);
      Object.assign(database, { on_url_change: 'reread' });
      expect([await ids(), await notices()]).toEqual([[50_000, 1, 2], []]);
    });

    it('goes on in the same database, under another name and account', async () => {
      const { url, sql } = await table(1, 50_000);
      const { database, ids, notices } = polling(url);
      await ids();
      await sql(`${user('rotated')}; grant select on t to rotated; insert into t values (50001)`);
      database.url = url.replace(/reader:.*@127.0.0.1/, 'rotated:p@localhost');
      expect(await ids()).toEqual([1, 50_000, 50_001]);
      expect(await notices()).toEqual([]);
    });

    it('goes on in a database that is said to have moved', async () => {
      const { database, ids } = polling((await table(1, 50_000)).url);
      await ids();
      Object.assign(database, { url: (await table(1, 50_000, 50_001)).url, on_url_change: 'resume' });
      expect(await ids()).toEqual([1, 50_000, 50_001]);
    });

    it('gives a position from an earlier release its database, even with no new row', async () => {
      const { project, database, ids } = polling((await table(1, 50_000)).url);
      await ids();
      await (await project.open()).lake.table('meta.cursor_t').commitWithRetry(async (base) => {
        const earlier = { ...positionOf(base), origin: undefined, generation: undefined };
        return { operation: 'WRITE', properties: { 'lakefeed.cursor': JSON.stringify(earlier) } };
      });
      expect(await ids()).toEqual([1, 50_000]);
      database.url = (await table(2)).url;
      expect(await ids()).toEqual([1, 50_000, 2]);
    });

    it('says so if only the rows have started over, and reads them when asked', async () => {
      const { url, sql } = await table(50_000);
      const { database, ids, notices } = polling(url);
      await ids();
      await sql('delete from t; insert into t values (1)');
      expect(await ids()).toEqual([50_000]);
      expect(await notices()).toEqual([expect.stringMatching(/below 49000.*database.generation/)]);
      Object.assign(database, { generation: 2 });
      expect([await ids(), await ids(), await notices()]).toEqual([[50_000, 1], [50_000, 1], []]);
    });
  });

  it.runIf(name === 'MariaDB')('reads an invisible key, and no other invisible column', async () => {
    const { url, sql } = await server.database();
    await sql(`create table t (id bigint auto_increment invisible primary key, stamp int, spare int invisible);
      insert into t (stamp) values (1), (1)`);
    const { project, ids } = polling(url, { cursor: 'stamp' });
    expect(await ids()).toEqual([1, 2]);
    expect(await project.rows(`select columns('^[^_]') from silver.t order by id`)).toEqual([
      [1, 1],
      [2, 1],
    ]);
  });

  it.runIf(name === 'MariaDB')('falls back to plain text only where TLS is merely preferred', async () => {
    const plain = await startMariaDb();
    onTestFinished(() => plain.stop());
    const { url } = await plain.database();
    await expect(connect(`${url}?ssl-mode=REQUIRED`)).rejects.toThrow('does not support secure');
    expect(await (await connect(`${url}?ssl-mode=PREFERRED`)).rows(encrypted)).toEqual([['0']]);
  });

  describe.runIf(name === 'PostgreSQL')('through PgBouncer', () => {
    it("leaves the pool's connection as it was, and takes no settings from it", async () => {
      const { url, sql } = await server.database();
      await sql(`create table t (id int primary key, span interval); insert into t values (1, '1 day')`);
      const pooled = await startPgBouncer(url);
      await server.execute(pooled, `set intervalstyle = 'sql_standard'`);
      const all = `select name, setting, pg_backend_pid() from pg_settings where name <> 'application_name'`;
      const before = await server.select(pooled, all);
      const { project, ids } = polling(pooled);
      expect(await ids()).toEqual([1]);
      expect(await server.select(pooled, all)).toEqual(before);
      await server.execute(pooled, `insert into t values (2, '2 days')`);
      await ids();
      expect(await project.column('select span from bronze.t order by id')).toEqual(['P1D', 'P2D']);
    });

    it('ends its query', async () => {
      const [{ url }, stop] = [await server.database(), new AbortController()];
      const database = await connect(await startPgBouncer(url), {}, stop.signal);
      const failed = expect(database.rows(sleep)).rejects.toThrow('aborted');
      await running(url).toHaveLength(1);
      stop.abort();
      await failed;
      await running(url).toEqual([]);
    });
  });

  it.runIf(name === 'PostgreSQL')("keeps to the account's own time limit if that is lower", async () => {
    const { url, sql } = await server.database();
    await sql(`alter database ${new URL(url).pathname.slice(1)} set statement_timeout = '1min'`);
    expect(await (await connect(url)).rows('show statement_timeout')).toEqual([['1min']]);
  });
});
