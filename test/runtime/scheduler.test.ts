import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { Scheduler } from '../../src/runtime/scheduler.js';

afterEach(() => void vi.useRealTimers());

const stage = (id: string, inputs: string[] = [], coalesce = false) => ({
  id,
  table: id,
  inputs,
  coalesce,
  plan: async () => undefined,
});

/** Each stage answers from its script, then is idle. Returns the scheduler and the batches in the order in which they ran. */
function scripted(once: boolean, scripts: Record<string, string[]>) {
  const [ran, stop] = [[], new AbortController()];
  const step = async ({ id }) => {
    const result = scripts[id]?.shift() ?? 'idle';
    if (result !== 'idle') ran.push(`${id} ${result}`);
    return result;
  };
  return { scheduler: new Scheduler({ once, signal: stop.signal, step }), ran, stop };
}

test('a coalescing stage runs once its inputs have caught up', async () => {
  const { scheduler, ran } = scripted(true, {
    'silver.t': ['committed', 'conflict', 'committed'],
    'gold.g': ['committed'],
  });
  scheduler.add(stage('silver.t'));
  scheduler.add(stage('gold.g', ['silver.t'], true));
  await scheduler.idle();
  expect(ran).toEqual(['silver.t committed', 'silver.t conflict', 'silver.t committed', 'gold.g committed']);
});

test('in a single run a failure is final and stops no other stage', async () => {
  const { scheduler, ran } = scripted(true, { 'silver.a': ['failed', 'committed'], 'silver.b': ['committed'] });
  scheduler.add(stage('silver.a'));
  scheduler.add(stage('silver.b'));
  expect([await scheduler.catchUp('silver.a'), await scheduler.catchUp('silver.b')]).toEqual([false, true]);
  expect(ran).toEqual(['silver.a failed', 'silver.b committed']);
});

test('a service retries a failing stage after longer and longer pauses, whatever wakes it', async () => {
  vi.useFakeTimers();
  const noJitter = vi.spyOn(Math, 'random').mockReturnValue(0);
  onTestFinished(() => noJitter.mockRestore());
  const { scheduler, ran, stop } = scripted(false, { 'silver.a': ['failed', 'failed', 'committed'] });
  scheduler.add(stage('silver.a'));
  const attempts = [];
  for (const ms of [999, 1, 1999, 1]) {
    await vi.advanceTimersByTimeAsync(ms);
    scheduler.wakeAll();
    attempts.push(ran.length);
  }
  stop.abort();
  expect(attempts).toEqual([1, 2, 2, 3]);
});
