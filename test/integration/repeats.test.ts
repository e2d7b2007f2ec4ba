// Repeats and full exports against plain models, however the files are cut into batches.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { BATCH_ROWS } from '../../src/silver/range.js';
import { TestProject } from '../support/project.js';

const RUNS = { seed: 15, numRuns: Number(process.env.PROPERTY_RUNS ?? 8) };

async function run(project: TestProject) {
  expect((await project.run()).failures).toEqual([]);
}

async function expectVerified(project: TestProject) {
  const { findings } = await verify(await project.open());
  expect(findings.filter(({ verdict }) => verdict !== 'ok')).toEqual([]);
}

test('across_files keeps what the model keeps while files land and grow', async () => {
  const line = fc.tuple(fc.constantFrom('a', ''), fc.constantFrom('1', ' 1', '', 'odd', '-1'));
  const write = fc.record({
    file: fc.constantFrom(1, 2, 3),
    lines: fc.array(line, { minLength: 1, maxLength: 6 }),
    runs: fc.boolean(),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(write, { minLength: 4, maxLength: 8 }), async (writes) => {
      const project = new TestProject(`streams: { t: {
        dedup: across_files, expect: { positive: v > 0 }, watermark: { column: day, delay: 1h } } }`);
      await project.feed('t', 'day,k,v\n2025-03-01,a,1\n');
      const landed = new Set();
      for (const { file, lines, runs } of writes) {
        if (!landed.has(file)) project.drop(`t/${file}.csv`, 'day,k,v\n');
        landed.add(file);
        appendFileSync(
          join(project.dir, `landing/t/${file}.csv`),
          lines.map((cells) => `2025-03-01,${cells}\n`).join(''),
        );
        if (runs) await run(project);
      }
      await run(project);

      const [inFile, inSilver] = [new Map(), new Map()];
      const raise = (counts, key) => counts.set(key, (counts.get(key) ?? 0) + 1).get(key);
      const arrived = await project.rows(
        "select _seq, _file, concat(k, ':', trim(v)) from bronze.t where v is distinct from '-1' order by 1",
      );
      const kept = arrived
        .filter(([, file, row]) => raise(inFile, `${file} ${row}`) > (inSilver.get(row) ?? 0) && raise(inSilver, row))
        .map(([seq]) => seq);
      expect(await project.column('select _seq from silver.t order by 1')).toEqual(kept);
      await expectVerified(project);
    }),
    RUNS,
  );
});

test('across_files counts the copies in a file that spans batches', async () => {
  const project = new TestProject('streams: { t: { dedup: across_files } }');
  const rows = Array.from({ length: BATCH_ROWS * 1.5 }, (_, n) => `${n % 1000},x\n`).join('');
  await project.feed('t', `id,v\n${rows}`, `id,v\n${rows}7,x\n`);
  expect(await project.rows('select _file, count(*), min(_row) from silver.t group by 1 order by 1')).toEqual([
    ['t/000.csv', BATCH_ROWS * 1.5, 1],
    ['t/001.csv', 1, BATCH_ROWS * 1.5 + 1],
  ]);
});

test('the history of exports is the same in whatever order and batches their parts land', async () => {
  const part = fc.record({
    day: fc.integer({ min: 8, max: 12 }),
    rows: fc.array(fc.tuple(fc.constantFrom(1, 2, 3), fc.constantFrom('free', 'paid', 'gone')), {
      minLength: 1,
      maxLength: 2,
    }),
    runs: fc.boolean(),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(part, { minLength: 3, maxLength: 8 }), async (parts) => {
      const project = new TestProject(`
        streams: { t: { snapshot: { by: day }, dedup: false, partition_by: [day] } }
        gold:
          now: { sql: "select id, tier from silver.t", key: [id] }
          h: { sql: from silver.t, key: [id], sequence_by: day, history: true, delete_when: tier = 'gone' }`);
      const exports = new Map<number, Map<number, string>>();
      for (const [index, { day, rows, runs }] of parts.entries()) {
        project.drop(`t/${index}.csv`, `day,id,tier\n${rows.map((row) => `${day},${row}\n`).join('')}`);
        exports.set(day, new Map([...(exports.get(day) ?? []), ...rows]));
        if (runs || index === parts.length - 1) await run(project);
      }
      const days = [...exports.keys()].sort((a, b) => a - b);
      const rowsOf = (day) => [...exports.get(day)].sort();
      const versions = days.flatMap((day, index) =>
        rowsOf(day)
          .filter(([, tier]) => tier !== 'gone')
          .map((row) => [...row, day, days[index + 1] ?? null, index === days.length - 1]),
      );
      const stored = () =>
        project.rows('select id, tier, valid_from, valid_to, is_current from gold.h order by day, id');
      expect(await project.rows('from gold.now order by id')).toEqual(rowsOf(days.at(-1)));
      expect(await stored()).toEqual(versions);
      await expectVerified(project);
      await rebuild(await project.open(), 't');
      expect(await stored()).toEqual(versions);
    }),
    RUNS,
  );
});
