import { tmpdir } from 'node:os';
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { sum } from '../../src/core/collections.js';
import { FastPath } from '../../src/decode/buffer/fast-path.js';
import { engine } from '../support/project.js';
import { recordsFromMessages, rows, rowsOf } from './support.js';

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

/** What a reading gives, and how many of its records the WebAssembly kernel took. */
async function withKernelCount(read) {
  const take = vi.spyOn(FastPath.prototype, 'take');
  try {
    const found = await read();
    return { found, taken: sum(take.mock.results.map(({ value }) => value)) };
  } finally {
    take.mockRestore();
  }
}

let takenInTest = 0;
beforeEach(() => void (takenInTest = 0));
// Otherwise a comparison would be of the TypeScript parser with itself.
afterEach(() => expect(takenInTest, 'records taken by the kernel').toBeGreaterThan(0));

async function readFast(read) {
  const { found, taken } = await withKernelCount(read);
  takenInTest += taken;
  return found;
}

/** Reads with the kernel's help, and again without. */
async function expectSame(read) {
  const fast = await readFast(read);
  const off = vi.spyOn(FastPath.prototype, 'isWorthTrying').mockReturnValue(false);
  expect(await withKernelCount(read).finally(() => off.mockRestore())).toEqual({ found: fast, taken: 0 });
}

const expectSameEitherWay = (content, options) => expectSame(() => rows(content, options));

test('messages that are alike are one row each, with its own offset, whatever else they hold', () => {
  const ending = fc.constantFrom(
    ...Array(12).fill(''),
    '\n',
    ' ',
    ',',
    `\n${lineOf([1, 2, 3])}`,
    `\r${lineOf([1, 2, 3])}`,
  );
  const endings = fc.array(ending, { minLength: 80, maxLength: 80 });
  return fc.assert(
    fc.asyncProperty(linesOf([...INVOLVED, ...BROKEN]), endings, (lines, ends) => {
      const messages = lines.map((line, n) => ({
        value: Buffer.from(line + ends[n]),
        offset: n * n,
        row: n % 3 || undefined,
      }));
      return expectSame(() =>
        engine.session(async (session) => {
          const found = await rowsOf(session, recordsFromMessages({ session, scratch: tmpdir() }, messages));
          expect(found.map(({ _offset }) => Number(_offset))).toEqual(messages.map(({ offset }) => offset));
          return found;
        }),
      );
    }),
    RUNS,
  );
});

test('lines of JSON that are alike are read as each would be alone', () =>
  fc.assert(
    fc.asyncProperty(linesOf([...INVOLVED, ...BROKEN]), fc.constantFrom('\n', '\r\n', ' \n', ',\n'), (lines, newline) =>
      expectSameEitherWay([lineOf([1, 2, 3]), ...lines, ''].join(newline), { name: 'a.jsonl' }),
    ),
    RUNS,
  ));

test('so are the elements of an array', () =>
  fc.assert(
    fc.asyncProperty(linesOf(INVOLVED), fc.constantFrom(',', ' ,\n  '), (lines, comma) =>
      expectSameEitherWay(`[${lines.join(comma)}]`, { name: 'a.json' }),
    ),
    RUNS,
  ));

test('rows of CSV are read the same by the kernel as in TypeScript', () => {
  const padding = fc.oneof(fc.constant(''), fc.constantFrom(...' \t\v\x1a\xa0\u2003\u3000\ufeff、"', '""', '\n', ','));
  const cell = (name) =>
    fc
      .tuple(padding, fc.constantFrom('', name, name, '1', 'x'.repeat(16)), padding, fc.constantFrom('', '', '"'))
      .map(([before, text, after, quote]) => quote + before + text + after + quote);
  const line = fc
    .tuple(cell('a'), cell('é'), fc.constantFrom('\n', '\r\n', '\r'))
    .map(([a, b, end]) => `${a},${b}${end}`);
  return fc.assert(
    fc.asyncProperty(
      fc.array(line, { minLength: 40, maxLength: 60 }),
      fc.constantFrom('a,é', '"a", é'),
      (lines, header) =>
        // After clean rows, the kernel is sure to be tried.
        expectSameEitherWay(`${header}\n${lines.map((one) => `${'1,2\n'.repeat(4)}${one}`).join('')}`, {
          delimiter: ',',
        }),
    ),
    RUNS,
  );
});

test.each([
  ['a.csv', 'n,text\n', (n, text) => `${n},"${text}""q"\n`],
  ['a.jsonl', '', (n, text) => `{"n":${n},"text":"${text}${n % 500 ? 'xq' : '\\"q'}"}\n`],
])('in %s, a byte that is not UTF-8 costs its row alone, wherever blocks and chunks end', async (name, top, line) => {
  const textOf = (n) => (n % 9973 === 9972 ? '\xff' : 'x'.repeat(n % 37));
  const numbers = Array.from({ length: 30_000 }, (_, n) => n);
  const content = Buffer.from(top + numbers.map((n) => line(n, textOf(n))).join(''), 'latin1');
  const found = await readFast(() => rows(content, { name, encoding: 'utf-8', chunk: 70_001 }));
  const expected = numbers.map((n) =>
    textOf(n) === '\xff' ? 'malformed' : `${n} ${textOf(n)}${name === 'a.jsonl' && n % 500 ? 'x' : '"'}q`,
  );
  expect(found.map(({ n, text, _error }) => (_error ? 'malformed' : `${n} ${text}`)).join()).toBe(expected.join());
});

const MANY = Array.from({ length: 5000 }, (_, n) => n);
const objects = MANY.map((n) => `{"id":${n},"city":"Oslo","paid":true}`);

test.each([
  ['a.csv', ['id,city', ...MANY.map((n) => `${n},Oslo`), ''].join('\n')],
  ['quoted.csv', ['"id";"city"', ...MANY.map((n) => `${n};"Oslo; Norway"`), ''].join('\r\n')],
  ['a.tsv', ['id\tcity', ...MANY.map((n) => `${n}\tOslo`), ''].join('\n')],
  ['a.jsonl', `${objects.join('\n')}\n`],
  ['a.json', `[${objects.join(',')}]`],
  ['wrapped.json', `{"data": [${objects.join(',\n')}]}`],
])('the kernel takes nearly all of a clean %s', async (name, content) => {
  expect(await readFast(() => rows(content, { name }))).toHaveLength(MANY.length);
  expect(takenInTest).toBeGreaterThan(0.99 * MANY.length);
});
