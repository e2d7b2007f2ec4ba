import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { sum } from '../../src/core/collections.js';
import { profilePage } from '../../src/insight/profile/page.js';
import { profileTable } from '../../src/insight/profile/profile.js';
import { TestProject } from '../support/project.js';
import { putTable } from '../support/tables.js';

async function profileOf(sql: string, project = new TestProject()) {
  await putTable(project, 'gold.t', sql);
  return profileTable(await project.open(), 'gold.t');
}

describe('profile', () => {
  it('gives the figures that the engine gives for the rows themselves', async () => {
    const project = new TestProject();
    const { rows, columns } = await profileOf(
      'select if(i % 9 = 0, null, (i * i) % 101 - 30.5) as x, i as _own from range(500) t(i)',
      project,
    );
    const [[nulls, distinct, mean, deviation, quantiles]] = await project.rows(
      `select count(*) - count(x), count(distinct x), avg(x), stddev(x),
         quantile_cont(x::double, [0.05, 0.25, 0.5, 0.75, 0.95]) from gold.t`,
    );
    expect(rows).toBe(500);
    expect(columns).toMatchObject([{ name: 'x', kind: 'number', nulls, distinct, min: '-30.5', max: '69.5' }]);
    expect([columns[0].mean, columns[0].deviation, ...Object.values(columns[0].quantiles)]).toEqual(
      [mean, deviation, ...quantiles].map((value) => expect.closeTo(value, 9)),
    );
  });

  it('keeps every digit of long numbers, and counts what is not finite apart', async () => {
    const { columns } = await profileOf(
      `from (values (9007199254740993, 'nan'::double), (9007199254740995, 'inf'), (9007199254740995, 2), (null, 4)) t(id, x)`,
    );
    expect(columns[0]).toMatchObject({ min: '9007199254740993', max: '9007199254740995', distinct: 2, nulls: 1 });
    expect(columns[0].top[0]).toEqual({ value: '9007199254740995', count: 2 });
    expect(columns[1]).toMatchObject({ non_finite: 2, mean: 3, min: '2.0', max: '4.0' });
  });

  it('puts each value in the one bin that holds it, at any scale', async () => {
    const project = new TestProject();
    const values = fc.array(fc.double({ noNaN: true, noDefaultInfinity: true }), { minLength: 1, maxLength: 12 });
    const property = fc.asyncProperty(values, async (numbers) => {
      const sql = `select unnest([${numbers.map((value) => `'${value}'::double`)}]) as x`;
      const [{ histogram, mean }] = (await profileOf(sql, project)).columns;
      const holds = (bin, value) => value >= bin.from && (value < bin.to || bin === histogram.at(-1));
      expect(histogram.map(({ count }) => count)).toEqual(
        histogram.map((bin) => numbers.filter((n) => holds(bin, n)).length),
      );
      expect(sum(histogram.map(({ count }) => count))).toBe(numbers.length);
      expect(Number.isFinite(mean)).toBe(true);
    });
    const examples = [[[0.1, 0.2, 0.3]], [[5]], [[-Number.MAX_VALUE, Number.MAX_VALUE]], [[0, 5e-324]]];
    await fc.assert(property, { seed: 9, numRuns: 8, examples });
  });

  it('describes times, text, booleans, nested values and columns with no values', async () => {
    const { columns } = await profileOf(
      `select date '2025-03-01' + i::int as day, timestamp '2025-03-01 10:00' + to_minutes(i) as moment,
         repeat('x', 1 + 300 * (i // 2)) as text, i > 0 as flag, [i] as items, null::double as nothing from range(3) t(i)`,
    );
    const [day, moment, text, flag, items, nothing] = columns;
    expect(day.histogram[2]).toEqual({ from: '2025-03-03', to: '2025-03-04', count: 1 });
    expect(moment).toMatchObject({ min: '2025-03-01T10:00:00Z', max: '2025-03-01T10:02:00Z', mean: null });
    expect(text).toMatchObject({ min: 'x', max: `${'x'.repeat(200)}…` });
    expect(flag.top[0]).toEqual({ value: 'true', count: 2 });
    expect(items).toMatchObject({ type: 'array<bigint>', kind: 'other', distinct: 3 });
    expect(nothing).toMatchObject({ nulls: 3, distinct: 0, min: null, quantiles: null, histogram: [], top: [] });
  });

  it('correlates the numbers that vary', async () => {
    const { correlations } = await profileOf(
      'select i as a, -1e200 * i as b, 7 as c, i * i as d from range(-3, 4) t(i)',
    );
    expect(correlations.columns).toEqual(['a', 'b', 'd']);
    expect(correlations.values[0]).toEqual([1, expect.closeTo(-1), expect.closeTo(0)]);
  });

  it('takes an empty table, and suggests a name for a missing one', async () => {
    const project = new TestProject();
    expect(profilePage(await profileOf('select 1 as x where false', project))).toContain('0 rows');
    await expect(profileTable(await project.open(), 'gold.tt')).rejects.toThrow('Did you mean "gold.t"?');
  });

  it('makes a page that fetches nothing, in which markup from data stays text', async () => {
    const page = profilePage(
      await profileOf(`select '"><script>alert(1)</script>' as "<img>", i, -i as "<b>" from range(3) t(i)`),
    );
    expect(page).toContain('&#34;&#62;&#60;script&#62;alert(1)');
    expect(page).not.toMatch(/<script|<img|<b>|<link|src=|url\(/);
  });
});
