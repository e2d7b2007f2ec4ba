import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { erase } from '../../../src/repair/erase/erase.js';
import { openStorage } from '../../../src/storage/open.js';
import type { Storage } from '../../../src/storage/storage.js';
import { TestProject } from '../../support/project.js';
import { tracesOf } from '../../support/traces.js';
import { csv, eventually, ids, type KafkaProject, range, TestKafka } from './support.js';

const kafka = new TestKafka();

/** The project's lake, with a step that runs before each write to a matching path. */
async function intercepted(
  project: KafkaProject,
  pattern: RegExp,
  before: () => unknown,
): Promise<{ storage: Storage }> {
  const storage = await openStorage(join(project.dir, 'lake'));
  for (const method of ['put', 'putIfAbsent'] as const) {
    const original = storage[method].bind(storage);
    storage[method] = (async (path: string, bytes: Uint8Array) => {
      if (pattern.test(path)) await before();
      return original(path, bytes);
    }) as never;
  }
  return { storage };
}

const crash = () => Promise.reject(new Error('the machine went down'));
const LEDGER_COMMIT = /^meta\/files\/_delta_log\/\d+\.json/;
const INTENT = /\/intents\//;

describe('messages', () => {
  test('are one JSON object a record, in order on one partition, with file and row in headers', async () => {
    const project = kafka.project({ partitions: 3 });
    project.drop('t/é.csv', 'Order ID,Note\n007,"a ""b"""\n8,\n');
    project.drop('t/z.jsonl', '{"order_id":9100000000000000001,"car":{"make":"Ford"}}\n');
    await project.drain();

    const messages = await project.messages(3);
    const seen = messages.map(({ partition, value, headers }) => [
      partition,
      String(headers?.['lakefeed-file']),
      String(headers?.['lakefeed-row']),
      JSON.parse(String(value)),
    ]);
    expect(seen).toHaveLength(3);
    expect(seen).toContainEqual([0, 't/é.csv', '1', { order_id: '007', note: 'a "b"' }]);
    expect(seen).toContainEqual([0, 't/z.jsonl', '1', { order_id: '9100000000000000001', car: { make: 'Ford' } }]);
    expect(seen.map(([, file, row]) => [file, Number(row)])).toEqual(
      await project.rows('select _file, _row from bronze.t order by _seq'),
    );
    const { topics } = await kafka.admin((admin) => admin.fetchTopicMetadata({ topics: [project.topic] }));
    expect(topics[0].partitions).toHaveLength(3);
  });

  test("with message_key go where another producer's key goes, and reach bronze in landing order", async () => {
    const project = kafka.project({ partitions: 5, message_key: ['Key'], dedup: false });
    project.drop(
      't/a.csv',
      `id,key\n${range(0, 200)
        .map((n) => `${n},key number ${n % 20}\n`)
        .join('')}`,
    );
    await project.drain();
    expect(await project.bronzeIds()).toEqual(range(0, 200));

    await project.sendMessages(
      range(0, 20).map((n) => ({ key: `key number ${n}`, value: `{"key":"key number ${n}"}` })),
    );
    await project.drain();
    const spread = 'select count(distinct _partition), count(distinct (key, _partition)) from bronze.t';
    expect(await project.rows(spread)).toEqual([[5, 20]]);
  });

  test('of a stream that only landing knows go to lakefeed.<name>, whatever its letters', async () => {
    const project = kafka.project();
    await project.feed('größen', 'id\n1\n');
    await project.feed('plain', 'id\n2\n');
    expect(await project.rows('select id, _topic from silver.plain')).toEqual([[2, 'lakefeed.plain']]);
    expect(await project.column('select id from silver.größen')).toEqual([1]);
  });

  test('too large for the broker are quarantined and kept, and the rest goes on', async () => {
    const project = kafka.project();
    await project.createTopic(1, { 'max.message.bytes': '5000' });
    project.drop('t/a.csv', `${csv(0, 300)}300,${'y'.repeat(6000)}\n301,z\n`);
    await project.drain();

    expect(await project.column('select count(*) from silver.t')).toEqual([301]);
    const [[row, message]] = await project.rows('select _row, _message from quarantine.t');
    expect(row).toBe(301);
    const [kept = ''] = /_kafka\S+\w/.exec(String(message)) ?? [];
    expect(JSON.parse(readFileSync(join(project.dir, 'lake', kept), 'utf8'))).toEqual({
      id: '300',
      pad: 'y'.repeat(6000),
    });

    const { rows, unreached } = await erase(await project.open(), 't', { where: "id = 7 or _raw like '%yyyy%'" });
    expect([rows.total, unreached.map(({ kind }) => kind)]).toEqual([2, ['landed_file', 'topic']]);
    expect(await tracesOf(project.dir, 'yyyy')).toEqual([]);
    project.drop('t/b.csv', csv(400, 401));
    await project.drain();
    expect(await project.column('select count(*) from silver.t')).toEqual([301]);
  });
});

