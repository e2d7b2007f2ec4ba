// Which landed files are data, and what is said of the rest.
import { appendFileSync, cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { silentLogger } from '../../../src/core/logger.js';
import { latestEntries } from '../../../src/lake/stored/ledger.js';
import { router } from '../../../src/sources/landing/routing.js';
import { readStatus } from '../../../src/status/status.js';
import { decode, zip } from '../../decode/support.js';
import { TestProject } from '../../support/project.js';
import { eventually, load, start } from './support.js';

const SHOWN = `(${latestEntries('meta.files')})`;
const project = (settings = {}) => new TestProject({ streams: { t: { settle: '0ms', ...settings } } });

const route = router(
  parseConfig(
    {
      streams: {
        t: { files: ['t/**/*.csv', '!t/old/**'] },
        loose: { files: ['extra_*.csv', '!**/draft*'] },
        feed: { url: { href: 'http://127.0.0.1/a' }, files: 'feed/*.json' },
        parts: { files: 'parts/*.part' },
      },
    },
    '/project',
  ),
);

test.each([
  ...['u/_SUCCESS', 'u/_committed_77', 'u/_started_77', 'u/_delta_log/0.json', 'u/day_$folder$'].map((path) => [
    path,
    /bookkeeping/,
  ]),
  ...['u/a.csv.md5', 'u/a.SHA256', 'u/.part-0.csv.crc', 'u/MD5SUMS'].map((path) => [path, /checksum/]),
  ...['u/_temporary/0/a.csv', 'u/a.csv._COPYING_', 'u/a.csv.filepart', 'u/.a.csv.Xy12Ab'].map((path) => [
    path,
    /still being delivered/,
  ]),
  ['u/a.done', /marker/],
  ['t/old/a.csv', /excludes/],
  ['loose/draft.csv', /excludes/],
  ['T/manifest.json', /none of the stream's/],
  ['feed/notes.csv', /none of the stream's/],
])('%s is passed over', (path, cause) => expect(route(path, 3).skipped).toMatch(cause));

test.each([
  ['t/2025/a.csv', 't'],
  ['loose/a.json', 'loose'],
  ['feed/download-000001-0123456789ab.csv', 'feed'],
  ['parts/1.part', 'parts'],
  ['u/_orders.csv', 'u'],
  ['u/a.csv.done', 'u'],
])('%s is read by %s', (path, stream) => expect(route(path, 5000)).toEqual({ stream }));

test('a file stays in the stream that its leading date once named', () => {
  const history = { hasFile: (stream) => stream === '2025_03_01_orders', hasStream: () => true };
  expect(router(parseConfig({}, '/project'), history)('2025-03-01_orders.csv')).toEqual({
    stream: '2025_03_01_orders',
  });
});

test('meta.files lists what is passed over, for as long as it is', async () => {
  const p = project({ files: 't/*.csv' });
  const listed = () => p.rows(`select stream, path, status, skipped from ${SHOWN} order by path`);
  p.drop('t/a.csv', 'Sales\n\nid,n\n1,2\n,\n');
  p.drop('t/b.json', '[{"id": 2}]');
  p.drop('t/.DS_Store', 'x');
  p.drop('_SUCCESS', '');
  await load(p);
  const loaded = ['t', 't/a.csv', 'loaded', 'lines 1-2: above the header\nblank rows: 1'];
  expect(await listed()).toEqual([[null, '_SUCCESS', 'skipped', null], loaded, ['t', 't/b.json', 'skipped', null]]);
  expect((await readStatus(await p.open())).streams).toMatchObject({ t: { files: 1, failed_files: [] } });

  rmSync(join(p.dir, 'landing/_SUCCESS'));
  p.config = { streams: { t: {} } };
  await load(p);
  await load(p);
  expect(await listed()).toEqual([loaded, ['t', 't/b.json', 'loaded', null]]);
  expect(await p.column('select id from bronze.t order by _seq')).toEqual(['1', '2']);
});

test('a guess is logged once, and shown until its setting is written', async () => {
  const p = project();
  const logged = [];
  const logger = { ...silentLogger, warn: (_, message) => logged.push(message) };
  for (const n of [1, 2]) {
    p.drop(`t/${n}.csv`, `day,n\n2025-03-0${n},5\nTotal,5\n`);
    await p.run({ logger });
  }
  const notices = async () => (await readStatus(await p.open())).streams.t.notices;
  expect(logged).toEqual([expect.stringMatching(/^t\/1\.csv: .*"Total,5".*read\.footer/)]);
  expect(await notices()).toEqual([
    { file: 't/1.csv', setting: 'read.footer', message: expect.stringContaining('was quarantined. If') },
  ]);
  expect(await p.rows('select _reason, count(*) from quarantine.t group by 1')).toEqual([['footer', 2]]);
  p.config = { streams: { t: { read: { footer: 1 } } } };
  expect(await notices()).toEqual([]);
});

test('name=value folders are columns, unless the file has them', async () => {
  const p = project();
  p.drop('t/day=2025-03-01/Shop=a%3Ab%/1.csv', 'id\n1\n1,x\n');
  p.drop('t/day=__HIVE_DEFAULT_PARTITION__/2.jsonl', '{"id": 2}\n');
  p.drop('t/day=x/3.csv', 'id,Day\n3,own\n');
  p.drop('t/day=y/4.zip', zip({ 'shop=z/a.csv': 'id\n4\n', _SUCCESS: '' }));
  await load(p);
  expect(await p.rows('select id, day, shop from bronze.t where _error is null order by id')).toEqual([
    ['1', '2025-03-01', 'a:b%'],
    ['2', null, null],
    ['3', 'own', null],
    ['4', 'y', 'z'],
  ]);
  const { rows } = await decode(`id,text\n${`1,${'x'.repeat(100)}\n`.repeat(12_000)}`, { name: 't/day=big/a.csv' });
  expect(rows.filter(({ id, day }) => id === '1' && day === 'big')).toHaveLength(12_000);
});

test('a file that grows keeps its footer and its second table apart', async () => {
  const [footed, tabled] = [project({ read: { footer: 1 }, settle: '300ms' }), project()];
  const file = footed.drop('t/a.csv', 'id,n\n1,1\n2,2\n');
  const { close } = await start(footed, false);
  appendFileSync(file, '3,3\nEND,3\n');
  await eventually(() => footed.column('select id from bronze.t order by _seq').catch(() => [])).toEqual([
    '1',
    '2',
    '3',
    null,
  ]);
  await close();

  const other = tabled.drop('t/a.csv', 'id,n\n1,1\n2,2\n\nfirm,orders\nAcme,3\n');
  await load(tabled);
  appendFileSync(other, '7,4\n');
  await load(tabled);
  expect(await tabled.column('select id from bronze.t order by _seq')).toEqual(['1', '2', null, null, null]);
});

test('the ledger of a released lake gains the column for what is skipped', async () => {
  const p = new TestProject({});
  cpSync(join(import.meta.dirname, '../../formats/1/lake/meta'), join(p.dir, 'lake/meta'), { recursive: true });
  const skipped = () => p.column(`select skipped from ${SHOWN} where skipped is not null`);
  expect(await skipped()).toEqual([]);
  p.drop('fresh/a.csv', '# note\nid\n1\n');
  await load(p);
  expect(await skipped()).toEqual(['line 1: above the header']);
});
