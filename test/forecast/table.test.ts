import { describe, expect, it } from 'vitest';
import { forecastRecord } from '../../src/forecast/table.js';
import { TestProject } from '../support/project.js';

const SQL = 'select day, sum(n) from silver.t group by day';
const days = (first: number, last: number) =>
  `day,n\n${Array.from({ length: last - first + 1 }, (_, i) => `2025-03-${first + i},${2 * (first + i)}\n`).join('')}`;

describe('a declared forecast', () => {
  it('waits for history, follows its inputs no faster than it is told, and feeds gold', async () => {
    let now = Date.now();
    const forecasts = { next: { sql: SQL, horizon: 2, min_interval: '1h' } };
    const gold = {
      ahead: { sql: 'select day(time) as day, round(forecast) as n from gold.next where forecast is not null' },
    };
    const project = new TestProject({ forecasts, gold }, { clock: () => now });
    const snapshot = async () => (await project.open()).lake.snapshot('gold.next');
    const ahead = async () => (await project.rows('from gold.ahead order by day')).flat();

    await project.feed('t', days(10, 12));
    expect([await ahead(), forecastRecord(await snapshot()).waiting]).toEqual([[], expect.stringContaining('gives 3')]);

    await project.feed('t', days(13, 19));
    expect(await ahead()).toEqual([20, 40, 21, 42]);
    expect(await project.rows('select count(actual), min(time), count(low), count(high) from gold.next')).toEqual([
      [10, '2025-03-10', 2, 2],
    ]);
    expect(forecastRecord(await snapshot()).summary).toMatchObject({
      every: 'day',
      periods: 10,
      holdout: { baseline: {} },
    });

    await project.feed('t', days(20, 20));
    expect(await ahead()).toEqual([20, 40, 21, 42]);
    now += 3_600_000;
    await project.run();
    expect(await ahead()).toEqual([21, 42, 22, 44]);

    forecasts.next.horizon = 1;
    await project.run();
    expect(await ahead()).toEqual([21, 42]);
    now += 3_600_000;
    expect((await project.run()).batches).toBe(0);
  });

  it('changes places with a gold table of its name, in both directions', async () => {
    const configs = [{ gold: { f: { sql: 'from silver.t' } } }, { forecasts: { f: { sql: SQL, horizon: 2 } } }];
    const project = new TestProject();
    await project.feed('t', days(10, 19));
    const sizes = [];
    for (project.config of [...configs, ...configs]) {
      await project.run();
      sizes.push(...(await project.column('select count(*) from gold.f')));
    }
    expect(sizes).toEqual([10, 12, 10, 12]);
  });

  it.each([
    [{ gold: { f: { sql: 'from silver.t' } } }, SQL, 'already a gold table'],
    [{ gold: { g: { sql: 'from gold.f' } } }, 'from gold.g', 'cycle: gold.g reads gold.f reads gold.g'],
    [{ gold: { daily: { sql: 'from silver.t' } } }, 'from gold.dayly', 'Did you mean "gold.daily"?'],
    [{}, 'from bronze.t', 'cannot read bronze.t'],
    [{}, 'selec 1', 'does not parse'],
  ])('is refused before anything is written: %#', async (config, sql, message) => {
    const project = new TestProject({ ...config, forecasts: { f: { sql, horizon: 1 } } });
    await expect(project.run()).rejects.toThrow(message);
  });
});