describe('tables come out as with no broker', () => {
  type Step = Record<string, string | { append: string }>;
  const cases: Record<string, [settings: object, ...steps: Step[]]> = {
    'odd headers, empty columns and exact text': [
      {},
      { 't/1.csv': 'id,Tag,tag,,2020,empty\n1, a ,"b\nc",x,007,\n2,"",\u00e9\\,y,1e3,\n' },
      { 't/2.csv': 'extra,id\n', 't/3.csv': 'id,TAG,later\n3,z,\n' },
    ],
    'malformed rows, also first and only': [
      {},
      { 't/1.csv': 'id,v\n1,2,3\n2,b\n3\n4,d\n5,e\n', 't/2.jsonl': '{"id":6,"w":1}\n{oops\n[1]\n{"id":7,"w":2}\n' },
      { 't/3.csv': 'id,v,fresh\n1,2,3,4\n' },
    ],
    'nested JSON and text that looks like it': [
      {},
      {
        't/1.json':
          '[{"id":1,"a":{ "b": 1.10000000000000000001,\n"c":[1] },"s":"{\\"x\\":1}"},{"id":2,"a":"plain","l":[{"k":1}]}]',
      },
    ],
    'types decided from the whole file': [
      {},
      {
        't/1.csv': `id,day\n${range(0, 5000)
          .map((n) => `${n},01/02/2025\n`)
          .join('')}A1,25/02/2025\n`,
      },
    ],
    'a file that grows': [{}, { 't/1.csv': 'id,v\n1,a\n' }, { 't/1.csv': { append: '2,b\n' } }],
    'on_change: replace': [
      { on_change: 'replace' },
      { 't/1.csv': 'id,v\n1,a\n2,b\n', 't/2.csv': 'id,v\n3,c\n' },
      { 't/1.csv': 'id,v\n4,d\n2,b\n' },
      { 't/2.csv': 'v,id\n' },
    ],
    'dedup: across_files': [
      { dedup: 'across_files' },
      { 't/1.csv': 'id,v\n1,a\n1,a\n', 't/2.csv': 'id,v\n1,a\n' },
      { 't/2.csv': { append: '1,a\n1,a\n' } },
    ],
    'snapshot: { by }': [
      { snapshot: { by: 'v' } },
      { 't/1.csv': 'id,v\n1,b\n' },
      { 't/2.csv': 'id,v\n2,b\n', 't/3.csv': 'id,v\n1,a\n' },
    ],
    'snapshot: true': [
      { snapshot: true },
      { 't/1.csv': 'id,v\n1,a\n2,b\n', 't/2.csv': 'id,v\n1,a\n3,c\n' },
      { 't/3.csv': 'id,v\n' },
      { 't/4.csv': 'id,v\n5,e\n' },
    ],
  };

  async function contents(project: TestProject) {
    const { lake } = await project.open();
    const tables: Record<string, unknown> = { gold: await project.rows('select * from gold.g order by all') };
    for (const table of ['bronze.t', 'silver.t', 'quarantine.t'] as const) {
      const ofMessages = ['_key', '_timestamp', '_headers'];
      const differing = ['_topic', '_partition', '_offset', '_ingested_at', ...ofMessages].map((name) => `'${name}'`);
      const rows = `select columns(lambda name: name not in (${differing.join()})) from ${table} order by _seq`;
      // A message does not carry a header that differs from its name only in case or punctuation.
      const fields = (await lake.snapshot(table))?.fields
        .filter(({ name }) => !ofMessages.includes(name))
        .map(({ metadata, ...column }) => ({
          ...column,
          metadata: { ...metadata, 'lakefeed.header': undefined },
        }));
      tables[table] = fields && { fields, rows: await project.rows(rows) };
    }
    return tables;
  }

  for (const spread of [{}, { message_key: ['id'], partitions: 4 }]) {
    test.each(Object.keys(cases))(`%s${'partitions' in spread ? ', spread by key' : ''}`, async (name) => {
      const [settings, ...steps] = cases[name];
      const gold = { g: { sql: 'select id from silver.t' } };
      const projects = [
        new TestProject({ streams: { t: settings }, gold }),
        kafka.project({ ...settings, ...spread }, { gold }),
      ];
      for (const step of steps) {
        for (const project of projects) {
          for (const [file, content] of Object.entries(step)) {
            if (typeof content === 'string') project.drop(file, content);
            else appendFileSync(join(project.dir, 'landing', file), content.append);
          }
          expect((await project.run()).failures).toEqual([]);
        }
        expect(await contents(projects[1])).toEqual(await contents(projects[0]));
      }
    });
  }
});

