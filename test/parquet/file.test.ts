import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { parquetReadObjects } from 'hyparquet';
import { expect, test } from 'vitest';
import { gather } from '../../src/decode/buffer/gather.js';
import { partsOf } from '../../src/decode/buffer/parts.js';
import { RowBuffer } from '../../src/decode/buffer/row-buffer.js';
import { writeParquet } from '../../src/parquet/file.js';
import { Runs } from '../../src/parquet/runs.js';
import { kernel } from '../../src/wasm/kernel.js';
import { engine, scratchFolder } from '../support/project.js';

const RUNS = { seed: Number(process.env.SEED ?? 20250301), numRuns: Number(process.env.RUNS ?? 25) };
const layoutOf = (names) => ({
  columns: names.map((name, slot) => ({ name, header: name, folded: name, slot, since: 0 })),
  system: new Map(),
});

/** Buffers each input, writes them as one file, and gives what two other readers make of it. */
function roundTrip(inputs, { runs = [], heldBytes } = {}) {
  const scratch = scratchFolder();
  return engine.session(async (session) => {
    const buffer = new RowBuffer({ session, scratch }, heldBytes);
    const parts = inputs.flatMap(({ names, rows }) => {
      for (const row of rows) buffer.row(row);
      return partsOf(layoutOf(names), buffer.take());
    });
    const sections = gather(buffer.workspace, parts).map(({ buffered }) => buffered);
    const texts = [...new Set(inputs.flatMap(({ names }) => names))].map((name) => ({ name, type: 'string' }));
    const path = join(scratch, `${performance.now()}.parquet`);
    const written = await writeParquet(path, [...texts, ...runs], sections);
    const bytes = readFileSync(path);
    expect(written.size).toBe(bytes.length);
    return {
      written,
      byEngine: (await session.connection.runAndReadAll(`from '${path}'`)).getRowObjectsJS(),
      byLibrary: await parquetReadObjects({ file: Uint8Array.from(bytes).buffer }),
      chunks: await session.rows(`select path_in_schema as name, encodings from parquet_metadata('${path}')`),
    };
  });
}

function expectedOf(inputs) {
  const all = [...new Set(inputs.flatMap(({ names }) => names))];
  return inputs.flatMap(({ names, rows }) =>
    rows.map((row) => Object.fromEntries(all.map((name) => [name, row[names.indexOf(name)] ?? null]))),
  );
}

/** Values of one column differ in only a few bytes, at the start, middle or end, on both sides of a word's length. */
const column = fc
  .record({
    distinct: fc.constantFrom(1, 2, 3, 17, 256, 257, 2500, 1e9),
    nullEvery: fc.constantFrom(1, 2, 9, Infinity),
    before: fc.constantFrom('', '\0', 'é', '1234567', 'x'.repeat(15), 'y'.repeat(200)),
    after: fc.constantFrom('', '\0', '日本', 'z'.repeat(9)),
  })
  .map(({ distinct, nullEvery, before, after }) => (row) => {
    const value = (row * 7919) % distinct;
    return (row + 1) % nullEvery === 0 ? null : value === 1 ? '' : `${before}${value}${after}`;
  });

const input = fc
  .record({
    names: fc.shuffledSubarray(['a', 'b', 'c'], { minLength: 1 }),
    columns: fc.array(column, { minLength: 3, maxLength: 3 }),
    count: fc.constantFrom(1, 7, 8, 9, 100, 6000),
  })
  .map(({ names, columns, count }) => ({
    names,
    rows: Array.from({ length: count }, (_, row) => names.map((_, slot) => columns[slot](row))),
  }));

test('any text, in inputs of any size and columns, reads back equal, whether it was held or spilled', () =>
  fc.assert(
    fc.asyncProperty(fc.array(input, { minLength: 1, maxLength: 3 }), fc.boolean(), async (inputs, spills) => {
      const { byEngine, byLibrary, written } = await roundTrip(inputs, { heldBytes: spills ? 0 : undefined });
      const expected = expectedOf(inputs);
      for (const found of [byEngine, byLibrary]) expect(JSON.stringify(found)).toBe(JSON.stringify(expected));
      for (const [name, { nulls }] of written.summaries) {
        expect(nulls).toBe(expected.filter((row) => row[name] === null).length);
      }
    }),
    RUNS,
  ));

test('a column keeps its dictionary only while values repeat, and runs go on across row groups', async () => {
  const count = 140_000;
  const rows = Array.from({ length: count }, (_, row) => [String(row % 1000), `id ${row}`]);
  const inputs = [{ names: ['few', 'many'], rows }];
  const runs = [
    { name: 'n', type: 'long', runs: new Runs(true).push(2 ** 32 - 5, count - 1).push(-7) },
    { name: 'part', type: 'integer', runs: new Runs().push(null, 3).push(-1, 130_000).push(9) },
    { name: 'file', type: 'string', runs: new Runs().push('\uffff', 5).push('😀', 5).push('a') },
  ];
  const { byEngine, chunks, written } = await roundTrip(inputs, { runs });
  const expected = expectedOf(inputs).map((row, index) => ({
    ...row,
    n: index < count - 1 ? 2 ** 32 - 5 + index : -7,
    part: index < 3 ? null : index < 130_003 ? -1 : index === 130_003 ? 9 : null,
    file: index < 5 ? '\uffff' : index < 10 ? '😀' : index === 10 ? 'a' : null,
  }));
  expect(JSON.stringify(byEngine.map((row) => ({ ...row, n: Number(row.n) })))).toBe(JSON.stringify(expected));

  const coded = (name) => chunks.filter((chunk) => chunk.name === name).map(({ encodings }) => /DICT/.test(encodings));
  expect([coded('few'), coded('many')]).toEqual([
    [true, true],
    [false, false],
  ]);
  expect(['n', 'part', 'file'].map((name) => written.summaries.get(name).bounds)).toEqual([
    [-7, 2 ** 32 - 7 + count],
    [-1, 9],
    ['a', '😀'],
  ]);
});

test("a batch that is abandoned gives the kernel's memory back", async () => {
  const abandon = () =>
    engine.session(async (session) => {
      const buffer = new RowBuffer({ session, scratch: scratchFolder() });
      for (let row = 0; row < 3000; row++) buffer.row([`${row}`.padEnd(1000)]);
    });
  await abandon();
  const before = kernel().memory.buffer.byteLength;
  for (let round = 0; round < before / 2e6 + 5; round++) await abandon();
  expect(kernel().memory.buffer.byteLength).toBe(before);
});
