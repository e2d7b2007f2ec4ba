import { describe, expect, test } from 'vitest';
import { TestProject } from '../support/project.js';
import { fed, marks } from './helpers.js';

test('a row is quarantined for its first reason, and does not hide its correction', async () => {
  const project = await fed(
    `{ columns: { v: int }, derive: { n: "note::int", m: n + 1 }, required: [v], dedup: [id],
       expect: { small: m < 10 -- a comment
       , odd: { check: v % 2 = 1, else: warn } } }`.replace('m < 10 -- a comment', '"m < 10 -- a comment"'),
    'id,v,note\n1,x,y\n1,,1\n1,1,y\n1,1,50\n1,1,1,1\n1,2,1\n1,3,1\n2,1,\n',
  );
  expect(await project.column('select _reason from quarantine.t order by _row')).toEqual([
    'type:v',
    'missing:v',
    'type:n',
    'expect:small',
    'malformed',
  ]);
  expect(await project.column('select _record from quarantine.t where _row in (2, 5) order by _row')).toEqual([
    expect.stringMatching(/^{"id":"1","v":(null|""),"note":"1"}$/),
    '{"raw":"1,1,1,1"}',
  ]);
  expect(await project.rows('select id, v, m from silver.t order by 1')).toEqual([
    [1, 2, 2],
    [2, 1, null],
  ]);
  expect(await marks(project)).toMatchObject({ seq: 8, quarantined: 5, duplicates: 1, 'warned:odd': 1 });
});

test('`else: fail` stops the stream at the file, after those before it', async () => {
  const project = new TestProject('streams: { t: { expect: { positive: { check: v > 0, else: fail } } } }');
  ['v\n1\n', 'v\n2\n-2\n', 'v\n3\n'].forEach((content, n) => project.drop(`t/${n}.csv`, content));
  expect((await project.run()).failures).toMatchObject([
    { message: expect.stringMatching(/t\/1.csv, row 2.*positive/) },
  ]);
  expect(await project.column('select v from silver.t')).toEqual([1]);
});

test.each([
  ['{ dedup: [idd] }', /dedup: the stream has no column "idd". Did you mean "id"/],
  ['{ expect: { e: nope > 0 } }', /expect.e.*nope/],
  ['{ watermark: { column: id, delay: 1h } }', /holds no dates/],
])('%s stops the stream and says why', async (stream, message) => {
  await expect(fed(stream, 'id\n1\n')).rejects.toThrow(message);
});

test('a rule may name a column that only a later file brings', async () => {
  const project = new TestProject('streams: { t: { expect: { e: extra > 0 } } }');
  ['id\n1\n', 'id,extra\n2,-1\n'].forEach((content, n) => project.drop(`t/${n}.csv`, content));
  expect((await project.run()).failures).toEqual([]);
  expect(await project.column('select id from silver.t')).toEqual([1]);
});

test('expressions give the same on plain timestamps as on instants', async () => {
  const blind = ['second', 'minute', 'hour', 'day'].map((part) => `date_diff('${part}', a, b)`);
  blind.push('year(a)', 'dayofweek(a)', 'second(a)', 'epoch(a)', 'a::date', 'a < b', "strftime(a, '%Y-%m')");
  const derive = Object.fromEntries(blind.map((sql, n) => [`d${n}`, sql]));
  const file =
    'a,b\n1969-12-31 23:59:59.9,1970-01-01 00:00:00.1\n1950-06-01 10:30:30.5,1950-06-01 09:31:30.25\n2025-03-01 23:59:59.999999,2025-03-02 00:00:00\n';
  const results = [];
  for (const extra of [{}, { local: "hour(a at time zone 'Asia/Tokyo')" }]) {
    const project = await fed(JSON.stringify({ derive: { ...derive, ...extra } }), file);
    results.push(await project.rows(`select a, columns('^d') from silver.t order by _seq`));
    if ('local' in extra) expect(await project.column('select local from silver.t where _row = 3')).toEqual([8]);
  }
  expect(results[0]).toEqual(results[1]);
});

describe('the watermark', () => {
  const events = (...rows: string[]) => `id,ts\n${rows.map((row) => row.replace(' ', ',2025-03-01 ')).join('\n')}\n`;

  test('late rows are counted, kept and still deduplicated, bounds included', async () => {
    const project = await fed(
      '{ dedup: [id], watermark: { column: ts, delay: 10m } }',
      events('a 09:00'),
      events('b 12:00'),
      events('a 09:10', 'c 09:00', 'a 09:11'),
    );
    expect(await project.column(`select id || strftime(ts, ' %H:%M') from silver.t order by 1`)).toEqual([
      'a 09:00',
      'a 09:11',
      'b 12:00',
      'c 09:00',
    ]);
    expect(await marks(project)).toMatchObject({ late: 3, duplicates: 1, watermark: Date.parse('2025-03-01T11:50Z') });
  });

  test('a time in the future does not move it', async () => {
    const project = await fed(
      '{ watermark: { column: ts, delay: 10m, late: quarantine } }',
      `${events('a 12:00')}z,2991-01-01 00:00\n`,
      events('b 11:50', 'c 11:49'),
    );
    expect(await project.column('select id from silver.t order by 1')).toEqual(['a', 'b', 'z']);
    expect(await project.column('select _reason from quarantine.t')).toEqual(['late']);
  });
});

test('a snapshot stream deduplicates within each file and marks the newest', async () => {
  const project = await fed('{ snapshot: true }', 'id\n1\n1\n2\n', 'id\n1\n');
  const { snapshot } = await marks(project);
  expect(await project.rows(`select id, _delivery = ${snapshot} from silver.t order by _seq`)).toEqual([
    [1, false],
    [2, false],
    [1, true],
  ]);
  await project.feed('t', 'id\n');
  expect((await marks(project)).snapshot).toBeGreaterThan(snapshot);
});

test('a replaced file leaves no trace: not its rows, its types or its columns', async () => {
  const project = await fed('{ on_change: replace, required: all }', 'id,wrong\nx,1\n');
  project.drop('t/000.csv', 'id\n1\n');
  await project.run();
  expect(await project.rows("select columns('^[^_]') from silver.t")).toEqual([[1]]);
  expect(await marks(project)).toMatchObject({ seq: 2, withdrawn: 1, quarantined: 0 });
});
