import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readSchema } from '../../src/config/schema/read.js';
import { TypeHints } from '../../src/parquet/type-hints.js';
import { isPlain, isSurelyPlain, plainValue, surelyFits } from '../../src/silver/transform/values/plain.js';
import { list, literal } from '../../src/sql/quote.js';
import { engine } from '../support/project.js';

test.each([
  [['1', '-250', ''], ['999']],
  [['12.0', '007'], ['099.0']],
  [['0.25', '10.0'], ['99.99']],
  [['2025-03-01'], ['2000-01-01']],
  [['2025-03-01 10:00:00', '2025-03-01T10:00:00.25Z'], ['2000-01-01T00:00:00.00Z']],
  [['2025-03-01 24:00:00', '0025-03-01', '1.', 'Zürich', 'é'], ['x']],
  [
    ['TRUE', '5', 'a\u00a0', 'n/a'],
    ['9', ' ', 'true', 'x'],
  ],
])('%j have the type hints %j, which are their own', (values, hints) => {
  expect(TypeHints.merge(values)).toEqual(hints);
  expect(TypeHints.merge(hints)).toEqual(hints);
});

const digits = (counts) =>
  fc.constantFrom(...counts).chain((n) => fc.constantFrom(...['9', '1', '0'].map((d) => d.repeat(n))));
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
const whole = joined(fc.constantFrom('', '-'), digits([1, 1, 2, 3, 9, 10, 15, 16, 18, 19, 20, 39]));
const day = fc.constantFrom('2025-03-01', '2025-04-31', '0999-01-01', '2025-3-01', '2025/03/01');
const clock = fc.constantFrom('00:00:00', '23:59:59', '24:00:00', '19:60:00', '1a:00:00');
const SPACES = [...' \t\v\n\x85\xa0\u1680\u2000\u200b\u2028\u202f\u205f\u3000\ufeff'];
const edge = fc.oneof(
  fc.constantFrom('', 'é', '日', '😀', '\u200c'),
  fc.constantFrom('', 'a'),
  fc.constantFrom(...SPACES),
);

const KINDS = {
  whole,
  fraction: joined(whole, fc.constant('.'), digits([0, 1, 1, 2, 3, 14, 39])),
  day,
  time: joined(
    day,
    fc.constantFrom(...' T_'),
    clock,
    fc.constantFrom('', '', '.5', '.1234567', '.'),
    fc.constantFrom('', 'Z'),
  ),
  boolean: fc.constantFrom('true', 'FALSE', 'True', 'yes', 'truee'),
  text: joined(edge, fc.constantFrom('', 'a', '1'), edge),
};
const FITTING = {
  whole: ['int', 'bigint', 'double', 'decimal(10,2)', 'decimal(3,0)'],
  fraction: ['int', 'bigint', 'double', 'decimal(10,2)', 'decimal(2,2)'],
  day: ['date', 'timestamp'],
  time: ['date', 'timestamp'],
  boolean: ['boolean'],
  text: ['string', undefined],
};

const cases = fc.constantFrom(...Object.keys(KINDS)).chain((kind) =>
  fc.record({
    values: fc.array(KINDS[kind], { minLength: 1, maxLength: 2 }),
    type: fc.constantFrom(...FITTING[kind]),
    declared: fc.boolean(),
    learned: fc.record({ habit: fc.constantFrom('.', '.', undefined), long: fc.boolean() }),
    timezone: fc.constantFrom('UTC', 'Europe/Oslo'),
  }),
);

test('whatever type hints promise, the engine finds true of the values', async () => {
  const samples = fc.sample(cases, {
    seed: Number(process.env.SEED ?? 20250301),
    numRuns: Number(process.env.RUNS ?? 1500),
  });
  const promised = { plain: new Set(), fits: new Set() };
  await engine.session(async (session) => {
    for (const { values, timezone, ...rest } of samples) {
      const column = { name: 'v', origins: [{ path: ['v'] }], settings: {}, ...rest };
      const [read, known] = [readSchema.parse({ timezone }), new Map([['v', TypeHints.merge(values)]])];
      if (!isSurelyPlain(known, column, read)) continue;
      const { plain, fits } = await session.row(
        `select bool_and(${isPlain('v', column, read)}) as plain,
           bool_and(v = '' or ${plainValue('v', column.type, timezone, true)} is not null) as fits
         from unnest(${list(values.map(literal))}) as t(v)`,
      );
      promised.plain.add(column.type);
      expect(plain, JSON.stringify([values, rest])).toBe(true);
      if (!surelyFits(known, column, read)) continue;
      promised.fits.add(column.type);
      expect(fits, JSON.stringify([values, rest])).toBe(true);
    }
  });
  expect([...promised.plain]).toEqual(expect.arrayContaining(['string', 'date', 'timestamp']));
  expect([...promised.fits]).toEqual(expect.arrayContaining(['int', 'bigint', 'double', 'decimal(10,2)', 'boolean']));
});
