/** Dies at a chosen storage operation of an action, starts again, and compares with the same action undisturbed. */
import assert from 'node:assert/strict';
import { cpSync, existsSync, rmSync } from 'node:fs';
import type { Context } from '../../../src/lake/context.js';
import type { TableName } from '../../../src/lake/lake.js';
import { FILES_TOLERATED } from '../../../src/maintenance/bin-pack.js';
import { isUnfinished } from '../../../src/lake/stored/bronze.js';
import { readPending } from '../../../src/maintenance/catalog/pending.js';
import { optimize } from '../../../src/maintenance/optimize.js';
import { changeCatalog } from '../../../src/repair/catalog.js';
import { erase } from '../../../src/repair/erase/erase.js';
import { rebuild } from '../../../src/repair/rebuild.js';
import { undo } from '../../../src/repair/undo.js';
import { DiskStorage } from '../../../src/storage/disk.js';
import { tracesOf } from '../traces.js';
import { type CrashPoint, dying, failing, type Operation } from './faults.js';
import type { Random } from './random.js';
import { assertVerified, contents, runOnce, salesFile, shopsFile, type Site } from './workload.js';

const WEEK_MS = 7 * 24 * 3600_000;

interface Scene {
  /** Brings the project to where the action starts. */
  prepare(site: Site, random: Random): Promise<void>;
  act(context: Context): Promise<unknown>;
  /** How far the clock is ahead during the action. */
  readonly later?: number;
  /** Text that the action erases, and that no file may hold afterwards. */
  readonly erases?: string;
}

async function load(site: Site, random: Random, batches: number) {
  site.drop('shops/shops.csv', shopsFile(random, 1));
  for (let number = 0; number < batches; number++) {
    site.drop(`sales/${number}.csv`, salesFile(random, number));
    await runOnce(await site.open());
  }
}

const ERASED_SHOP = 'zoe@shop';

/** Its rows are kept, repeated and rejected, and the first hides a row of a later file. */
async function loadErasable(site: Site, random: Random, age = 0) {
  site.config = site.config.replace('by shop" }', 'by shop", surrogate_key: number }');
  site.drop(
    'sales/first.csv',
    `id,shop,amount\n${['3,%,5', '3,%,5', '900,%,-1'].join('\n').replaceAll('%', ERASED_SHOP)}\n`,
  );
  await runOnce(await site.open({ clock: () => Date.now() - age }));
  await load(site, random, 2);
}

/** As a user would: the command again if the old name is still listed, and otherwise just a run. */
async function changeThenRun(context: Context, target: string, to?: string) {
  const table = target.startsWith('gold.') ? target : `bronze.${target}`;
  if ((await context.lake.list()).includes(table as TableName)) await changeCatalog(context, target, to);
  await runOnce(context);
}

export const SCENES = {
  'the first run': {
    prepare: async (site, random) => {
      site.drop('shops/shops.csv', shopsFile(random, 1));
      for (const number of [0, 1]) site.drop(`sales/${number}.csv`, salesFile(random, number));
    },
    act: runOnce,
  },
  'a run that replaces a file, compacts and vacuums': {
    prepare: async (site, random) => {
      await load(site, random, FILES_TOLERATED - 1);
      site.drop('shops/shops.csv', shopsFile(random, 2));
      site.drop(`sales/${FILES_TOLERATED}.csv`, salesFile(random, FILES_TOLERATED - 1));
    },
    act: runOnce,
    later: 2 * WEEK_MS,
  },
  undo: { prepare: (site, random) => load(site, random, 3), act: (context) => undo(context, 'sales/1.csv') },
  rebuild: { prepare: (site, random) => load(site, random, 2), act: (context) => rebuild(context, 'sales') },
  optimize: { prepare: (site, random) => load(site, random, 2), act: (context) => optimize(context, 'silver.sales') },
  erase: {
    prepare: (site, random) => loadErasable(site, random),
    act: (context) => erase(context, 'sales', { where: `shop = '${ERASED_SHOP}'` }),
    erases: ERASED_SHOP,
  },
  keep: {
    prepare: async (site, random) => {
      await loadErasable(site, random, 2 * WEEK_MS);
      site.config = site.config.replace('dedup: [id]', 'dedup: [id]\n    keep: { for: 7d }');
    },
    act: runOnce,
    erases: ERASED_SHOP,
  },
  rename: {
    prepare: async (site, random) => {
      await load(site, random, 2);
      site.config = site.config
        .replace('  sales:', '  orders:\n    files: sales/**')
        .replaceAll('silver.sales', 'silver.orders');
      site.drop('sales/2.csv', salesFile(random, 2));
    },
    act: (context) => changeThenRun(context, 'sales', 'orders'),
  },
  'rename of a gold table': {
    prepare: async (site, random) => {
      await loadErasable(site, random);
      site.config = site.config.replaceAll('totals', 'sums');
    },
    act: (context) => changeThenRun(context, 'gold.totals', 'gold.sums'),
  },
  drop: {
    prepare: async (site, random) => {
      site.drop('old/1.csv', salesFile(random, 0));
      await load(site, random, 1);
      rmSync(site.path('landing', 'old'), { recursive: true });
    },
    act: (context) => changeThenRun(context, 'old'),
  },
} satisfies Record<string, Scene>;

