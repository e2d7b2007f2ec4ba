import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { histories, play, SETTINGS } from '../silver/withdrawals.js';

// Batches of a file or two, so that a small stream has several of them and the watermark moves between them.
vi.mock('../../src/silver/range.js', async (original) => {
  const range = await original<typeof import('../../src/silver/range.js')>();
  const nextRange: typeof range.nextRange = (bronze, from, limit = Infinity) => {
    const ends = bronze.files.map((file) => range.boundOf(file, '_seq', 'max')).filter((end) => end >= from + 6);
    return range.nextRange(bronze, from, Math.min(limit, ...ends));
  };
  return { ...range, nextRange, BATCH_ROWS: 16 };
});

const numRuns = Number(process.env.PROPERTY_RUNS ?? 1);
const seedOf = (settings: string) => Number(process.env.PROPERTY_SEED ?? 1) * 100 + SETTINGS.indexOf(settings);

test.each(SETTINGS)(
  'under %s, withdrawing files that decided nothing rewrites only what it must',
  async (settings) => {
    const property = fc.asyncProperty(histories(false), async (history) => {
      const { reasons } = await play(settings, history);
      expect(reasons.filter((reason) => !reason.includes('would now be late'))).toEqual([]);
    });
    await fc.assert(property, { seed: seedOf(settings), numRuns, endOnFailure: true });
  },
  numRuns * 60_000,
);

// These take longer, so a single run tries every third setting.
test.each(SETTINGS.filter((_, index) => numRuns > 1 || index % 3 === 0))(
  'under %s, withdrawing files that may have decided types gives what a rebuild gives',
  async (settings) => {
    const property = fc.asyncProperty(histories(true), async (history) => {
      await play(settings, history);
    });
    await fc.assert(property, { seed: seedOf(settings), numRuns, endOnFailure: true });
  },
  numRuns * 60_000,
);
