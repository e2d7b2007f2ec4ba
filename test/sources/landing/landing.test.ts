import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { compareNaturally } from '../../../src/decode/natural-order.js';
import { markOf } from '../../../src/lake/marks.js';
import { BRONZE_MARKS, dataFields, SINCE_SEQ } from '../../../src/lake/stored/bronze.js';
import { DiskLanding } from '../../../src/sources/landing/disk.js';
import { failedFiles, fileCounts, findLanded, LEDGER } from '../../../src/sources/landing/ledger-read.js';
import { streamFinder } from '../../../src/sources/landing/routing.js';
import { zip } from '../../decode/support.js';
import { TestProject } from '../../support/project.js';
import { bronzeRows, eventually, load, start } from './support.js';

const project = (settings = {}) => new TestProject({ streams: { t: { settle: '0ms', ...settings } } });
const ids = (p) => p.column('select id from bronze.t order by _seq');
const lakeFiles = (p) => readdirSync(join(p.dir, 'lake'), { recursive: true }).sort();

function spyOnReads(implementation) {
  const real = DiskLanding.prototype.read;
  const spy = vi.spyOn(DiskLanding.prototype, 'read');
  onTestFinished(() => spy.mockRestore());
  if (!implementation) return spy;
  return spy.mockImplementationOnce(function (...args) {
    return implementation(() => real.apply(this, args));
  });
}

describe('routing', () => {
  const streams = { sales: { files: ['shop/*.csv', '!shop/old*'] }, 'car-parts': {}, s3: {} };
  const streamOf = streamFinder(parseConfig({ streams }, '/project'));

  test.each([
    ['orders_2025-03-01.csv', 'orders'],
    ['Order Lines 20250301T101500Z (2).json.gz', 'order_lines'],
    ['b2b_sales-01Mar2025.csv', 'b2b_sales'],
    ['2025.csv', 'files'],
    ...['2025-03-01_orders.csv', '20250301T101500Z orders.csv', '01.03.2025-orders-2.csv', '2025_Q1_orders.csv'].map(
      (path) => [path, 'orders'],
    ),
    ['311_calls.csv', '311_calls'],
    ['2025_march_sales.csv', 'march_sales'],
    ['s3.csv', 's3'],
    ['Web Logs/2025/a.csv', 'web_logs'],
    ['Car Parts/a.csv', 'car-parts'],
    ['shop/A.CSV', 'sales'],
    ['shop/old.csv', 'shop'],
    ['constructor/a.csv', 'constructor'],
    ...['.a.csv', '.git/a.csv', 't/~$a.csv', 'a.tmp', 'a.csv.part', 'a.crdownload'].map((path) => [path, undefined]),
  ])('%s goes to %s', (path, stream) => expect(streamOf(path)).toBe(stream));

  test('paths sort naturally', () => {
    const paths = ['a/2.csv', 'a/010.csv', 'a/b.csv', 'a/b (1).csv', 'a/C.csv', 'a-1/1.csv'];
    expect(paths.toReversed().sort(compareNaturally)).toEqual(paths);
  });
});

