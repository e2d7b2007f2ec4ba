import { expect, test } from 'vitest';
import { explainGold } from '../../src/gold/plan/explain.js';
import { TABLES } from './cases.js';
import { GoldLake } from './support.js';

function chain(length: number, step: (previous: string) => string) {
  const ctes = Array.from({ length }, (_, index) => `c${index + 1} as (${step(`c${index}`)})`);
  return `with c0 as (select k, v from silver.t), ${ctes.join(', ')} from c${length}`;
}

// Spelled out, each of these has millions of nodes.
test.each([
  ['a column', 'upsert', chain(30, (rows) => `select k, if(v > 0, v, -v) as v from ${rows}`)],
  [
    'a CTE',
    'in pieces',
    chain(20, (rows) => `select k, a.v from ${rows} a join (select k from ${rows} group by k) using (k)`),
  ],
])('a chain of CTEs that each name %s twice is planned', async (_, strategy, sql) => {
  const lake = await GoldLake.open({ g: { sql } });
  expect(await explainGold(lake.context)).toMatchObject([{ strategy }]);
});

test("a result column with one of gold's own names is refused", async () => {
  const lake = await GoldLake.open({ g: { sql: 'select * rename (v as __copies) from silver.t' } });
  await lake.append('t', TABLES.t, [[1, 1, 'a', 1, 1, 1, 'U']]);
  await expect(lake.run()).rejects.toThrow('the column name "__copies"');
});
