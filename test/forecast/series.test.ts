import { describe, expect, it } from 'vitest';
import { forecastRequestSchema } from '../../src/config/schema/forecast.js';
import { readSeries } from '../../src/forecast/series.js';
import { engine } from '../support/project.js';

function seriesOf(sql: string, settings = {}, now = Date.UTC(2030, 0)) {
  const request = forecastRequestSchema.parse({ sql, horizon: 1, ...settings });
  return engine.session((session) => readSeries(session, request, 'query', now));
}

describe('a series', () => {
  it.each([
    ["timestamp '2025-03-01' + to_minutes(15 * i)", '15m', '2025-03-01T05:00:00Z'],
    ["timestamptz '2025-03-01 00:00:00+02' + to_hours(i)", 'hour', '2025-03-01T18:00:00Z'],
    ["date '2025-03-01' + i::int", 'day', '2025-03-21'],
    ["date '1969-12-01' + i::int", 'day', '1969-12-21'],
    ["date '2025-03-02' + 7 * i::int", 'week', '2025-07-20'],
    ["date '2023-01-15' + to_months(i::int)", 'month', '2024-09-15'],
    ["last_day(date '2023-01-01' + to_months(i::int))", 'month', '2024-09-30'],
    ["date '2020-01-01' + to_months(3 * i::int)", 'quarter', '2025-01-01'],
    ["date '2000-01-01' + to_years(i::int)", 'year', '2020-01-01'],
  ])('finds the period of %s', async (time, every, next) => {
    const { period, values, timeOf, notes } = await seriesOf(`select i, ${time} from range(20) t(i) order by i desc;`);
    expect([period.name, timeOf(20), notes]).toEqual([every, next, []]);
    expect(values).toEqual([...Array(20).keys()]);
  });

  it('fills a gap in counts with zero, and one in measurements by interpolation', async () => {
    const days = "from (values (date '2025-03-01', 2), ('2025-03-02', 4), ('2025-03-05', 10), (null, 1)) t(day, x)";
    expect((await seriesOf(`select day, sum(x) ${days} group by day`)).values).toEqual([2, 4, 0, 0, 10]);
    expect((await seriesOf(days, { gaps: 'zero' })).values).toEqual([2, 4, 0, 0, 10]);
    expect(await seriesOf(`select day, sum(x) / count(*) ${days} group by day`)).toMatchObject({
      values: [2, 4, 6, 8, 10],
      notes: ['Rows left out for want of a time or a finite value: 1.', 'Periods without rows, interpolated: 2.'],
    });
  });

  it('resamples, and leaves out periods whose sums are incomplete', async () => {
    const days = "select date '2025-01-20' + i::int, 2 from range(80) t(i)";
    const months = await seriesOf(days, { every: 'month' });
    expect([months.values, months.timeOf(0)]).toEqual([[56, 62], '2025-02-01']);
    expect((await seriesOf(days, { every: 'month', combine: 'mean' })).values).toEqual([2, 2, 2, 2]);
  });

  it('leaves out a count for a day that is still going on', async () => {
    const sql = "select date '2025-03-01' + i::int, count(*) from range(3) t(i) group by 1";
    expect((await seriesOf(sql, {}, Date.UTC(2025, 2, 3, 9))).values).toHaveLength(2);
    expect((await seriesOf(sql, {}, Date.UTC(2025, 2, 4))).values).toHaveLength(3);
  });

  it('gathers scattered events into periods that few are missing from', async () => {
    const sql = "select timestamp '2025-01-01' + to_seconds((hash(i) % (60 * 86400))::int), 1 from range(600) t(i)";
    expect((await seriesOf(sql)).period.name).toBe('day');
  });

  it('keeps to the recent past when a stray time lies long before it', async () => {
    const { values } = await seriesOf(
      "select if(i = 0, date '1970-01-01', date '2025-01-01' + i::int), 1 from range(30) t(i)",
    );
    expect(values).toHaveLength(29);
  });

  it.each([
    ["select '2025-03' as month, 1 as n", {}, 'gives month (string), n (int)'],
    ['select current_date, 1, 2', {}, 'one date or timestamp and one number'],
    ['select current_date, missing', {}, /^query: .*missing/s],
    ['drop table t', {}, 'one SELECT'],
    ['select current_date, 1e200', {}, 'Filter or scale'],
    ["select date '2025-01-01' + i::int, 1 from range(9) t(i)", { every: 'hour' }, 'only 9 of its 193 periods'],
  ])('refuses %s', async (sql, settings, message) => {
    await expect(seriesOf(sql, settings)).rejects.toThrow(message);
  });
});
