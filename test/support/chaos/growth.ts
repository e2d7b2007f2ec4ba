/** Feeds one service a file at a time, and measures whether it slows down or swells with age. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../../src/core/collections.js';
import { goldLag } from '../../../src/gold/positions.js';
import type { Lake } from '../../../src/lake/lake.js';
import { markOf } from '../../../src/lake/marks.js';
import { start, succeed } from './processes.js';
import type { Random } from './random.js';
import { assertVerified, ROWS_A_FILE, salesFile, shopsFile, type Site } from './workload.js';

const GOLD = ['gold.latest', 'gold.totals', 'gold.towns'] as const;
const LONGEST_BATCH_MS = 60_000;

export interface Measures {
  'live files': number;
  'memory (MB)': number;
  'time per batch (ms)': number;
  'start-up (ms)': number;
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The measures after a tenth of the batches and after all. Each is the median over the batches just before. */
export async function measureGrowth(site: Site, random: Random, batches: number, progress: (done: number) => void) {
  const { lake } = await site.open();
  const early = Math.ceil(batches / 10);
  const window = Math.min(200, Math.ceil(early / 2));
  const measures: Measures[] = [];
  let samples: { ms: number; files: number; megabytes: number }[] = [];

  site.drop('shops/shops.csv', shopsFile(random, 1));
  const service = start(site, 'run', '--no-server');
  try {
    for (let done = 1; done <= batches; done++) {
      const started = performance.now();
      site.drop(`sales/${done}.csv`, salesFile(random, done));
      while (!(await hasReachedGold(lake, done * ROWS_A_FILE))) {
        if (performance.now() - started > LONGEST_BATCH_MS) assert.fail(`Stalled: ${(await service.kill()).log}`);
        await sleep(3);
      }
      const ms = performance.now() - started;
      progress(done);

      const milestone = done <= early ? early : batches;
      if (milestone - done >= window) continue;
      samples.push({ ms, files: await liveFiles(lake), megabytes: residentMegabytes(service.child.pid) });
      if (done < milestone) continue;
      const startUps = [];
      for (let attempt = 0; attempt < 5; attempt++) startUps.push(await succeed(site, 'run', '--once'));
      measures.push({
        'live files': median(samples.map(({ files }) => files)),
        'memory (MB)': median(samples.map(({ megabytes }) => megabytes)),
        'time per batch (ms)': median(samples.map(({ ms }) => ms)),
        'start-up (ms)': median(startUps),
      });
      samples = [];
    }
  } finally {
    await service.kill();
  }
  await assertVerified(await site.open(), { caughtUp: true });
  return { early, before: measures[0], after: measures[1] };
}

async function hasReachedGold(lake: Lake, rows: number) {
  if (markOf(await lake.snapshot('silver.sales'), 'seq') !== rows) return false;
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
