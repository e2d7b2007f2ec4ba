import { appendFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readSchema } from '../../src/config/schema/read.js';
import { TestProject } from '../support/project.js';
import { decode } from './support.js';

const widths = { id: 3, city: 8, n: 2 };

async function read(text, options?) {
  const { rows, notices } = await decode(text, { name: 'a.txt', widths, ...options });
  return [...rows.map((row) => row._error ?? Object.values(row)), ...notices.map(({ key }) => key)];
}

test('cells are counted in characters, and no text past the last is dropped', async () => {
  expect(await read('  1Voilà 😀 12\r\n  2"a\\n\tb\r\n\r\n  3Lima     7 more\r  4Oslo     1   ', { chunk: 1 })).toEqual(
    [['1', 'Voilà 😀', '12'], ['2', '"a\\n\tb', null], 'it has 4 fields, not 3', ['4', 'Oslo', '1']],
  );
  expect(await read('  1Oslo     1\n', { trim: false })).toEqual([['  1', 'Oslo    ', ' 1']]);
});

test('a line that fits only in bytes is pointed out', async () => {
  expect((await read('  1Málaga 12\n')).at(-1)).toBe('width unit');
  expect(await read('  1Málaga 12\n', { width_unit: 'bytes' })).toEqual([['1', 'Málaga', '12']]);
});

test.each([
  ['ID CITY     N\n--- ------- -\n', {}, []],
  ['No Town    Qt\n', {}, ['titles']],
  ['Report\n\nid city     n\n', {}, ['titles']],
  ['A\nB 1\n', { header: 2 }, []],
  ['# made today\n', { comment: '#', header: false }, []],
])('the lines %j are no records', async (top, options, notices) => {
  expect(await read(`${top}  1Oslo     1\n  2Lima     2\n`, options)).toEqual([
    ['1', 'Oslo', '1'],
    ['2', 'Lima', '2'],
    ...notices,
  ]);
});

test('a total is set aside, as in CSV', async () => {
  expect(await read('  1Oslo     1\n  2Lima     2\n   Total    3\n')).toMatchObject({
    2: expect.stringMatching(/footer/),
  });
});

test('a file that grows is read on from where it ended', async () => {
  const p = new TestProject({ streams: { t: { read: { widths } } } });
  const path = p.drop('t/a.txt', 'id city     n\n  1Oslo     1\n');
  await p.run();
  appendFileSync(path, '  2Lima     2\n');
  await p.run();
  expect(await p.rows('select city, _row from bronze.t order by _seq')).toEqual([
    ['Oslo', 1],
    ['Lima', 2],
  ]);
});

test('a name of digits is refused, since its place would be lost', () => {
  expect(readSchema.safeParse({ widths: { id: 3, 2025: 4 } }).error.message).toMatch(/only digits/);
});
