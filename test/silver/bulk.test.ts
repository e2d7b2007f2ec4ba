import { expect, onTestFinished, test } from 'vitest';
import { Engine } from '../../src/sql/engine.js';
import { TestProject } from '../support/project.js';

const ROWS = 260_000;
const CONFIG = `
streams:
  t:
    columns: { id: int, size: int, price: 'decimal(6,2)', at: timestamp }
    derive: { code: "note::integer + size" }
    expect: { cheap: price < 99, small: { check: size < 6, else: warn } }
    dedup: [id]
    watermark: { column: at, delay: 1h }`;

const FAULTS = new Map([
  [5, ['type:size', { size: '3000000000' }]],
  [100_005, ['expect:cheap', { price: '99.5' }]],
  [200_005, ['type:code', { note: 'x' }]],
  [250_005, ['type:at', { at: '2025-02-30 00:00:00' }]],
]);

test('a batch that is stored in slices gives each row its verdict, keeps their order, and leaves nothing behind', async () => {
  const engine = new Engine({ threads: 3 });
  onTestFinished(() => engine.close());
  const p = new TestProject(CONFIG, { engine });
  // Every thousandth row repeats one from the start, which lies in another slice for most of them.
  const idOf = (n) => (n % 1000 === 999 ? 10 + Math.floor(n / 1000) : n);
  const lines = Array.from({ length: ROWS }, (_, n) => {
    const row = { id: idOf(n), size: n % 7, price: (n % 50) / 2, at: '2025-03-01 10:00:00', note: n % 3 };
    return Object.values({ ...row, ...FAULTS.get(n)?.[1] }).join();
  });
  await p.feed('t', `id,size,price,at,note\n${lines.join('\n')}\n`);

  expect(await p.rows('select _row - 1, _reason from quarantine.t order by _seq')).toEqual(
    [...FAULTS].map(([n, [reason]]) => [n, reason]),
  );
  const right = `id = _row - 1 and size = id % 7 and price = id % 50 / 2 and code = id % 3 + size and _file = 't/000.csv'`;
  expect(
    await p.rows(`select count(*), bool_and(${right}), bool_and(_seq > before)
      from (select *, lag(_seq) over () as before from silver.t)`),
  ).toEqual([[ROWS - ROWS / 1000 - FAULTS.size, true, true]]);
  expect(await engine.session((session) => session.rows('select table_name from duckdb_tables()'))).toEqual([]);
});
