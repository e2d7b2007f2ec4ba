import { describe, expect, it } from 'vitest';
import { withArima } from '../../src/forecast/arima.js';
import { forecastValues } from '../../src/forecast/method.js';
import { periodOf } from '../../src/forecast/periods.js';
import { noise } from '../support/tables.js';

const wave = (i: number, length: number) => Math.sin((2 * Math.PI * i) / length);

describe('the forecast method', () => {
  it.each([
    ['day', 120, 14, (i) => 50 + 0.2 * i + [0, 5, 3, 8, 20, -15, -20][i % 7]],
    ['day', 800, 60, (i) => 100 + 25 * wave(i, 365.25) + 5 * wave(i, 7)],
    ['week', 170, 13, (i) => 100 + 20 * wave(i, 52.18)],
    ['month', 60, 10, (i) => 100 * 1.02 ** i * (1 + 0.2 * wave(i, 12))],
    ['hour', 400, 48, (i) => 10 * wave(i, 24) + 4 * wave(i, 168)],
  ])('comes near the noise of a series by %s, with intervals that hold it', async (every, count, horizon, signal) => {
    const random = noise(count);
    const all = Array.from({ length: count + horizon }, (_, i) => signal(i) + random());
    const { estimates, holdout } = await withArima((fit) =>
      forecastValues(fit, { values: all.slice(0, count), cycles: periodOf(every).cycles, horizon, level: 95 }),
    );
    const future = all.slice(count);
    const rmse = Math.hypot(...estimates.map(({ value }, i) => value - future[i])) / Math.sqrt(horizon);
    const held = estimates.filter(({ low, high }, i) => low <= future[i] && future[i] <= high);
    expect(rmse).toBeLessThan(2);
    expect(held.length / horizon).toBeGreaterThan(0.8);
    expect(holdout.rmse).toBeLessThan(holdout.baseline.rmse);
  });
});
