import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync, statfsSync, writeFileSync } from 'node:fs';
import { expect, it, onTestFinished, type TestContext } from 'vitest';
import { start, succeed } from '../support/chaos/processes.js';
import { Random } from '../support/chaos/random.js';
import { assertVerified, contents, runOnce, salesFile, shopsFile, Site } from '../support/chaos/workload.js';
import { engine, scratchFolder } from '../support/project.js';

/** A project that has had one run, on a small file system of its own, and a twin of it on the usual one. */
async function onSmallDisk({ skip }: TestContext) {
  const disk = scratchFolder();
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=8m', 'tmpfs', disk]).status !== 0) {
    skip('This needs to mount a tmpfs, which takes root on Linux.');
  }
  onTestFinished(() => void execFileSync('umount', [disk]));
  const [site, twin] = [new Site(engine, undefined, disk), new Site(engine, undefined, scratchFolder())];
  const random = new Random(1);
  const drop = (name: string, content: string) => [site, twin].forEach((each) => each.drop(name, content));
  let files = 0;
  const land = () => drop(`sales/${files}.csv`, salesFile(random, files++));
  drop('shops/shops.csv', shopsFile(random, 1));
  land();
  await runOnce(await site.open());

  const expectRecovery = async () => {
    await assertVerified(await site.open(), { caughtUp: false });
    await succeed(site, 'run', '--once');
    await runOnce(await twin.open());
    expect(await contents(await site.open())).toEqual(await contents(await twin.open()));
    await assertVerified(await site.open(), { caughtUp: true });
  };
  return { disk, site, land, expectRecovery };
}

it('fails on a full disk, wherever in a run it fills, and recovers once there is room', async (test) => {
  const { disk, site, land, expectRecovery } = await onSmallDisk(test);
  for (const room of [0, 24, 56].map((kilobytes) => kilobytes * 1024)) {
    land();
    const { bavail, bsize } = statfsSync(disk);
    writeFileSync(site.path('ballast'), Buffer.alloc(bavail * bsize - room));
    const { status, log } = await start(site, 'run', '--once').ended;
    expect({ room, status }).toEqual({ room, status: 1 });
    expect(log).toMatch(/no space left/i);
    rmSync(site.path('ballast'));
    await expectRecovery();
  }
});

it('fails on a read-only disk, still answers questions there, and recovers once it may write', async (test) => {
  const { disk, site, land, expectRecovery } = await onSmallDisk(test);
  land();
  execFileSync('mount', ['-o', 'remount,ro', disk]);
  const { status, log } = await start(site, 'run', '--once').ended;
  expect(status).toBe(1);
  expect(log).toMatch(/read-only file system/i);
  for (const args of [['status'], ['verify'], ['history'], ['vacuum', '--dry-run'], ['query', 'from gold.towns']]) {
    await succeed(site, ...args);
  }
  execFileSync('mount', ['-o', 'remount,rw', disk]);
  await expectRecovery();
});
