/** Gives a service one file at a time, and measures whether its latency or memory grows. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../../src/core/collections.js';
import { goldLag } from '../../../src/gold/positions.js';
import type { Lake } from '../../../src/lake/lake.js';
import { markOf } from '../../../src/lake/marks.js';
import { start, succeed } from './processes.js';
import type { Random } from './random.js';
import { assertVerified, ROWS_A_FILE, salesFile, shopsFile, Site, withSite } from './workload.js';

const GOLD = ['gold.latest', 'gold.totals', 'gold.towns'] as const;
const LONGEST_BATCH_MS = 60_000;

export interface Measures {
  'live files': number;
  'memory (MB)': number;
  'time per batch (ms)': number;
  'start-up (ms)': number;
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** A service on a project of its own. */
async function subject(site: Site, random: Random) {
  const { lake } = await site.open();
  site.drop('shops/shops.csv', shopsFile(random, 1));
  const service = start(site, 'run', '--no-server');
  const samples: { ms: number; files: number; megabytes: number }[] = [];
  const startUps: number[] = [];
  let fed = 0;

  const feed = async (hasArrived: typeof hasReachedGold) => {
    const started = performance.now();
    site.drop(`sales/${++fed}.csv`, salesFile(random, fed));
    while (!(await hasArrived(lake, fed * ROWS_A_FILE))) {
      if (performance.now() - started > LONGEST_BATCH_MS) assert.fail(`Stalled: ${(await service.kill()).log}`);
      await sleep(5);
    }
    return performance.now() - started;
  };
  return {
    stop: () => service.kill(),
    age: () => feed(hasReachedSilver),
    sample: async () => {
      const ms = await feed(hasReachedGold);
      samples.push({ ms, files: await liveFiles(lake), megabytes: residentMegabytes(service.child.pid) });
    },
    startUp: async () => void startUps.push(await succeed(site, 'run', '--once')),
    measures: (): Measures => ({
      'live files': median(samples.map(({ files }) => files)),
      'memory (MB)': median(samples.map(({ megabytes }) => megabytes)),
      'time per batch (ms)': median(samples.map(({ ms }) => ms)),
      'start-up (ms)': median(startUps),
    }),
  };
}

/**
 * The measures of a service after a tenth of the batches and of another after all. The two take their last batches in
 * turn, so that whatever else the machine does over a long run weighs on both alike.
 */
export function measureGrowth(site: Site, random: Random, batches: number, progress: (done: number) => void) {
  const early = Math.ceil(batches / 10);
  const window = Math.min(200, Math.ceil(early / 2));
  return withSite(new Site(site.engine), async (youngSite) => {
    const [young, old] = [await subject(youngSite, random), await subject(site, random)];
    try {
      for (let left = batches; left > 0; left--) {
        const due = left <= early ? [young, old] : [old];
        if (left > window) await Promise.all(due.map(({ age }) => age()));
        else for (const { sample } of due) await sample();
        progress(batches - left + 1);
      }
      for (let round = 0; round < 9; round++) for (const { startUp } of [young, old]) await startUp();
    } finally {
      await Promise.all([young.stop(), old.stop()]);
    }
    await assertVerified(await site.open(), { caughtUp: true });
    return { early, before: young.measures(), after: old.measures() };
  });
}

async function hasReachedSilver(lake: Lake, rows: number) {
  return markOf(await lake.snapshot('silver.sales'), 'seq') === rows;
}

async function hasReachedGold(lake: Lake, rows: number) {
  if (!(await hasReachedSilver(lake, rows))) return false;
  for (const table of GOLD) {
    const snapshot = await lake.snapshot(table);
    if (!snapshot || sum((await goldLag(lake, snapshot)).values()) > 0) return false;
  }
  return true;
}

async function liveFiles(lake: Lake) {
  const snapshots = await Promise.all((await lake.list()).map((table) => lake.snapshot(table)));
  return sum(snapshots.map((snapshot) => snapshot?.files.length ?? 0));
}

function residentMegabytes(pid: number | undefined) {
  return Number(execFileSync('ps', ['-o', 'rss=', '-p', String(pid)], { encoding: 'utf8' })) / 1024;
}
