import { expect, test } from 'vitest';
import { backoff, pause, repeat } from '../../src/core/retry.js';

test('a back-off doubles up to its limit, and jitter takes off at most half', () => {
  const waits = (random) => [1, 2, 3, 4, 5000].map((n) => backoff({ firstMs: 100, longestMs: 500 }, n, () => random));
  expect(waits(0)).toEqual([100, 200, 400, 500, 500]);
  expect(waits(1)).toEqual([50, 100, 200, 250, 250]);
});

test('a pause ends when the signal aborts, and says so', async () => {
  const stop = new AbortController();
  expect(await pause(1, stop.signal)).toBe(true);
  const long = pause(3600_000, stop.signal);
  stop.abort();
  expect(await long).toBe(false);
});

test('a repeated step runs to its end when stopped, and never again', async () => {
  const [stop, events] = [new AbortController(), []];
  await repeat(stop.signal, async () => {
    events.push('start');
    if (events.length > 4) stop.abort();
    await Promise.resolve();
    events.push('end');
    return stop.signal.aborted ? 3600_000 : 0;
  });
  expect(events).toEqual(['start', 'end', 'start', 'end', 'start', 'end']);
  await repeat(stop.signal, () => events.push('late'), 3600_000);
  expect(events).toHaveLength(6);
});
