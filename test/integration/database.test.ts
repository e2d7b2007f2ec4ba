import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { optimize } from '../../src/maintenance/optimize.js';
import { Service } from '../../src/runtime/service.js';
import { DiskStorage } from '../../src/storage/disk.js';
import { type DatabaseServer, PASSWORD, startMariaDb, startPostgres } from '../support/databases.js';
import { TestProject } from '../support/project.js';
import { TestKafka } from './kafka/support.js';

const MARIADB = {
  name: 'MariaDB',
  start: startMariaDb,
  time: 'datetime(6)',
  caseless: { setup: 'do 0', type: 'varchar(20) collate utf8mb4_general_ci' },
  types: [
    ['bigint unsigned', '18446744073709551615', '18446744073709551615'],
    ['timestamp(6) null', `'2024-03-01 15:30:00.000001'`, '2024-03-01T10:00:00.000001Z'],
    ['float', '16777216', '16777216'],
    ['float', '0.1', '0.1'],
    ['bit(8)', `b'101'`, '5'],
    ['blob', `x'00ff'`, '\\x00ff'],
    ['time(6)', `'-838:59:58.5'`, '-838:59:58.500000'],
    ['date', `'0000-00-00'`, '0000-00-00'],
  ],
  odd: [
    ['date', `'0000-00-00'`, 'DATE', null],
    ['date', `'2024-00-00'`, 'DATE', '2024-00-00'],
    ['datetime(6)', `'0000-00-00'`, 'TIMESTAMP WITH TIME ZONE', null],
    ['timestamp null', `'0000-00-00'`, 'TIMESTAMP WITH TIME ZONE', null],
    ['timestamp(3) null', `'0000-00-00'`, 'TIMESTAMP WITH TIME ZONE', null],
  ],
  keys: [
    ['varbinary(4)', `x'00'`, `x'80'`, `x'ff27'`],
    [`enum('z', 'm', 'a')`, `'z'`, `'m'`, `'a'`],
    ['uuid', 'uuid()', 'uuid()', 'uuid()'],
  ],
};

const POSTGRES = {
  name: 'PostgreSQL',
  start: startPostgres,
  time: 'timestamp',
  caseless: {
    setup: `create collation caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`,
    type: 'text collate caseless',
  },
  types: [
    ['timestamptz', `'2024-03-01 15:30:00.000001+05:30'`, '2024-03-01T10:00:00.000001Z'],
    ['real', '16777216', '1.6777216e+07'],
    ['boolean', 'false', 'false'],
    ['bytea', `'\\x00ff'`, '\\x00ff'],
    ['bigint[]', `'{9007199254740993,NULL}'`, '[9007199254740993,null]'],
    ['money', '1234.5', '1234.50'],
    ['interval', `'1 day 2 hours'`, 'P1DT2H'],
  ],
  odd: [
    ['date', `'-infinity'`, 'DATE', '-infinity'],
    ['date', `'0044-03-15 BC'`, 'DATE', '0044-03-15 BC'],
    ['timestamp', `'infinity'`, 'TIMESTAMP WITH TIME ZONE', 'infinity'],
    ['timestamptz', `'infinity'`, 'TIMESTAMP WITH TIME ZONE', 'infinity'],
    ['float8', `'Infinity'`, 'DOUBLE', 'Infinity'],
    ['numeric(5, 2)', `'NaN'`, 'DECIMAL(5,2)', null],
  ],
  keys: [
    ['bytea', `'\\x00'`, `'\\x80'`, `'\\xff27'`],
    ['uuid', 'gen_random_uuid()', 'gen_random_uuid()', 'gen_random_uuid()'],
  ],
};

const COMMON_TYPES = [
  ['bigint', '-9223372036854775807', '-9223372036854775807'],
  ['decimal(38, 10)', '1234567890123456789012345678.0123456789', '1234567890123456789012345678.0123456789'],
  ['double precision', '0.30000000000000004', '0.30000000000000004'],
  ['date', `'2024-02-29'`, '2024-02-29'],
  ['text', `' 007 "é" 🌊\n\\'`, ' 007 "é" 🌊\n\\'],
  ['text', `''`, ''],
  ['text', 'null', null],
];

