import { describe, expect, test } from 'vitest';
import { nameColumns } from '../../src/decode/names.js';
import { decode, refusal, rows } from './support.js';

const CITIES = [
  { id: '1', city: 'Oslo' },
  { id: '2', city: 'Lima' },
];
const malformed = (raw, cause) => ({ id: null, city: null, _error: expect.stringContaining(cause), _raw: raw });

describe('one table, saved in many ways', () => {
  test.each([
    ['semicolons', 'id;city\n1;Oslo\n2;Lima\n'],
    ['tabs', 'id\tcity\n1\tOslo\n2\tLima\n'],
    ['pipes', 'id|city\n1|Oslo\n2|Lima\n'],
    ["Excel's sep= line", 'sep=^\r\nid^city\r\n1^Oslo\r\n2^Lima\r\n'],
    ['carriage returns', 'id,city\r1,Oslo\r2,Lima\r'],
    ['mixed line ends', 'id,city\r\n1,Oslo\n2,Lima\r\r\n'],
    ['no last line end', 'id,city\n1,Oslo\n2,Lima'],
    ['a DOS end mark', 'id,city\r\n1,Oslo\r\n2,Lima\r\n\x1a'],
    ['every field quoted', '"id","city"\n"1","Oslo"\n"",""\n"2","Lima"\n'],
    ['spaces around quotes', 'id, "city"\n1, "Oslo" \n2, "Lima"\n'],
    ['blank rows', '\n,\nid,city\n\n1,Oslo\n , \n2,Lima\n,,,\n'],
    ['a title', 'Branches\nid,city\n1,Oslo\n2,Lima\n'],
    ['a title with a comma', 'Branches, March\n\nid,city\n1,Oslo\n2,Lima\n'],
    ['a comma in the title only', 'Branches, March\nid;city\n1;Oslo\n2;Lima\n'],
    ['padded titles', 'Branches,,\nExported:,2025-03-01,\n,,\nid,city,\n1,Oslo,\n2,Lima,\n'],
    ['padded rows', 'id,city,,\n1,Oslo,,\n2,Lima,,\n'],
    ['surplus empty fields', 'id,city\n1,Oslo,\n2,Lima,,\n'],
  ])('%s', async (_, text) => expect(await rows(text)).toEqual(CITIES));

  test.each([
    ['id::city\n1::Oslo\n2::Lima\n', { delimiter: '::' }],
    ['a,b\nc,d\nid,city\n1,Oslo\n2,Lima\n', { header: 3 }],
    ['1,Oslo\n2,Lima\n', { header: ['ID', 'City'] }],
  ])('%j with %j', async (text, read) => expect(await rows(text, read)).toEqual(CITIES));
});

describe('the header', () => {
  test('is reported with its line', async () => {
    expect((await decode('Title\r\n\r\nid;city\r\n1;Oslo\r\n')).shape).toMatchObject({ delimiter: ';', headerLine: 3 });
  });

  test.each([
    ['decimal commas', 'id;amount\n1;7,25\n2;8,5\n', ['id', 'amount']],
    ['decimal commas in a single column', 'amount\n7,25\n8,5\n', ['amount']],
    ['commas in a single column', 'name\nSmith, John\nDoe, Jane\n', ['name']],
    ['longer rows of text', 'name,city\nAnn,Oslo,x\nBob,Lima,y\n', ['name', 'city']],
    ['years', 'country,2023,2024\nPeru,5,6\n', ['country', '2023', '2024']],
    ['dates over numbers', 'country,1/22/20\nPeru,5\n', ['country', '1_22_20']],
    ['an index without a name', ',value\n0,a\n1,b\n', ['column_1', 'value']],
    ['a last column without a name', 'id,\n1,x\n2,y\n', ['id', 'column_2']],
    ['no rows', 'id,city\n', ['id', 'city']],
  ])('stays the first row with %s', async (_, text, names) => {
    expect((await decode(text)).shape.columns.map(({ name }) => name)).toEqual(names);
  });

  test('is not taken from a row of data', async () => {
    expect(await refusal('1,Oslo\n2,Lima\n')).toMatch(/line 1 looks like data.*read\.header/);
    expect(await rows('1,Oslo\n', { header: false })).toEqual([{ column_1: '1', column_2: 'Oslo' }]);
    expect(await rows('1,Oslo\n2,Lima\n', { header: true })).toEqual([{ 1: '2', oslo: 'Lima' }]);
  });

  test.each([
    [
      ['tag', 'Tag'],
      ['tag', 'tag_2'],
    ],
    [
      ['Tag', 'tag'],
      ['tag_2', 'tag'],
    ],
    [
      ['tag', 'tag', 'tag_2'],
      ['tag', 'tag_3', 'tag_2'],
    ],
    [
      ['', 'column_1', '$'],
      ['column_1_2', 'column_1', 'column_3'],
    ],
    [
      ['Order ID', 'OrderId', '_seq'],
      ['order_id', 'order_id_2', 'seq'],
    ],
  ])('%j gives %j', (headers, names) => expect(nameColumns(headers).map(({ name }) => name)).toEqual(names));
});

describe('a flawed row costs only itself', () => {
  test.each([
    ['9,Pune,x', '3 fields, not 2'],
    ['9', 'read.pad_short_rows'],
    ['9,"Pune', 'never closed'],
    ['id,city', 'repeats the header'],
    ['9,"Pu\nne",x', '3 fields'],
  ])('%j', async (row, cause) => {
    const found = await rows(`id,city\n1,Oslo\n${row}\n2,Lima\n`);
    expect(found).toEqual([CITIES[0], malformed(row, cause), CITIES[1]]);
  });

  test('the header of a second export, with its byte-order mark', async () => {
    expect(await rows('id,city\n1,Oslo\n\ufeffid,city\n')).toMatchObject([
      CITIES[0],
      { _error: 'it repeats the header' },
    ]);
  });

  test('an unclosed quote among quoted fields', async () => {
    const found = await rows('id,city\n9,"Pune\n1,Oslo\n2,"Lima"\n');
    expect(found).toEqual([malformed('9,"Pune', 'never closed'), ...CITIES]);
  });

  test('an unclosed quote that a later one happens to close', async () => {
    const found = await rows('id,city\n9,"Pune\n1,Oslo\n12",x\n');
    expect(found).toEqual([malformed('9,"Pune', 'never closed'), CITIES[0], { id: '12"', city: 'x' }]);
  });

  test('stray quotes are text', async () => {
    const found = await rows('id,city\n1,a 12" pipe\n2,"say "hi" now"\n3,"12" pipe\n');
    expect(found.map(({ city }) => city)).toEqual(['a 12" pipe', 'say "hi" now', '"12" pipe']);
  });

  test('short rows can be padded', async () => {
    expect(await rows('id,city\n9\n', { pad_short_rows: true })).toEqual([{ id: '9', city: null }]);
  });
});

describe('limits', () => {
  test('a line may be 16 MB long and no longer', async () => {
    const [{ text }] = await rows(`id,text\n1,${'x'.repeat(16 * 2 ** 20 - 2)}\n`);
    expect(text.length).toBe(16 * 2 ** 20 - 2);
    expect(await refusal(`id,text\n1,${'x'.repeat(16 * 2 ** 20)}\n`)).toMatch(/record 1 is longer than .* 16 MB/);
  });

  test('columns', async () => {
    expect(await refusal(`${Array.from({ length: 4097 }, (_, n) => `c${n}`)}\n`)).toMatch(/limit of 4096 columns/);
  });
});
