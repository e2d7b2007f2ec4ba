/** The same tables as real programs save them. */
import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as sheetJs from '@e965/xlsx';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { decode, refusal } from '../../decode/support.js';
import { installDebianPackages } from '../../support/debian.js';
import { damaging, expectSurvival } from '../../support/mutations.js';
import { TestProject } from '../../support/project.js';
import { pythonWith } from '../../support/python.js';

const PACKAGES =
  `openpyxl==3.1.5 xlsxwriter==3.3.6 xlwt==1.3.0 odfpy==1.4.1 msoffcrypto-tool==6.1.0 pandas==3.1.2 lxml==6.2.1
  fastavro==1.14.0 backports.zstd==1.9.0 cramjam==2.15.0 fastparquet==2026.11.0 pyarrow==23.0.1`.split(/\s+/);

const dir = mkdtempSync(join(tmpdir(), 'lakefeed-formats-'));
const run = (command: string, ...args: string[]) => promisify(execFile)(command, args, { cwd: dir });
const file = (name: string) => readFileSync(join(dir, name));

beforeAll(async () => {
  const [python] = await Promise.all([pythonWith(...PACKAGES), installDebianPackages('libreoffice-calc-nogui')]);
  await run(python.executable, join(import.meta.dirname, 'write.py'), dir);
  for (const format of ['xlsx', 'xls', 'ods', 'fods', 'html', 'slk', 'dif']) {
    const sources = ['sales-openpyxl.xlsx', 'sales-openpyxl-1904.xlsx', 'formulas-openpyxl.xlsx'];
    await run(
      'soffice',
      `-env:UserInstallation=file://${dir}/profile`,
      '--headless',
      '--convert-to',
      format,
      '--outdir',
      'calc',
      ...sources,
    );
  }
});

afterAll(() => rmSync(dir, { recursive: true, force: true }));

const SALES = [
  ['Åse\n& <Co>', '10001', '00501', '2025-03-04', '2025-03-04 08:15:00', '08:30:00', '36:30:00', 0.125, 0.3, true],
  ['東京 a\\n', '20002', '12345', '1999-12-31', '2025-03-05 23:59:59', '17:00:00', '00:05:00', 0.5, 1.234, false],
];

async function expectSales(name: string, content: Buffer) {
  const p = new TestProject();
  p.drop(`t/${name}`, content);
  expect((await p.run()).failures).toEqual([]);
  const columns = `name, zip, code, "day", strftime("at", '%Y-%m-%d %H:%M:%S'), opens, took, share, amount, paid`;
  expect(await p.rows(`select ${columns} from silver.t order by _row`)).toEqual(SALES);
}

test.each([
  ...['openpyxl', 'openpyxl-1904', 'openpyxl-iso', 'xlsxwriter', 'xlsxwriter-inline-1904'].map(
    (by) => `sales-${by}.xlsx`,
  ),
  'sales-xlwt.xls',
  ...['xlsx', 'xls', 'ods', 'fods'].flatMap((format) => [
    `calc/sales-openpyxl.${format}`,
    `calc/sales-openpyxl-1904.${format}`,
  ]),
])('%s gives the same rows in silver', (name) => expectSales(name, file(name)));

test.each(['xlsb', 'xlml'] as const)('so does %s, as SheetJS writes it', (bookType) => {
  const book = sheetJs.read(file('sales-xlwt.xls'), { cellNF: true });
  return expectSales('sales.xls', sheetJs.write(book, { type: 'buffer', bookType }));
});

test('a bare sheet of an early Excel is read', async () => {
  const book = sheetJs.utils.book_new(
    sheetJs.utils.aoa_to_sheet([
      ['Zip', 'N'],
      ['10001', 1.5],
    ]),
  );
  const bare = sheetJs.write(book, { type: 'buffer', bookType: 'biff2' });
  expect((await decode(bare)).rows).toEqual([{ zip: '10001', n: '1.5' }]);
  expect(await refusal(bare.subarray(0, -9))).toMatch(/cut short/);
});

const read = async (name: string) => {
  const { rows, notices } = await decode(file(name), { name });
  return { rows: rows.map(Object.values), notices: notices.map(({ key }) => key) };
};

test.each(['xlsx', 'xls', 'ods', 'fods'])('formulas, merged cells and hidden rows in %s', async (format) => {
  expect(await read(`calc/formulas-openpyxl.${format}`)).toEqual({
    rows: [
      ['North', '2', '4', '#DIV/0!'],
      ['North', '3', '6', '1.5'],
      ['South', '4', '8', '2'],
    ],
    notices: ['merged cells', 'hidden rows'],
  });
});

test('formulas that no program has worked out are NULL, with a notice', async () => {
  expect(await read('formulas-xlsxwriter.xlsx')).toEqual({
    rows: [
      ['2', null],
      ['3', null],
    ],
    notices: ['unsaved formulas'],
  });
  expect((await read('formulas-openpyxl.xlsx')).notices).toContain('unsaved formulas');
});

test.each(['pandas.xlsx', 'pandas.ods'])('%s has its index in every row, and every digit', async (name) => {
  expect((await read(name)).rows).toEqual([
    ['2024', 'A', '1', String(1 / 3)],
    ['2024', 'B', '2', null],
    ['2025', 'A', '3', '2.5'],
  ]);
});

test.each([
  ['locked.xlsx', /encrypted workbook/],
  ['calc/sales-openpyxl.html', /web page/],
  ['calc/sales-openpyxl.slk', /SYLK/],
  ['calc/sales-openpyxl.dif', /DIF/],
])('%s is refused as what it is, also when called .xls', async (name, cause) => {
  expect(await refusal(file(name), { name: 'a.xls' })).toMatch(cause);
});

test('an xls file that is cut short is never read in part', async () => {
  const whole = file('calc/sales-openpyxl.xls');
  for (let length = 100; length < whole.length - 512; length += 700) {
    expect(await refusal(whole.subarray(0, length))).toMatch(/cut short|damaged/);
  }
});

test('a damaged xls or LZ4 Parquet file is read or refused', async () => {
  await expectSurvival('xls', damaging(file('calc/sales-openpyxl.xls')), 20);
  await expectSurvival('parquet', damaging(file('lz4-fastparquet.parquet')), 20);
});

const named = (pattern: RegExp) => readdirSync(dir).filter((name) => pattern.test(name));

test('XML is the same with attributes, with prefixes and in any encoding', async () => {
  const found = await Promise.all(named(/^orders-.*xml$/).map(read));
  expect(found).toEqual(
    Array(8).fill({
      rows: [
        ['1', 'Málaga & Co', '5.5'],
        ['2', '€ town', null],
      ],
      notices: [],
    }),
  );
});

test.each(['null', 'deflate', 'snappy', 'zstandard', 'bzip2', 'xz'])('Avro with the codec %s', async (codec) => {
  expect((await read(`${codec}.avro`)).rows).toEqual(
    Array.from({ length: 5000 }, (_, n) => [String(n), '10001', '-3.25']),
  );
});

test.each(['lz4-fastparquet', 'lz4-pyarrow', 'brotli-pyarrow', 'zstd-pyarrow'])('%s.parquet', async (name) => {
  const rows = Array.from({ length: 50_000 }, (_, n) => [String(n), n % 7 ? `row ${n}` : null]);
  expect((await read(`${name}.parquet`)).rows).toEqual(rows);
});