describe('bronze', () => {
  test('files of all kinds share a data file, with their lineage and one set of columns', async () => {
    const p = project();
    p.drop('t/1.csv', 'Order ID\n1\n\n2\n');
    p.drop('t/2.csv', 'Order ID\n3\n4,x\n');
    p.drop('t/3.json', '[{"Ship To": {"zip": 7}, "orderid": 5}]');
    p.drop("t/10 o'neil [*].zip", zip({ 'a.csv': 'shipto;ORDER_ID\nx;6\n', 'b.json': '{"shipto": {}}' }));
    await load(p);
    expect(
      await p.rows('select _seq, _file[3:4], _row, _delivery, order_id, ship_to, _nested, _raw from bronze.t'),
    ).toEqual([
      [1, '1.', 1, 1, '1', null, null, null],
      [2, '1.', 2, 1, '2', null, null, null],
      [3, '2.', 1, 2, '3', null, null, null],
      [4, '2.', 2, 2, null, null, null, '4,x'],
      [5, '3.', 1, 3, '5', '{"zip": 7}', 'ship_to', null],
      [6, '10', 1, 4, '6', 'x', null, null],
      [7, '10', 2, 4, null, '{}', 'ship_to', null],
    ]);
    const bronze = await (await p.open()).lake.snapshot('bronze.t');
    expect(bronze.files).toHaveLength(1);
    expect(dataFields(bronze).map(({ metadata }) => metadata[SINCE_SEQ])).toEqual([1, 5]);
  });

  test('a large file is several data files in one commit', async () => {
    const p = project();
    p.drop('t/a.csv', `id\n${'1\n'.repeat(540_000)}`);
    expect((await load(p)).batches).toBe(1);
    expect((await (await p.open()).lake.snapshot('bronze.t')).files).toHaveLength(2);
    expect(await p.rows('select count(distinct _seq), max(_seq), bool_and(_row = _seq) from bronze.t')).toEqual([
      [540_000, 540_000, true],
    ]);
  });

  test('files too large to be held in memory keep their order and lineage', async () => {
    const p = project();
    for (const n of [1, 2, 3])
      p.drop(`t/${n}.csv`, `id,text\n${`${n},"${'x\n'.repeat(500)}"\n`.repeat(1100)}${n === 2 ? 'short\n' : ''}`);
    await load(p);
    expect(
      await p.rows('select _file, mode(id), min(_seq), max(_row), count(_raw) from bronze.t group by 1 order by 1'),
    ).toEqual([
      ['t/1.csv', '1', 1, 1100, 0],
      ['t/2.csv', '2', 1101, 1101, 1],
      ['t/3.csv', '3', 2202, 1100, 0],
    ]);
  });

  test('max_files_per_batch holds, and two processes load each file once', async () => {
    const p = project({ max_files_per_batch: 2 });
    for (let n = 1; n <= 5; n++) p.drop(`t/${n}.csv`, `id\n${n}\n`);
    const [one, other] = await Promise.all([load(p), load(p)]);
    expect([one.batches + other.batches, ...one.failures, ...other.failures]).toEqual([3]);
    expect(await ids(p)).toEqual(['1', '2', '3', '4', '5']);
    expect(fileCounts(await (await p.open()).lake.snapshot(LEDGER)).get('t')).toEqual({ loaded: 5, failed: 0 });
  });

  test('an export with no rows is marked', async () => {
    const p = project();
    p.drop('t/1.csv', 'id\n');
    p.drop('t/2.csv', '');
    await load(p);
    expect(markOf(await (await p.open()).lake.snapshot('bronze.t'), BRONZE_MARKS.emptyDelivery)).toBe(1);
  });
});

