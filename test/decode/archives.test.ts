import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { PACKED, TABLE, tar } from '../support/packed.js';
import { TestProject } from '../support/project.js';
import { xlsx } from '../support/workbook.js';
import { decode, refusal, zip } from './support.js';

const cities = async (content, options?) => (await decode(content, options)).rows.map(({ city, _raw }) => city ?? _raw);
const flipped = (bytes, at) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1);

describe.each(Object.entries(PACKED))('%s', (name, packed) => {
  test('is known by its content, and every stream of it is read', async () => {
    expect((await decode(packed)).shape.compression).toBe(name);
    expect(await cities(Buffer.concat([packed, packed]))).toEqual(['Oslo', 'Lima', 'city,units', 'Oslo', 'Lima']);
  });

  test('is refused when cut short or damaged', async () => {
    expect(await refusal(packed.subarray(0, -3))).toMatch(`the ${name} data is cut short`);
    expect(await refusal(flipped(packed, name === 'bzip2' ? 11 : 30))).toMatch(`the ${name} data is damaged`);
  });
});

test('a zstd frame cannot ask for any amount of memory', async () => {
  expect(await refusal(Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, 0xa0, 1, 0, 0]))).toMatch(/window is larger than/);
});

describe('a tar archive', () => {
  test('gives its tables in natural order, each as last added, and follows no link', async () => {
    const archive = await tar([
      [
        './10.xlsx',
        xlsx({
          A: [
            ['City', 'Units'],
            ['Pune', 1],
          ],
        }),
      ],
      ['./2.csv.xz', 'superseded'],
      [`./${'long/'.repeat(40)}`, { type: 'directory' }],
      ['./._2.csv', '\0\x05'],
      ['./3.csv', { type: 'symlink', linkname: '2.csv.xz' }],
      ['./2.csv.xz', PACKED.xz],
    ]);
    const { rows, shape, skipped, notices } = await decode(gzipSync(archive));
    expect(rows.map(({ city }) => city)).toEqual(['Oslo', 'Lima', 'Pune']);
    expect([shape.compression, skipped, notices.length]).toEqual(['tar+gzip', ['./3.csv: a link'], 1]);
  });

  test('that is cut anywhere, even between files, is refused', async () => {
    const archive = await tar({ 'a.csv': TABLE, 'b.csv': TABLE });
    for (const length of [520, 1024, 1100, 2048])
      expect(await refusal(archive.subarray(0, length))).toMatch(/cut short/);
    expect(await refusal(await tar({ 'a.tar': archive }))).toMatch(/archive inside an archive/);
  });

  test("leaves its extensions out of a stream's name", async () => {
    const p = new TestProject();
    p.drop('orders_2025.tar.gz', gzipSync(await tar({ 'a.csv': TABLE })));
    await p.run();
    expect(await p.rows('select stream, "rows" from meta.files')).toEqual([['orders', 2]]);
  });
});

describe('the members of an archive', () => {
  const mixed = zip({
    'x/Orders_1.csv': TABLE,
    'x/orders_old.csv': 'city,units\nRome,1\n',
    'x/prices.csv': 'city,price\nBern,9\n',
  });
  const keys = async (content, options?) => (await decode(content, options)).notices.map(({ key }) => key);

  test('that are different tables must be chosen among', async () => {
    expect(await refusal(mixed)).toMatch(/Orders_1.csv and x\/prices.csv are different tables. Set read.members/);
    expect(await cities(mixed, { members: '*/orders*' })).toEqual(['Oslo', 'Lima', 'Rome']);
    expect(await cities(mixed, { members: ['orders*', '!*_old.csv'] })).toEqual(['Oslo', 'Lima']);
    expect((await decode(mixed, { members: '!orders*' })).skipped).toContain('x/Orders_1.csv: not in read.members');
    expect(await refusal(mixed, { members: 'sales*' })).toMatch(/matches no table among x\/Orders_1.csv/);
  });

  test('are mixed only with a notice: where chosen, where the stream has done so before, or where nearly alike', async () => {
    expect(await keys(mixed, { members: '*.csv' })).toEqual(['mixed members']);
    expect(await keys(mixed, { known: ['city', 'units', 'price'] })).toEqual(['mixed members']);
    expect(await keys(zip({ 'a.csv': TABLE, 'b.csv': 'city,units,note\nRome,1,x\n' }))).toEqual(['mixed members']);
  });

  test('in XML are read unless they stand beside other tables', async () => {
    const xml = '<rows><row city="Rome"/></rows>';
    expect(await cities(zip({ 'a.xml': xml, 'a.xsd': '<schema/>' }))).toEqual(['Rome']);
    expect(await cities(zip({ 'a.dat': TABLE, 'manifest.xml': xml }))).toEqual(['Oslo', 'Lima']);
    expect(await cities(zip({ 'a.csv': TABLE, 'b.xml': xml }), { members: '*.xml' })).toEqual(['Rome']);
  });
});
