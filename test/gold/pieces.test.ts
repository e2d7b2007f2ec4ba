import { describe, expect, test } from 'vitest';
import { newestInputs } from '../../src/gold/changes.js';
import { stageBatch } from '../../src/gold/batch.js';
import { explainGold } from '../../src/gold/plan/explain.js';
import { goldDefinition } from '../../src/gold/plan/parse.js';
import { rebuildGold } from '../../src/gold/rebuild.js';
import { verify } from '../../src/insight/verify/verify.js';
import { readRetentionPins } from '../../src/maintenance/retention.js';
import { engine } from '../support/project.js';
import { columns, GoldLake } from './support.js';

const KV = columns({ k: 'long', v: 'long' });
const FREQUENT = { sql: 'select k, sum(v) as total from silver.t group by k having count(*) > 1' };
const PIECE = 'meta.piece_g_1';

async function started(g: object = FREQUENT) {
  const lake = await GoldLake.open({ g });
  await lake.append('t', KV, 'values (1, 1), (1, 2), (2, 5)');
  await lake.run();
  return lake;
}

async function failures(lake: GoldLake) {
  const { findings } = await verify(lake.context, ['gold.g']);
  return findings.filter(({ verdict }) => verdict === 'failed').map(({ table, check }) => `${table} ${check}`);
}

describe('a table in pieces', () => {
  test('says what each holds, before there is data and after', async () => {
    const sql = `with days as (select k, count(distinct v) as n from silver.t where v <> 12345 group by k)
      select k, sum(n) over (order by k) as so_far from days`;
    const lake = await GoldLake.open({ g: { sql } });
    const plan = {
      strategy: 'in pieces',
      reason: expect.stringContaining('the last step starts over: the SQL has a window with no PARTITION BY'),
      pieces: [{ holds: 'the distinct k, v of silver.t' }, { holds: 'totals of piece 1 by k' }],
    };
    expect(await explainGold(lake.context)).toMatchObject([plan]);
    await lake.append('t', KV, [[1, 1]]);
    await lake.run();
    expect(await explainGold(lake.context)).toMatchObject([plan]);
    expect(await lake.state()).toMatchObject(plan);
    expect(JSON.stringify((await lake.snapshot()).metadata)).not.toContain('12345');
  });

  test('reads no earlier input, and takes in what a piece committed before a crash', async () => {
    const lake = await started();
    const silver = lake.context.lake.table('silver.t');
    await silver.storage.delete((await silver.snapshot())!.files.map((file) => silver.pathOf(file)));
    await lake.append('t', KV, [[2, 1]]);
    await lake.crash(1);
    expect(await readRetentionPins(lake.context)).toContainEqual({
      table: PIECE,
      by: 'gold.g',
      version: 0,
      outbox: false,
    });
    await lake.append('t', KV, [[1, 4]]);
    expect((await lake.run()).g.recomputed).toBeUndefined();
    expect(await lake.rows('from gold.g order by k')).toEqual([
      [1, 7],
      [2, 6],
    ]);
  });

  test('takes newer inputs when another process has moved a piece past its own', async () => {
    const lake = await started();
    const definition = await goldDefinition(lake.context, 'g');
    const { inputs } = await newestInputs(lake.context.lake, definition);
    await lake.append('t', KV, [[2, 1]]);
    await lake.crash(1);
    const batch = {
      definition,
      base: await lake.snapshot(),
      inputs,
      update: { kind: 'whole', why: 'a test' } as const,
      now: 0,
    };
    const { read } = await engine.session((session) => stageBatch(lake.context, session, batch));
    expect([read.get('silver.t')?.version, read.get(PIECE)?.version]).toEqual([1, 1]);
  });

  test('runs in one piece while a piece fails on a value that the query never needs', async () => {
    const sql = `select count(*) as n, avg(small) as mean
      from (select k, max(v)::tinyint as small from silver.t group by k) where k < 9`;
    const lake = await started({ sql });
    await lake.append('t', KV, 'values (9, 1000), (3, 8)');
    expect((await lake.run()).g.recomputed).toMatch(/a piece could not be computed \(Conversion Error\)/);
    expect(await lake.rows('select n, mean from gold.g')).toEqual([[3, 5]]);
    await lake.withdraw('t', 'k = 9');
    await lake.run();
    await lake.append('t', KV, [[4, 9]]);
    expect((await lake.run()).g.recomputed).toBeUndefined();
    expect(await lake.rows('select n, mean from gold.g')).toEqual([[4, 6]]);
  });

  test('has its pieces verified and rebuilt with it', async () => {
    const lake = await started();
    expect(await failures(lake)).toEqual([]);
    const piece = lake.context.lake.table(PIECE);
    await piece.commitWithRetry((base) => ({ operation: 'OPTIMIZE', remove: base!.files, dataChange: false }));
    expect(await failures(lake)).toEqual([`${PIECE} sql`]);
    await rebuildGold(lake.context, 'g');
    expect(await failures(lake)).toEqual([]);
  });

  test('keeps a piece that an edit of the SQL leaves as it is', async () => {
    const lake = await started();
    await lake.restart({ g: { sql: FREQUENT.sql.replace('> 1', '> 0') } });
    await lake.run();
    expect((await lake.context.lake.snapshot(PIECE))?.version).toBe(0);
    expect(await lake.project.column('select total from gold.g order by k')).toEqual([3, 5]);
  });
});