describe('a file that changes', () => {
  test('is not opened again, and nothing is written, while it stays the same', async () => {
    const p = project();
    p.drop('t/a.csv', 'id\n1\n');
    await load(p);
    const [before, reads] = [lakeFiles(p), spyOnReads()];
    rmSync(join(p.dir, 'checkpoints'), { recursive: true });
    await load(p);
    expect(reads).not.toHaveBeenCalled();
    expect(lakeFiles(p)).toEqual(before);

    p.drop('t/a.csv', 'id\n1\n');
    await load(p);
    expect(await ids(p)).toEqual(['1']);
  });

  test.each([
    ['CSV', 'a.csv', 'id\r\n1\r', '\n2\r\n'],
    ['a last line that was whole', 'a.csv', 'id\n1', '\n2'],
    ['JSON Lines', 'a.json', '{"id": 1}', '\n{"id": 2}\n'],
    ['UTF-16', 'a.csv', Buffer.from('\ufeffid\n1\n', 'utf16le'), Buffer.from('2\n', 'utf16le')],
    ['a code page', 'a.csv', Buffer.from('id,x\n1,é\n', 'latin1'), Buffer.from('2,é\n', 'latin1')],
    ['gzip', 'a.csv.gz', gzipSync('id\n1\n'), gzipSync('2\n')],
  ])('by growing is read from where we stopped: %s', async (_, name, first, rest) => {
    const p = project();
    const path = p.drop(`t/${name}`, first);
    await load(p);
    appendFileSync(path, rest);
    await load(p);
    expect(await p.rows('select id, _row, _delivery from bronze.t order by _seq')).toEqual([
      ['1', 1, 1],
      ['2', 2, 1],
    ]);
  });

  test('from nothing is judged afresh', async () => {
    const p = project();
    const path = p.drop('t/a.json', '');
    await load(p);
    appendFileSync(path, '{"data": [{"id": 1}]}');
    await load(p);
    expect(await ids(p)).toEqual(['1']);
  });

  test('inside its last line gives that row again in full', async () => {
    const p = project();
    const path = p.drop('t/a.csv', 'id\n1\n2');
    await load(p);
    appendFileSync(path, '5\n3\n');
    await load(p);
    expect(await p.column(`select _row || ':' || id from bronze.t order by _seq`)).toEqual([
      '1:1',
      '2:2',
      '2:25',
      '3:3',
    ]);
  });

  test('to other content of the same size and mtime is read again, and can replace the old', async () => {
    const p = project({ on_change: 'replace' });
    const path = p.drop('t/a.csv', 'id\n1\n');
    utimesSync(path, 1e9, 1e9);
    await load(p);
    writeFileSync(path, 'id\n2\n');
    utimesSync(path, 1e9, 1e9);
    await load(p);
    const { lake } = await p.open();
    expect(await ids(p)).toEqual(['1', '2']);
    expect(markOf(await lake.snapshot('bronze.t'), `${BRONZE_MARKS.withdrawn}t/a.csv`)).toBe(1);
    expect(await findLanded(lake, 't/a.csv')).toEqual([{ stream: 't', delivery: 2 }]);
  });

  test.each([
    ['rewritten', (path) => writeFileSync(path, 'id\n7\n8\n9\n'), ['7', '8', '9', '2']],
    ['deleted', (path) => rmSync(path), ['2']],
  ])('by being %s in mid-read gives no rows of the old', async (_, disturb, expected) => {
    const p = project();
    const path = p.drop('t/1.csv', 'id\n1\n');
    p.drop('t/2.csv', 'id\n2\n');
    spyOnReads(async function* (read) {
      yield* read();
      disturb(path);
    });
    expect((await load(p)).failures).toEqual([]);
    expect((await ids(p)).sort()).toEqual(expected.sort());
  });
});

describe('a file that cannot be read', () => {
  const failed = async (p) => (await failedFiles((await p.open()).lake)).map(({ path }) => path);

  test('loads no rows, fails one run, and is listed until it is mended or removed', async () => {
    const p = project();
    p.drop('t/1.json', '[{"id": 1}, {');
    const junk = p.drop('t/2.csv', '%PDF-1.7');
    p.drop('t/3.csv', 'id\n3\n');
    expect((await load(p)).failures).toEqual([
      expect.stringMatching(/^t\/1.json: .*cut short/),
      expect.stringMatching(/PDF/),
    ]);
    expect(await load(p)).toMatchObject({ failures: [], batches: 0 });
    expect(await failed(p)).toEqual(['t/1.json', 't/2.csv']);

    p.drop('t/1.json', '[{"id": 1}]');
    await load(p);
    expect(await failed(p)).toEqual(['t/2.csv']);
    rmSync(junk);
    await load(p);
    expect([await failed(p), await ids(p)]).toEqual([[], ['3', '1']]);
  });

  test('is tried again under other settings', async () => {
    const p = project();
    p.drop('t/a.json', '{"a": [{"id": 1}], "b": [{"id": 2}]}');
    expect((await load(p)).failures).toHaveLength(1);
    p.config.streams.t.read = { records: 'b' };
    await load(p);
    expect(await ids(p)).toEqual(['2']);
  });

  test('for want of permission is tried again at the next start', async () => {
    const p = project();
    p.drop('t/a.csv', 'id\n1\n');
    spyOnReads(() => ({
      [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(Object.assign(new Error(), { code: 'EACCES' })) }),
    }));
    expect((await load(p)).failures).toEqual([expect.stringContaining('permissions')]);
    await load(p);
    expect([await failed(p), await ids(p)]).toEqual([[], ['1']]);
  });
});