const COMMON_KEYS = [
  ['bigint', '9007199254740992', '9007199254740993', '9007199254740994'],
  ['decimal(30, 20)', '1.00000000000000000001', '1.00000000000000000002', '1.00000000000000000003'],
  ['varchar(20)', `'a''--'`, `'b\\'`, `'c?$1'`],
  ['float4', '0.1', '0.2', '0.3'],
];

const at = (time: string) => `'2024-03-01 ${time}'`;

describe.each([MARIADB, POSTGRES])('$name', ({ start, time, caseless, types, odd, keys }) => {
  let server: DatabaseServer;
  beforeAll(async () => void (server = await start()));
  afterAll(() => server?.stop());

  /** A table `t` and a project that reads it, two rows to a page. `poll` gives the ids that a run adds to bronze. */
  async function setUp(columns = `id int primary key, stamp ${time}, v text`, settings: object = {}) {
    const { url, sql, session } = await server.database();
    if (columns) await sql(`create table t (${columns})`);
    const database = { url, table: 't', cursor: 'stamp', page_size: 2, ...settings };
    const project = new TestProject({ streams: { t: { database } } });
    let taken = 0;
    const poll = async (column = 'id::int') => {
      expect((await project.run()).failures).toEqual([]);
      const fresh = (await project.column(`select ${column} from bronze.t order by _seq`)).slice(taken);
      taken += fresh.length;
      return fresh;
    };
    const insert = (stamp: string, ...ids: number[]) =>
      sql(`insert into t (id, stamp) values ${ids.map((id) => `(${id}, ${stamp})`).join(', ')}`);
    const failure = async () => (await project.run()).failures.map(({ message }) => message).join('\n');
    return { project, database, sql, session, poll, insert, failure };
  }

  it('takes rows that share a cursor value once, across pages, batches and polls', async () => {
    const { poll, insert, project } = await setUp(undefined, { max_rows_per_batch: 2, lookback: 0 });
    expect(await poll()).toEqual([]);
    await insert(at('10:00:00.000001'), 3, 4, 5, 6, 7, 8);
    expect(await poll()).toEqual([3, 4, 5, 6, 7, 8]);
    await insert(at('10:00:00.000001'), 1, 9);
    await insert(at('10:00:00.000002'), 2);
    expect(await poll()).toEqual([1, 9, 2]);
    expect((await project.run()).batches).toBe(0);
  });

  it('catches a transaction that commits late, within the look-back', async () => {
    const { poll, insert, session } = await setUp(undefined, { lookback: '10m' });
    const slow = await session();
    await slow.query(`begin; insert into t (id, stamp) values (1, ${at('10:00:00')}), (2, ${at('09:59:59')})`);
    await insert(at('10:10:00'), 3);
    expect(await poll()).toEqual([3]);
    await slow.query('commit');
    expect(await poll()).toEqual([1]);
  });

  it.each([
    ['int', '5', '4'],
    ['date', `'2024-03-02'`, `'2024-03-01'`],
  ])('looks back unasked on a cursor of type %s', async (type, high, late) => {
    const { poll, insert } = await setUp(`id int primary key, stamp ${type}`);
    await insert(high, 1);
    expect(await poll()).toEqual([1]);
    await insert(late, 2);
    expect(await poll()).toEqual([2]);
  });

  it('takes each change of a recent row whose cursor stands still, but not an added column', async () => {
    const { poll, insert, sql } = await setUp();
    await insert(at('10:00:00'), 1);
    for (const value of ['a', 'b', 'a']) {
      await sql(`update t set v = '${value}'`);
      expect(await poll('v')).toEqual([value]);
    }
    await sql(`alter table t add extra int; insert into t values (2, ${at('10:00:01')}, null, 7)`);
    expect(await poll('extra')).toEqual(['7']);
  });

  it('takes rows that have no cursor value, and again once they have one', async () => {
    const { poll, insert, sql } = await setUp();
    await insert('null', 2, 3, 4);
    expect(await poll()).toEqual([2, 3, 4]);
    await insert('null', 1);
    await sql(`update t set stamp = ${at('10:00:00')} where id = 3`);
    expect(await poll()).toEqual([1, 3]);
  });

  it('is not thrown by a row from the future, or by the loss of the newest row', async () => {
    const { poll, insert, sql } = await setUp();
    await insert(at('09:50:00'), 1);
    await insert(at('10:00:00'), 2);
    await insert(`'2999-01-01'`, 3);
    expect(await poll()).toEqual([1, 2, 3]);
    await sql('delete from t where id = 2');
    await insert(at('09:56:00'), 4);
    expect(await poll()).toEqual([4]);
    await insert(at('11:00:00'), 5);
    expect(await poll()).toEqual([5]);
  });

  it("follows the server's collation in a text cursor", async () => {
    const { poll, insert, sql } = await setUp('');
    await sql(`${caseless.setup}; create table t (id int primary key, stamp ${caseless.type})`);
    await sql(`insert into t values (1, 'a'), (2, 'B'), (3, 'b'), (4, 'B')`);
    expect(await poll()).toEqual([1, 2, 3, 4]);
    await insert(`'b'`, 0);
    await insert(`'C'`, 5);
    expect(await poll()).toEqual([0, 5]);
  });

  it.each([...COMMON_KEYS, ...keys])('pages by a key of type %s', async (type, ...values) => {
    const { poll, sql } = await setUp(`id int, k ${type}, stamp int`, { key: ['k'], page_size: 1 });
    await sql(`insert into t values ${values.map((value, id) => `(${id}, ${value}, 1)`).join(', ')}`);
    expect((await poll()).sort()).toEqual([0, 1, 2]);
  });

  it('keeps every value exact', async () => {
    const all = [...COMMON_TYPES, ...types, [time, at('10:00:00.000001'), '2024-03-01 10:00:00.000001']];
    const names = all.map((_, index) => `c${index}`);
    const { poll, sql, project } = await setUp(
      `id int primary key, ${all.map(([type], index) => `c${index} ${type}`).join(', ')}`,
      { cursor: 'id' },
    );
    await sql(`insert into t values (1, ${all.map(([, value]) => value).join(', ')})`);
    await poll();
    expect(await project.rows(`select ${names.join(', ')} from bronze.t`)).toEqual([all.map(([, , text]) => text)]);
    expect(
      await project.rows(`select c0::varchar, c1::varchar, ${names.at(-1)}::timestamp::varchar from silver.t`),
    ).toEqual([[all[0][2], all[1][2], '2024-03-01 10:00:00.000001']]);
  });

  it('keeps text as text and decimals as decimals, whatever the first values look like', async () => {
    const { poll, sql, project } = await setUp('id int primary key, code varchar(9), price decimal(20, 3)', {
      cursor: 'id',
    });
    await sql(`insert into t values (1, '123', 1.234)`);
    await poll();
    await sql(`alter table t add zip text; insert into t values (2, 'A12', 12345678901234567.891, '90210')`);
    await poll();
    expect(await project.rows('select code, price::varchar, zip, _rescued from silver.t order by id')).toEqual([
      ['123', '1.234', null, null],
      ['A12', '12345678901234567.891', '90210', null],
    ]);
  });

  it("keeps the database's types, and rescues a value that Delta has no place for", async () => {
    const names = odd.map((_, index) => `c${index}`);
    const columns = odd.map(([type], index) => `c${index} ${type}`);
    const { poll, sql, project } = await setUp(`id int primary key, ${columns}`, { cursor: 'id' });
    await sql(`insert into t values (1, ${odd.map(([, value]) => value)})`);
    await poll();
    const [[rescued, ...found]] = await project.rows(
      `select _rescued, ${names.map((name) => `typeof(${name}) || coalesce(${name}::varchar, '')`)} from silver.t`,
    );
    expect(found).toEqual(odd.map(([, , type]) => type));
    expect(names.map((name) => JSON.parse(rescued as string)[name] ?? null)).toEqual(odd.map(([, , , text]) => text));
  });

  it('types a column by the database, not by its first values', async () => {
    const columns = `id int primary key, ratio double precision, app_version double precision, since date, stamp ${time}`;
    const { poll, sql, project } = await setUp(columns, { cursor: 'id' });
    await sql(`insert into t values (1, 2, 1.5, '0001-01-01', '0001-01-01')`);
    await poll();
    expect(
      await project.rows('select typeof(ratio), typeof(app_version), since::varchar, stamp::varchar from silver.t'),
    ).toEqual([['DOUBLE', 'DOUBLE', '0001-01-01', '0001-01-01 00:00:00+00']]);
  });

  it('keeps the text of keys exact, and trims other text', async () => {
    const { poll, sql, project, database } = await setUp('');
    const code = `varchar(9) ${time === 'timestamp' ? '' : 'collate utf8mb4_nopad_bin'}`;
    await sql(`create table t (code ${code} primary key, stamp int, parent ${code}, alias ${code} unique,
        padded char(4) unique, note text, foreign key (parent) references t (code));
      insert into t values ('', 1, null, ' ', 'p', ''), ('a', 2, '', ' b', 'q', ' n '), ('a ', 3, 'a ', '', 'r', null)`);
    const gold = { g: { sql: 'select * from silver.t', key: ['code'] } };
    project.config = { streams: { t: { database, columns: { alias: 'string' } } }, gold };
    await poll('code');
    expect(await project.rows('select code, parent, alias, padded, note from gold.g order by stamp')).toEqual([
      ['', null, ' ', 'p', null],
      ['a', '', ' b', 'q', 'n'],
      ['a ', 'a ', '', 'r', null],
    ]);
  });

  it('goes on trimming a column that it has trimmed before, so that a row keeps its key', async () => {
    const { poll, sql, project } = await setUp('id int primary key, code varchar(9), stamp int');
    await sql(`insert into t values (1, ' a', 1)`);
    await poll();
    await sql('alter table t add unique (code); update t set stamp = 2');
    await poll();
    expect(await project.column('select code from silver.t')).toEqual(['a', 'a']);
  });

  it('takes names as text, and flattens JSON objects', async () => {
    const { project, sql, poll } = await setUp('', { table: 'Order `"; --', cursor: 'changed_at' });
    const table = '"Order `""; --"';
    await sql(`create table ${table} ("ID" int primary key, "Changed.At?" int, "select" json)`);
    await sql(`insert into ${table} values (1, 1, '{"make": {"n": 9007199254740993}}')`);
    expect(await poll()).toEqual([1]);
    expect(await project.column('select select_make_n::varchar from silver.t')).toEqual(['9007199254740993']);
  });

  it('remembers no more than the look-back, and needs no checkpoint folder or old commit', async () => {
    const { poll, insert, project } = await setUp();
    await insert(at('10:00:00'), 1, 2, 3, 4, 5);
    await poll();
    await insert(at('11:00:00'), 6, 7);
    await poll();
    expect(await project.column('select count(*) from meta.cursor_t')).toEqual([2]);

    const { lake } = await project.open();
    for (const table of [lake.table('bronze.t'), lake.table('meta.cursor_t')]) {
      const snapshot = await table.snapshot();
      await table.checkpoint(snapshot!);
      await lake.storage.delete([table.log.commitPath(0)]);
    }
    rmSync(join(project.dir, 'checkpoints'), { recursive: true });
    await insert(at('11:00:00'), 0);
    expect(await poll()).toEqual([0]);
  });

  it('takes each version once, whatever the changes and wherever runs are cut off', async () => {
    const { url, sql } = await server.database();
    await checkUnderCrashes(new TestProject({ streams: { t: crashSettings(url) } }), sql, 10);
  });

  it('takes each row once when two processes race', async () => {
    const { poll, insert, project } = await setUp(undefined, { max_rows_per_batch: 2 });
    await insert(at('10:00:00'), 1, 2, 3, 4, 5, 6, 7);
    await Promise.all([project.run(), project.run()]);
    expect(await poll()).toEqual([1, 2, 3, 4, 5, 6, 7]);
  });

  it('refuses a key that cannot tell rows apart, and goes on once it is mended', async () => {
    const { poll, sql, failure, database } = await setUp('');
    await sql(`${caseless.setup}; create table t (id int, stamp int, k ${caseless.type}, none int)`);
    await sql(`insert into t (id, stamp, k) values (1, 1, 'a'), (2, 1, 'b'), (3, 1, 'B')`);
    expect(await failure()).toContain('t has no primary key');
    for (const [key, message] of [
      ['k', /two rows have stamp = 1 and k = b/i],
      ['stamp', /two rows have stamp = 1/],
      ['none', /NULL in its key/],
      ['idd', /no column "idd". Did you mean "id"/],
    ] as const) {
      Object.assign(database, { key: [key] });
      expect(await failure()).toMatch(message);
    }
    Object.assign(database, { key: ['id'] });
    expect(await poll()).toEqual([1, 2, 3]);
  });

  it('polls on its schedule, and resumes after an outage', async () => {
    const { project, insert } = await setUp(undefined, { every: '50ms' });
    const stop = new AbortController();
    const service = await Service.open(await project.open(), { once: false, signal: stop.signal });
    const running = service.run();
    onTestFinished(async () => void (stop.abort(), await running));
    const patiently = { timeout: 120_000, interval: 200 };
    const ids = () => project.column('select id from silver.t order by _seq');

    await insert(at('10:00:00'), 1);
    await expect.poll(ids, patiently).toEqual([1]);
    await server.whileDown(() => expect.poll(() => service.activity.failures(), patiently).toHaveLength(1));
    await insert(at('10:00:00'), 2);
    await expect.poll(ids, patiently).toEqual([1, 2]);
    expect(service.activity.failures()).toEqual([]);
  });

  it('gives up on a server that does not answer', async () => {
    const { database, failure } = await setUp('', { timeout: '200ms' });
    const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
    onTestFinished(() => void silent.close());
    await new Promise((resolve) => silent.once('listening', resolve));
    database.url = database.url.replace(/:\d+\//, `:${(silent.address() as AddressInfo).port}/`);
    expect(await failure()).toContain('no answer within 200ms');
  });

  it('keeps the password out of messages, logs, checkpoints and the lake', async () => {
    const { project, database, insert, poll, failure } = await setUp();
    const written: unknown[] = [];
    const log = (...entry: unknown[]) => void written.push(entry);
    project.options = { logger: { debug: log, info: log, warn: log, error: log } };
    await insert(at('10:00:00'), 1);
    await poll();
    database.url = database.url.replace('%401', '%402');
    written.push(await failure());
    expect(written.at(-1)).toMatch(/Access denied|authentication failed/);
    for (const entry of readdirSync(project.dir, { recursive: true, withFileTypes: true })) {
      if (entry.isFile()) written.push(readFileSync(join(entry.parentPath, entry.name), 'latin1'));
    }
    expect(PASSWORD).toContain('sesame');
    expect(JSON.stringify(written)).not.toContain('sesame');
  });
});

describe('through a broker', () => {
  const kafka = new TestKafka();

  it('takes each version once, wherever runs are cut off', async () => {
    const server = await startPostgres();
    onTestFinished(() => server.stop());
    const { url, sql } = await server.database();
    const project = kafka.project(crashSettings(url));
    await checkUnderCrashes(project, sql, 6);
    expect(await project.column('select distinct _topic from bronze.t')).toEqual([project.topic]);

    await sql(`alter table t add until date; insert into t values (99, 99, 'last', 'infinity')`);
    await project.run();
    expect(await project.column('select distinct typeof(until) from silver.t')).toEqual(['DATE']);
  });
});

function crashSettings(url: string) {
  return { database: { url, table: 't', cursor: 'stamp', lookback: 3, page_size: 2, max_rows_per_batch: 2 } };
}

/** Rounds of changes, some of them late or with no cursor value, each followed by a run that dies and one that does not. */
async function checkUnderCrashes(project: TestProject, sql: (text: string) => Promise<void>, rounds: number) {
  await sql('create table t (id int primary key, stamp int, v text)');
  const step = fc.record({ ids: fc.uniqueArray(fc.nat(9), { minLength: 1 }), late: fc.nat(3) });
  const versions: string[] = [];
  for (const [round, { ids, late }] of fc.sample(step, { seed: 7, numRuns: rounds }).entries()) {
    const stamp = (id: number) => (id % 4 === 0 && late === 0 ? 'null' : round - (id % (late + 1)));
    await sql(`delete from t where id in (${ids});
      insert into t values ${ids.map((id) => `(${id}, ${stamp(id)}, 'r${round}-${id}')`)}`);
    versions.push(...ids.map((id) => `r${round}-${id}`));
    await project.run({ storage: new DyingStorage(join(project.dir, 'lake'), (round + 1) % 6) });
    await optimize(await project.open(), 'meta.cursor_t');
    expect((await project.run()).failures).toEqual([]);
  }
  expect((await project.column('select v from bronze.t')).sort()).toEqual(versions.sort());
}

/** Makes so many commits and then no more, as if the process had died. */
class DyingStorage extends DiskStorage {
  constructor(
    root: string,
    private commitsLeft: number,
  ) {
    super(root);
  }

  override putIfAbsent(path: string, bytes: Uint8Array) {
    return this.commitsLeft-- > 0 ? super.putIfAbsent(path, bytes) : Promise.reject(new Error('killed'));
  }
}
