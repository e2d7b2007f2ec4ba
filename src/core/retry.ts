/** Waiting between attempts: the one back-off, and the one loop for work that repeats until it is stopped. */
import { setTimeout as sleep } from 'node:timers/promises';

export interface Backoff {
  readonly firstMs: number;
  readonly longestMs: number;
}

/**
 * How long to wait after this many failures in a row, counted from 1. The wait doubles each time up to `longestMs`,
 * and a random part of up to a half is taken off, so that workers which failed together do not retry together.
 */
export function backoff({ firstMs, longestMs }: Backoff, failures: number, random: () => number = Math.random): number {
  return Math.min(longestMs, firstMs * 2 ** (failures - 1)) * (1 - random() / 2);
}

/** Sleeps, but wakes early if the signal aborts. True if it has not. */
export function pause(ms: number, signal: AbortSignal): Promise<boolean> {
  return sleep(ms, true, { signal }).catch(() => false);
}

/**
 * Runs `step` again and again until the signal aborts, and resolves once the last run has ended. Each run returns the
 * milliseconds to wait before the next. Runs never overlap, and one that throws ends the loop.
 */
export async function repeat(
  signal: AbortSignal,
  step: () => Promise<number> | number,
  firstWaitMs?: number,
): Promise<void> {
  if (firstWaitMs !== undefined) await pause(firstWaitMs, signal);
  while (!signal.aborted) await pause(await step(), signal);
}
