import { describe, expect, it } from 'vitest';
import { withArima } from '../../src/forecast/arima.js';
import { forecastValues } from '../../src/forecast/method.js';
import { periodOf } from '../../src/forecast/periods.js';
import { noise } from '../support/tables.js';

const times = (count: number, value: (i: number) => number) => Array.from({ length: count }, (_, i) => value(i));
const task = (every, values: number[], horizon: number) => ({
  values,
  horizon,
  level: 95,
  cycles: periodOf(every).cycles,
});
const outlook = (every, values, horizon) => withArima((fit) => forecastValues(fit, task(every, values, horizon)));
const failing = async () => undefined;
const AR1 = { p: 1, d: 0, q: 0, P: 0, D: 0, Q: 0, s: 0 };

describe('the forecast method', () => {
  it('carries on a constant and a straight line, from the shortest history', async () => {
    const constant = await forecastValues(failing, task('day', Array(8).fill(3), 2));
    expect(constant.estimates).toEqual(Array(2).fill({ value: 3, low: 3, high: 3 }));
    const line = await forecastValues(
      failing,
      task(
        'year',
        times(8, (i) => -2 * i),
        2,
      ),
    );
    expect(line.estimates.map(({ value }) => value)).toEqual([expect.closeTo(-16), expect.closeTo(-18)]);
  });

  it('keeps a wild series finite, ordered and above zero', async () => {
    const random = noise(3);
    const { estimates } = await outlook(
      'year',
      times(60, () => Math.exp(8 * random())),
      200,
    );
    for (const { low, value, high } of estimates)
      expect(0 <= low && low <= value && value <= high && high < 1e30).toBe(true);
  });

  it('chooses without the held-out end, so that its error is not flattered', async () => {
    const start = times(40, (i) => i);
    const [steady, broken] = await Promise.all(
      [times(8, (i) => 40 + i), Array(8).fill(39)].map((end) =>
        forecastValues(failing, task('year', [...start, ...end], 8)),
      ),
    );
    expect(broken.holdout.model).toBe(steady.holdout.model);
    expect(broken.holdout.baseline.rmse).toBe(0);
    expect(broken.holdout.mae).toBeCloseTo(4.5);
  });

  it.each([1e28, NaN])('passes over the winner if its last fit gives %s', async (wild) => {
    const random = noise(5);
    let level = 0;
    const values = times(90, () => (level += random()));
    const [sound, spoiled] = await withArima(async (fit) => {
      const diverging = (history, order, steps) =>
        history.length < values.length
          ? fit(history, order, steps)
          : { means: Array(steps).fill(wild), variances: Array(steps).fill(1) };
      return [
        await forecastValues(fit, task('year', values, 3)),
        await forecastValues(diverging, task('year', values, 3)),
      ];
    });
    expect(sound.model).toContain('ARIMA');
    expect(spoiled.model).not.toContain('ARIMA');
    for (const { value } of spoiled.estimates) expect(Math.abs(value)).toBeLessThan(50);
  });
});

describe('the fitting thread', () => {
  it('is replaced when a fit crashes it', async () => {
    const values = times(30, noise(1));
    const [crashed, next] = await withArima(async (fit) => [await fit([1], AR1, 2), await fit(values, AR1, 2)]);
    expect(crashed).toBeUndefined();
    expect(next.means).toHaveLength(2);
  });

  it('stops in mid-fit on the signal, which it could not hear on the main thread', async () => {
    const stopping = new AbortController();
    const values = times(800, noise(1));
    const work = withArima(async (fit) => {
      await fit(values, AR1, 1);
      setImmediate(() => stopping.abort());
      return fit(values, { p: 2, d: 0, q: 2, P: 2, D: 0, Q: 2, s: 24 }, 1);
    }, stopping.signal);
    await expect(work).rejects.toThrow(/abort/i);
  });
});
