import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { markOf } from '../../src/lake/marks.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { undo } from '../../src/repair/undo.js';
import { rulesChanged } from '../../src/silver/rules/fingerprint.js';
import { intercepted } from '../support/chaos/faults.js';
import { filesOf } from '../support/lake.js';
import { TestProject } from '../support/project.js';

const CONFIG = `
streams: { t: { columns: { v: int }, expect: { positive: v > 0 } } }
gold:
  latest: { sql: select * from silver.t, key: [k] }
  total: { sql: select sum(v)::int as v from gold.latest }
`;

describe('rebuild', () => {
  it('applies new rules from bronze alone, and no reader sees half of it', async () => {
    const project = new TestProject(CONFIG);
    await project.feed('t', 'k,v\na,1\nb,0\n', 'k,v\nc,-1\n');
    rmSync(join(project.dir, 'landing/t'), { recursive: true });
    project.config = CONFIG.replace('v > 0', 'v <> 1');
    const { config, lake } = await project.open();
    expect(rulesChanged(config, 't', await lake.snapshot('silver.t'))).toBe(true);

    const seen = new Set<string>();
    const storage = intercepted(lake.storage, async ({ writes }, perform) => {
      if (writes) seen.add(String(await project.column('select k from silver.t order by k')));
      return perform();
    });
    const rebuilt = await rebuild(await project.open({ storage }), 't');

    expect(rebuilt).toEqual({ table: 'silver.t', rows: 2, gold: ['gold.latest', 'gold.total'], failures: [] });
    expect([...seen]).toEqual(['a', 'b,c']);
    expect(await project.column('select _row from quarantine.t')).toEqual([1]);
    expect(await project.column('select v from gold.total')).toEqual([-1]);
    expect(rulesChanged(config, 't', await lake.snapshot('silver.t'))).toBe(false);
  });

  it.each([
    ['t', 'silver.t'],
    ['silver.t', 'quarantine.t'],
    ['gold.latest', 'gold.latest'],
  ] as const)('%s mends %s when its files are gone', async (target, table) => {
    const project = new TestProject(CONFIG);
    await project.feed('t', 'k,v\na,1\nb,0\n');
    const context = await project.open();
    await context.lake.storage.delete((await filesOf(context, table)).map((f) => context.lake.table(table).pathOf(f)));
    expect(await rebuild(context, target)).toMatchObject({ failures: [] });
    expect(await verify(context, [table])).toMatchObject({ ok: true });
  });

  it('reports a gold table that cannot follow, and suggests a name for one that is mistyped', async () => {
    const project = new TestProject(CONFIG);
    await project.feed('t', 'k,v,x\na,1,2\n');
    project.config = CONFIG.replace('columns:', 'drop: [k], columns:');
    const context = await project.open();
    expect(await rebuild(context, 't')).toMatchObject({ gold: [], failures: [{ stage: 'gold.latest' }] });
    await expect(rebuild(context, 'gold.totl')).rejects.toThrow(/Did you mean "gold.total"/);
  });
});

describe('undo', () => {
  const FILES = ['k,v\na,5\n', 'k,v\na,500\nb,1\nc,0\n', 'k,v\nb,1\n'];
  const landAll = async (project: TestProject) => {
    FILES.forEach((content, number) => project.drop(`t/00${number}.csv`, content));
    await project.run();
  };
  const state = async (project: TestProject) => ({
    silver: await project.rows('select k, v, _file from silver.t order by all'),
    quarantine: await project.rows('from quarantine.t'),
    total: await project.column('select v from gold.total'),
  });
  const WITHOUT_SECOND = {
    silver: [
      ['a', 5, 't/000.csv'],
      ['b', 1, 't/002.csv'],
    ],
    quarantine: [],
    total: [6],
  };

  it('reaches every layer, frees the rows that the file hid, and lasts', async () => {
    const project = new TestProject(CONFIG);
    await landAll(project);
    project.drop('t/waiting.csv', 'k,v\nz,1\n');
    const context = await project.open();
    expect(await undo(context, 't/001.csv')).toMatchObject({ file: 't/001.csv', streams: ['t'], changed: true });
    expect(await state(project)).toEqual(WITHOUT_SECOND);
    expect(await project.column('select count(*) from bronze.t')).toEqual([5]);
    expect(markOf(await context.lake.snapshot('silver.t'), 'withdrawn')).toBe(3);

    rmSync(join(project.dir, 'landing/t/waiting.csv'));
    await project.run();
    await rebuild(await project.open(), 't');
    expect(await undo(context, join(project.dir, 'landing/t/001.csv'))).toMatchObject({ changed: false });
    expect(await state(project)).toEqual(WITHOUT_SECOND);

    project.drop('t/001.csv', 'k,v\na,50\n');
    await project.run();
    expect(await project.column('select v from gold.total')).toEqual([51]);
  });

  it("empties gold when it takes a stream's only file", async () => {
    const project = new TestProject(CONFIG);
    await project.feed('t', FILES[0]);
    expect(await undo(await project.open(), 't/000.csv')).toMatchObject({ failures: [] });
    expect(await state(project)).toEqual({ silver: [], quarantine: [], total: [null] });
    expect(await verify(await project.open(), ['t'])).toMatchObject({ ok: true });
  });

  it('withdraws both files when two race', async () => {
    const project = new TestProject();
    await landAll(project);
    let rival: Promise<unknown> | undefined;
    const storage = intercepted((await project.open()).lake.storage, async ({ name }, perform) => {
      if (name === 'putIfAbsent') await (rival ??= undo(await project.open(), 't/000.csv'));
      return perform();
    });
    await undo(await project.open({ storage }), 'landing/t/001.csv');
    expect(await project.column('select _file from silver.t')).toEqual(['t/002.csv']);
  });

  it('refuses a file that never landed, and a folder', async () => {
    const project = new TestProject();
    await project.feed('t', FILES[0]);
    for (const path of ['t/00.csv', 't', '../x']) {
      await expect(undo(await project.open(), path)).rejects.toMatchObject({ kind: 'usage' });
    }
  });

  it('is what `on_change: replace` does to the earlier version of a file', async () => {
    const project = new TestProject(CONFIG.replace('columns:', 'on_change: replace, columns:'));
    await landAll(project);
    project.drop('t/001.csv', 'k,v\nd,3\n');
    await project.run();
    expect(await project.rows('select k, v from gold.latest order by k')).toEqual([
      ['a', 5],
      ['b', 1],
      ['d', 3],
    ]);
  });
});
