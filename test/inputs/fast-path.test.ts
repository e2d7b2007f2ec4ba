import { tmpdir } from 'node:os';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { recordsFromMessages } from '../../src/decode/messages.js';
import { engine } from '../support/project.js';
import { rows, rowsOf } from './support.js';

const RUNS = { seed: Number(process.env.SEED ?? 20250301), numRuns: Number(process.env.RUNS ?? 40) };

const SIMPLE = [
  '0',
  '-0',
  '12',
  '-1.50',
  '1e5',
  '1E-07',
  '9'.repeat(40),
  'true',
  'false',
  'null',
  '""',
  '"é"',
  '"a,b}"',
];
const LONG = [`"${'x'.repeat(15)}"`, `"${'x'.repeat(16)}"`, `"${'x'.repeat(40)}"`];
const INVOLVED = ['"a\\"b"', '"\\u00e9\\\\"', '[1, 2]', '{"k": 1}', 'NaN', '-Infinity', ' 1', '1 '];
const BROKEN = [
  '01',
  '-',
  '1.',
  '.5',
  '1e',
  '+1',
  '1.5.2',
  'tru',
  'fals',
  'falsy',
  'nul',
  'nulll',
  '"a',
  '"\t"',
  '',
  '1}',
];

const lineOf = ([a, b, c]) => `{"a":${a},"a rather long key, of two words":${b}, "c" : ${c}}`;
const linesOf = (odd) => {
  const value = fc.oneof(
    { arbitrary: fc.constantFrom(...SIMPLE, ...LONG), weight: 12 },
    { arbitrary: fc.constantFrom(...odd), weight: 1 },
  );
  return fc.array(fc.tuple(value, value, value).map(lineOf), { minLength: 30, maxLength: 80 });
};

/** Messages are parsed one by one, and never by the kernel. */
function carefully(lines) {
  return engine.session(async (session) => {
    const messages = lines.map((line) => ({ value: Buffer.from(line) }));
    return rowsOf(session, await recordsFromMessages({ session, scratch: tmpdir() }, messages));
  });
}

const cells = (all) => all.map(({ _error, ...row }) => ({ ...row, isMalformed: _error !== undefined }));

test('lines of JSON that are alike are read as each would be alone', () =>
  fc.assert(
    fc.asyncProperty(linesOf([...INVOLVED, ...BROKEN]), fc.constantFrom('\n', '\r\n'), async (random, newline) => {
      const lines = [lineOf([1, 2, 3]), ...random];
      const found = await rows(lines.join(newline) + newline, { name: 'a.jsonl' });
      expect(cells(found)).toEqual(cells(await carefully(lines)));
    }),
    RUNS,
  ));

test('so are the elements of an array', () =>
  fc.assert(
    fc.asyncProperty(linesOf(INVOLVED), fc.constantFrom(',', ' ,\n  '), async (lines, comma) => {
      expect(await rows(`[${lines.join(comma)}]`, { name: 'a.json' })).toEqual(await carefully(lines));
    }),
    RUNS,
  ));

test.each([
  ['a.csv', 'n,text\n', (n, text) => `${n},"${text}""q"\n`],
  ['a.jsonl', '', (n, text) => `{"n":${n},"text":"${text}${n % 500 ? 'xq' : '\\"q'}"}\n`],
])('in %s, a byte that is not UTF-8 costs its row alone, wherever blocks and chunks end', async (name, top, line) => {
  const textOf = (n) => (n % 9973 === 9972 ? '\xff' : 'x'.repeat(n % 37));
  const numbers = Array.from({ length: 30_000 }, (_, n) => n);
  const content = Buffer.from(top + numbers.map((n) => line(n, textOf(n))).join(''), 'latin1');
  const found = await rows(content, { name, encoding: 'utf-8', chunk: 70_001 });
  const expected = numbers.map((n) =>
    textOf(n) === '\xff' ? 'malformed' : `${n} ${textOf(n)}${name === 'a.jsonl' && n % 500 ? 'x' : '"'}q`,
  );
  expect(found.map(({ n, text, _error }) => (_error ? 'malformed' : `${n} ${text}`)).join()).toBe(expected.join());
});