describe('rows that leave an input', () => {
  test('are subtracted without reading the others, unless a group is in doubt', async () => {
    const lake = await GoldLake.open({
      g: { sql: 'select k, sum(v) as total, max(v) as most from silver.t group by k' },
    });
    for (const rows of ['values (1, 5), (1, 9), (2, 3), (2, -3)', 'values (1, 2)', 'values (2, 1)', 'values (3, 1)'])
      await lake.append('t', KV, rows);
    await lake.run();
    await lake.withdraw('t', 'v = 2');
    expect((await lake.run()).g).toMatchObject({
      recomputed: undefined,
      rows_scanned: expect.toSatisfy((n) => n < 12),
    });
    await lake.withdraw('t', 'v in (1, 9)');
    await lake.append('t', KV, [[4, null]]);
    await lake.run();
    expect(await lake.rows('from gold.g order by k')).toEqual([
      [1, 5, 5],
      [2, 0, 3],
      [4, null, null],
    ]);
  });

  test('leave no trace in a sum of doubles', async () => {
    const lake = await GoldLake.open({ g: { sql: 'select k, sum(pow(10, v)) as total from silver.t group by k' } });
    for (const v of [0, 30]) await lake.append('t', KV, [[1, v]]);
    await lake.run();
    await lake.withdraw('t', 'v = 30');
    await lake.run();
    expect(await lake.rows('from gold.g')).toEqual([[1, 1]]);
  });
});

test('a join follows a small change through a large input, and starts over for a large one', async () => {
  const lake = await GoldLake.open({
    g: { sql: 'select w, sum(v) as v from silver.t left join silver.u using (k) group by w' },
  });
  const KW = columns({ k: 'long', w: 'long' });
  await lake.append('t', KV, 'select hash(range) % 50000, 1 from range(120000)');
  await lake.append('u', KW, 'select range, 0 from range(100)');
  await lake.run();
  for (const [rows, recomputed] of [
    ['values (100, 1), (40000, 2)', undefined],
    ['select range, 3 from range(200, 30000)', 'a large share of its input changed'],
  ] as const) {
    await lake.append('u', KW, rows);
    expect((await lake.run()).g.recomputed).toBe(recomputed);
    expect(await failures(lake)).toEqual([]);
  }
});

test('a join starts over once its lookups have read more than that would', async () => {
  const least = '(select min(v) from silver.t b where b.k % 999 = a.k % 999)';
  const sql = `select count(*) as n from silver.t a where v > ${least} and k >= ${least}`;
  const lake = await GoldLake.open({ g: { sql } });
  await lake.append('t', KV, 'select range, 1 from range(60000)');
  await lake.run();
  await lake.append('t', KV, [[0, 0]]);
  expect((await lake.run()).g.recomputed).toMatch(/would read more/);
  expect(await lake.rows('select n from gold.g')).toEqual([[61]]);
});