describe('a file reaches bronze once', () => {
  test('when publishing fails before the broker commits, and is not done until then', async () => {
    const project = kafka.project({ dedup: false });
    project.drop('t/a.csv', csv(0, 50));
    expect(await project.failure(await intercepted(project, INTENT, crash))).toContain('went down');
    expect(await project.written()).toBeGreaterThanOrEqual(50);
    expect(await (await project.open()).lake.snapshot('meta.files')).toBeUndefined();

    project.drop('t/a.csv', csv(100, 120));
    await project.drain();
    expect(await project.bronzeIds()).toEqual(range(100, 120));
  });

  const afterwards: Record<string, [change: (project: KafkaProject) => unknown, want: number[]]> = {
    'is unchanged': [() => undefined, range(0, 50)],
    'has grown': [(project) => project.drop('t/a.csv', csv(0, 60)), range(0, 60)],
    'was replaced': [(project) => project.drop('t/a.csv', csv(70, 80)), [...range(0, 50), ...range(70, 80)]],
    'was deleted': [(project) => rmSync(join(project.dir, 'landing/t'), { recursive: true }), range(0, 50)],
  };
  test.each(Object.keys(afterwards))(
    "after a crash between the broker's commit and the ledger's, if it %s",
    async (name) => {
      const [change, want] = afterwards[name];
      const project = kafka.project({ dedup: false, message_key: ['id'], partitions: 3 });
      project.drop('t/a.csv', csv(0, 50));
      expect(await project.failure(await intercepted(project, LEDGER_COMMIT, crash))).toContain('went down');
      expect(await project.messages(50)).toHaveLength(50);

      change(project);
      await project.drain();
      expect(await project.bronzeIds()).toEqual(want);
      expect((await project.drain()).batches).toBe(0);
      const intents = join(project.dir, 'lake/_kafka/streams/t/intents');
      expect(existsSync(intents) ? readdirSync(intents) : []).toEqual([]);
    },
  );

  test.each([
    ['before its transaction commits', INTENT],
    ['before its ledger commit', LEDGER_COMMIT],
  ])('when a second publisher overtakes one that is paused %s', async (_, pattern) => {
    const project = kafka.project({ dedup: false });
    project.drop('t/a.csv', csv(0, 50));
    // To the second, an hour has passed, and the first one's lease has run out.
    let overtaking: Promise<unknown> | undefined;
    const overtake = () => (overtaking ??= project.drain({ clock: () => Date.now() + 3_600_000 }));
    await project.drain(await intercepted(project, pattern, overtake));
    expect(overtaking).toBeDefined();
    expect(await project.bronzeIds()).toEqual(range(0, 50));
    expect(await project.messages(50)).toHaveLength(50);
  });

  test('when several runs start at once', async () => {
    const project = kafka.project({ dedup: false, max_files_per_batch: 1 });
    for (const n of range(0, 4)) project.drop(`t/${n}.csv`, csv(n * 10, n * 10 + 10));
    await Promise.all([project.drain(), project.drain(), project.drain()]);
    expect(await project.bronzeIds()).toEqual(range(0, 40));
  });

  test('through kill -9 in the midst of publishing', async () => {
    const project = kafka.project({ dedup: false });
    await project.createTopic();
    for (let kills = 0; kills < 2; kills++) {
      project.drop(`t/${kills}.csv`, csv(kills * 50_000, (kills + 1) * 50_000));
      const before = await project.written();
      const running = project.start();
      await eventually(async () => expect(await project.written()).toBeGreaterThan(before + 1));
      await running.stop('SIGKILL');
    }
    await project.drain();
    expect(await project.written()).toBeGreaterThan(101_000); // Some were sent in vain.
    expect(await project.rows('select count(*), count(*) filter (id::int + 1 = _seq) from bronze.t')).toEqual([
      [100_000, 100_000],
    ]);
  });

  test("beside another lake's file of the same name on the same topic", async () => {
    const ours = kafka.project({ dedup: false, on_change: 'replace' });
    const theirs = kafka.project({ dedup: false, topic: ours.topic });
    await ours.feed('t', csv(0, 3));
    await theirs.feed('t', csv(10, 13));
    ours.drop('t/000.csv', csv(5, 6));
    await ours.drain();
    expect(await ours.rows('select id, _file, _row, _delivery > 0 from silver.t order by _seq')).toEqual([
      [10, 't/000.csv', 1, false],
      [11, 't/000.csv', 2, false],
      [12, 't/000.csv', 3, false],
      [5, 't/000.csv', 1, true],
    ]);
  });

  test("and whole, though another producer's open transaction hides one partition", async () => {
    const project = kafka.project({ dedup: false, message_key: ['id'] }, { kafka: { give_up_after: '1s' } });
    await project.createTopic(2);
    const open = await project.begin([{ partition: 1, value: '{"id":-1}' }]);
    project.drop('t/a.csv', csv(0, 20));
    expect(await project.failure()).toContain('open transaction');

    await project.serve();
    await eventually(async () => expect((await project.status()).streams.t).toBeDefined());
    await open.abort();
    await project.untilBronzeHas(20);
    expect(await project.bronzeIds()).toEqual(range(0, 20));
  });
});

describe('produce', () => {
  test('sends a file or standard input', async () => {
    const project = kafka.project({ start: 'latest' });
    const file = new TestProject().drop('a.csv', 'id,v\n0,a\n1,b\n2,c,d\n');
    const sent = await project.cli(['produce', 't', file]);
    expect(sent).toMatchObject({ status: 0, stdout: `Sent 3 records to ${project.topic}, 1 of them malformed.\n` });
    const lines = ids(2, 4).map((record) => `${JSON.stringify(record)}\n`);
    expect((await project.cli(['produce', 't'], lines.join(''))).status).toBe(0);

    await project.drain();
    expect(await project.column('select id from silver.t order by _seq')).toEqual(range(0, 4));
    expect(await project.column('select _reason from quarantine.t')).toEqual(['malformed']);
  });

  test('refuses a missing file, an unreadable one and a bad stream name', async () => {
    const project = kafka.project();
    expect(await project.cli(['produce', 't', 'absent.csv'])).toMatchObject({ status: 2 });
    expect(await project.cli(['produce', '../t'], 'id\n1\n')).toMatchObject({ status: 2 });
    expect(await project.cli(['produce', 't'], '%PDF-1.7')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('PDF'),
    });
  });
});