describe('after_load', () => {
  test('archives without overwriting, and leaves what failed', async () => {
    const p = project({ after_load: 'archive', archive_folder: 'done' });
    p.drop('t/bad.csv', '%PDF-');
    for (const id of [1, 2]) {
      p.drop('t/a.csv', `id\n${id}\n`);
      await load(p);
    }
    expect(readdirSync(join(p.dir, 'landing/t'))).toEqual(['bad.csv']);
    expect(readFileSync(join(p.dir, 'landing/done/t/a (2).csv'), 'utf8')).toBe('id\n2\n');
    expect(await (await p.open()).lake.streams()).toEqual(['t']);
  });

  test('deletes only once the rows are durable', async () => {
    const p = project({ after_load: 'delete' });
    const path = p.drop('t/a.csv', 'id\n1\n');
    const { storage } = (await p.open()).lake;
    vi.spyOn(storage, 'putIfAbsent').mockRejectedValueOnce(new Error('The disk is full'));
    p.options = { storage };
    expect((await load(p)).failures).toEqual(['The disk is full']);
    expect(existsSync(path)).toBe(true);
    await load(p);
    expect([existsSync(path), await ids(p)]).toEqual([false, ['1']]);
  });
});

test('links are followed, but not in circles or to what is read anyway', async () => {
  const p = project();
  p.drop('t/2025/a.csv', 'id\n1\n');
  mkdirSync(join(p.dir, 'outside'));
  writeFileSync(join(p.dir, 'outside/b.csv'), 'id\n2\n');
  const links = {
    't/up': '..',
    't/latest': '2025',
    't/self': 'self',
    't/out': '../../outside',
    '../outside/back': '.',
  };
  for (const [link, target] of Object.entries(links)) symlinkSync(target, join(p.dir, 'landing', link));
  expect((await load(p)).failures).toEqual([]);
  expect(await ids(p)).toEqual(['1', '2']);
});

test.runIf(process.platform === 'linux')('a name that is not UTF-8 is spelled with escapes', async () => {
  const p = project();
  mkdirSync(join(p.dir, 'landing/t'));
  writeFileSync(Buffer.concat([Buffer.from(p.dir), Buffer.from('/landing/t/\xe9.csv', 'latin1')]), 'id\n1\n');
  await load(p);
  expect(await p.column('select _file from bronze.t')).toEqual(['t/\\xE9.csv']);
});

describe('a writer that has not finished', () => {
  test('is waited for by a single run, and later files keep their turn', async () => {
    const p = project({ settle: '300ms' });
    p.drop('t/1.csv', 'id\n1\n2');
    p.drop('t/2.csv', 'id\n3\n');
    await load(p);
    expect(await ids(p)).toEqual(['1', '2', '3']);
    expect(Date.now() - statSync(join(p.dir, 'landing/t/1.csv')).ctimeMs).toBeGreaterThanOrEqual(299);
  });

  test('has its whole lines taken by a service, and the rest when it is there', async () => {
    const p = project({ settle: '1h' });
    const [csv, json] = [p.drop('t/1.csv', 'id\n1\n2'), p.drop('t/2.json', '[{"id": 3}')];
    const { seen } = await start(p, false);
    await eventually(() => bronzeRows(p)).toBe(1);
    expect(seen.notes).toContain('waiting for t/1.csv to be finished');
    appendFileSync(csv, '5\n');
    appendFileSync(json, ']');
    await eventually(() => bronzeRows(p)).toBe(3);
    expect([(await ids(p)).sort(), seen.failures]).toEqual([['1', '25', '3'], []]);
  });
});

describe('a service', () => {
  test('finds a file by its event alone', async () => {
    const p = project();
    await start(p, false);
    const list = vi.spyOn(DiskLanding.prototype, 'list').mockImplementation(async function* () {});
    onTestFinished(() => list.mockRestore());
    for (const count of [1, 2]) {
      p.drop(`t/new/${count}.csv`, 'id\n1\n');
      await eventually(() => bronzeRows(p)).toBe(count);
    }
  });

  test('finds a file whose event is lost', async () => {
    const p = project();
    const watch = vi.spyOn(DiskLanding.prototype, 'watch').mockResolvedValue();
    onTestFinished(() => watch.mockRestore());
    await start(p, false);
    p.drop('t/a.csv', 'id\n1\n');
    await eventually(() => bronzeRows(p)).toBe(1);
  });
});