export type SceneName = keyof typeof SCENES;

/** Runs a scenario once without faults. Returns its number of storage operations, and a way to crash it. */
export async function stage(site: Site, random: Random, name: SceneName) {
  const { prepare, act, later = 0, erases }: Scene = SCENES[name];
  const clock = () => Date.now() + later;
  const disk = new DiskStorage(site.path('lake'));
  const copy = (from: string, to: string) => {
    for (const folder of ['lake', 'checkpoints']) {
      rmSync(site.path(to, folder), { recursive: true, force: true });
      if (!existsSync(site.path(from, folder))) continue;
      cpSync(site.path(from, folder), site.path(to, folder), { recursive: true, preserveTimestamps: true });
    }
  };
  await prepare(site, random);
  copy('.', 'start');

  const operations = { all: 0, writes: 0 };
  const counting = failing(disk, ({ writes }) => {
    operations.all++;
    if (writes) operations.writes++;
    return undefined;
  });
  await act(await site.open({ storage: counting, clock }));
  const expected = await contents(await site.open({ clock }));

  const crash = async (point: CrashPoint) => {
    copy('start', '.');
    const { storage, state } = dying(disk, point);
    await act(await site.open({ storage, clock })).catch(() => undefined);
    return state;
  };

  let recoveries = 0;
  const recover = async (point: CrashPoint, diedAt: Operation | undefined, audit: boolean) => {
    try {
      // `verify` refuses a lake whose tables are half moved.
      const crashed = await site.open({ clock });
      if (audit && !(await readPending(crashed.lake))) await assertVerified(crashed, { caughtUp: false });
      // Every other time, it is left to `run` to finish an erasure.
      if (erases && recoveries++ % 2 === 0) {
        const context = await site.open({ clock });
        await runOnce(context);
        assert.equal(isUnfinished(await context.lake.snapshot('bronze.sales')), false);
      }
      await act(await site.open({ clock }));
      if (erases) assert.deepEqual(await tracesOf(site.dir, erases), []);
      assert.deepEqual(await contents(await site.open({ clock })), expected);
      if (audit) await assertVerified(await site.open({ clock }), { caughtUp: true });
    } catch (cause) {
      const operation = `${diedAt?.name} ${JSON.stringify(diedAt?.args[0])}`;
      const where = `${name}, dying ${point.moment} operation ${point.index} of ${point.among} (${operation})`;
      throw new Error(`${where}: ${(cause as Error).message}`, { cause });
    }
  };

  /** Returns false if no crash happened: stages run concurrently, so a run may end before the chosen operation. */
  const crashAt = async (point: CrashPoint, { audit = false } = {}) => {
    const { diedAt } = await crash(point);
    await recover(point, diedAt, audit);
    return diedAt !== undefined;
  };

  /** Dies before every operation, and after every write. Most are reads, so it recovers once from each lake that is left. */
  const crashEverywhere = async () => {
    const lakes = new Set<string>();
    let crashes = 0;
    for (let index = 0; index < operations.all; index++) {
      for (const moment of ['before', 'after'] as const) {
        const point = { among: 'all', index, moment } as const;
        const { diedAt, written } = await crash(point);
        if (diedAt) crashes++;
        const lake = summaryOf(written);
        if (!lakes.has(lake)) await recover(point, diedAt, false);
        lakes.add(lake);
        if (!diedAt?.writes) break;
      }
    }
    return { crashes, lakes: lakes.size };
  };
  return { operations, crashAt, crashEverywhere };
}

/** Equal for two runs that made the same writes, in any order and under any random names. */
function summaryOf(written: readonly Operation[]) {
  const described = written.map(({ name, args: [target] }) => {
    const paths = JSON.stringify(target, (key, value) => (key === 'local' ? undefined : value));
    return `${name} ${paths.replace(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|(?<![\da-f])(?!0{8})[\da-f]{12,}/g, '*')}`;
  });
  return described.sort().join('\n');
}

export function everyPoint(among: CrashPoint['among'], count: number): CrashPoint[] {
  return Array.from({ length: count }, (_, index) => [
    { among, index, moment: 'before' } as const,
    { among, index, moment: 'after' } as const,
  ]).flat();
}
