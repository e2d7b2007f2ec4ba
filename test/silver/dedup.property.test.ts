import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TestProject } from '../support/project.js';
import { marks } from './helpers.js';

const DELAY = 3;
const event = fc.record({
  k: fc.constantFrom('a', 'b', ''),
  v: fc.constantFrom('1', '2', '', 'odd', 'other', '-1'),
  minute: fc.option(fc.integer({ min: 0, max: 12 }), { freq: 8 }),
});
const same = (a, b) => a.k === b.k && a.v === b.v && a.minute === b.minute;
const near = (a, b) =>
  a.minute === null || b.minute === null ? a.minute === b.minute : Math.abs(a.minute - b.minute) <= DELAY;

const MODELS = {
  'dedup: row': (kept, row) => kept.some((old) => same(old, row)),
  'dedup: [k, v]': (kept, row) => kept.some((old) => old.k === row.k && old.v === row.v),
  'dedup: { changes: [k] }': (kept, row) =>
    kept
      .filter((old) => old.k === row.k)
      .slice(-1)
      .some((old) => same(old, row)),
  [`dedup: [k], watermark: { column: ts, delay: ${DELAY}m }`]: (kept, row) =>
    kept.some((old) => old.k === row.k && near(old, row)),
};

test.each(Object.entries(MODELS))(
  '%s keeps what the model keeps, however the rows are cut',
  async (setting, isDuplicate) => {
    const file = fc.record({
      rows: fc.array(event, { minLength: 1, maxLength: 12, size: 'max' }),
      restart: fc.boolean(),
    });
    await fc.assert(
      fc.asyncProperty(fc.array(file, { minLength: 2, maxLength: 4 }), async (cut) => {
        const project = new TestProject(`streams: { t: { ${setting}, expect: { positive: v > 0 } } }`);
        const files = [{ rows: [{ k: 'a', v: '1', minute: 6 }], restart: false }, ...cut];
        for (const [n, { rows, restart }] of files.entries()) {
          const lines = rows.map(
            ({ k, v, minute }) => `x,${k},${v},${minute === null ? '' : `2025-03-01 10:${10 + minute}:00`}\n`,
          );
          project.drop(`t/${n}.csv`, `pad,k,v,ts\n${lines.join('')}`);
          if (restart || n === cut.length) await project.run();
        }
        const all = files.flatMap(({ rows }) => rows).map((row, index) => ({ ...row, seq: index + 1 }));
        const good = all.filter(({ v }) => v !== '-1');
        const kept = good.reduce((rows, row) => (isDuplicate(rows, row) ? rows : [...rows, row]), []);
        expect(await project.column('select _seq from silver.t order by 1')).toEqual(kept.map(({ seq }) => seq));
        expect(await marks(project)).toMatchObject({
          seq: all.length,
          duplicates: good.length - kept.length,
          quarantined: all.length - good.length,
        });
      }),
      { seed: 6, numRuns: Number(process.env.PROPERTY_RUNS ?? 5) },
    );
  },
);
