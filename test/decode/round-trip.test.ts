import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { rows } from './support.js';

const RUNS = { seed: Number(process.env.SEED ?? 20250301), numRuns: Number(process.env.RUNS ?? 60) };

const AWKWARD = [
  ...',;|\t"\'\\ \n\r#',
  '\r\n',
  '""',
  'é',
  '日',
  '😀',
  'text with a \0 somewhere in the middle of enough other characters',
  'NULL',
  '1',
  '2.5',
  'a',
  'Bc',
];
const text = fc.array(fc.constantFrom(...AWKWARD), { maxLength: 6 }).map((parts) => parts.join(''));
const NAMES = ['id', 'city', 'amount', 'note', 'größe'];

const saving = fc.record({
  encoding: fc.constantFrom('utf-8', 'utf-8 marked', 'utf-16le marked', 'utf-16be marked'),
  gzip: fc.boolean(),
  chunk: fc.constantFrom(1, 7, 64, 2 ** 20),
});

function save(content, { encoding, gzip }) {
  const [name, marked] = encoding.split(' ');
  const bytes = iconv.encode(content, name, { addBOM: Boolean(marked) });
  return gzip ? gzipSync(bytes) : bytes;
}

/** Carries the rows past the part of a file that is read ahead in one piece. */
const LONG_CELL = 'x'.repeat(2 ** 18);

test('random tables in random CSV dialects read back equal', () => {
  const tables = fc
    .integer({ min: 1, max: NAMES.length })
    .chain((width) =>
      fc.array(fc.array(text, { minLength: width, maxLength: width }), { minLength: 1, maxLength: 12 }),
    );
  const dialects = fc.record({
    delimiter: fc.constantFrom(',', ';', '\t', '|'),
    newlines: fc.array(fc.constantFrom('\n', '\r\n', '\r'), { minLength: 1, maxLength: 3 }),
    quoteAll: fc.boolean(),
    lastNewline: fc.boolean(),
    sepLine: fc.boolean(),
  });
  return fc.assert(
    fc.asyncProperty(tables, dialects, saving, async (random, dialect, saved) => {
      const table = saved.chunk === 7 ? [random[0].with(0, LONG_CELL), ...random] : random;
      const { delimiter, newlines, quoteAll, lastNewline, sepLine } = dialect;
      // A quoted value with both tabs and line ends may be taken for records that have stray quotes.
      fc.pre(
        delimiter !== '\t' ||
          !table.some((row) => row.some((cell) => cell.includes('\t')) && /[\r\n]/.test(row.join())),
      );
      const names = NAMES.slice(0, table[0].length);
      const quoted = (cell) =>
        quoteAll || /["\r\n]/.test(cell) || cell.includes(delimiter) ? `"${cell.replaceAll('"', '""')}"` : cell;
      const [header, ...lines] = [names, ...table].map((row) => row.map(quoted).join(delimiter));
      // Nothing but a declaration can show the delimiter of a single column.
      const top = sepLine || names.length === 1 ? `sep=${delimiter}\n` : '';
      const body = lines.map((line, index) => newlines[index % newlines.length] + line).join('');
      const content = top + header + body + (lastNewline ? newlines[0] : '');

      const found = await rows(save(content, saved), { chunk: saved.chunk });
      const expected = table.filter((row) => row.some((cell) => cell.trim() !== ''));
      expect(found.map((row) => Object.keys(row))).toEqual(expected.map(() => names));
      expect(found.map((row) => names.map((name) => row[name] ?? ''))).toEqual(expected);
    }),
    RUNS,
  );
});

test('random records in random JSON layouts read back equal', () => {
  const value = fc.oneof(text, fc.integer(), fc.boolean(), fc.constant(null), fc.array(text), fc.record({ k: text }));
  const tables = fc.array(fc.dictionary(fc.constantFrom(...NAMES), value, { noNullPrototype: true }), { minLength: 1 });
  const layouts = {
    lines: (records) => records.map((record) => JSON.stringify(record)).join('\n'),
    array: (records) => JSON.stringify(records),
    wrapper: (records) => JSON.stringify({ meta: { page: 1 }, data: records, next: null }),
  };
  const asText = (cell) =>
    cell === null || cell === undefined ? null : typeof cell === 'string' ? cell : JSON.stringify(cell);
  return fc.assert(
    fc.asyncProperty(tables, fc.constantFrom(...Object.keys(layouts)), saving, async (records, layout, saved) => {
      const name = layout === 'lines' ? 'a.jsonl' : 'a.json';
      const found = await rows(save(layouts[layout](records), saved), { name, chunk: saved.chunk });
      const cells = (row) => NAMES.map((column) => asText(row[column]));
      expect(found.map(cells)).toEqual(records.map(cells));
      expect(found.some((row) => row._error)).toBe(false);
    }),
    RUNS,
  );
});
