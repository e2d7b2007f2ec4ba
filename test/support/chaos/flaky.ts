/** Two services that live through failures of their storage, so that what they keep in memory is put to the test. */
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { Service } from '../../../src/runtime/service.js';
import { DiskStorage } from '../../../src/storage/disk.js';
import { failing } from './faults.js';
import { Random } from './random.js';
import { assertVerified, contents, runOnce, salesFile, shopsFile, Site, withSite } from './workload.js';

const ONE_WRITE_IN = 15;
const ONE_READ_IN = 300;

export function surviveFlakyStorage(site: Site, random: Random, files: number) {
  return withSite(new Site(site.engine), async (undisturbed) => {
    const drop = (name: string, content: string) => [site, undisturbed].forEach((each) => each.drop(name, content));
    const chance = new Random(random.below(2 ** 31));
    let faults = 0;
    let started = false;
    const storage = failing(new DiskStorage(site.path('lake')), ({ writes }) => {
      started ||= writes;
      if (!started || chance.below(writes ? ONE_WRITE_IN : ONE_READ_IN) > 0) return undefined;
      faults++;
      return chance.pick(['before', 'after'] as const);
    });
    const stop = new AbortController();
    const open = async () => Service.open(await site.open({ storage }), { once: false, signal: stop.signal });
    const running = [await open(), await open()].map((service) => service.run());
    try {
      await sleep(200);
      drop('shops/shops.csv', shopsFile(random, 1));
      for (let number = 0; number < files; number++) {
        drop(`sales/${number}.csv`, salesFile(random, number));
        await sleep(random.below(400));
      }
    } finally {
      stop.abort();
      await Promise.all(running);
    }
    for (const each of [site, undisturbed]) await runOnce(await each.open());
    assert.deepEqual(await contents(await site.open()), await contents(await undisturbed.open()));
    await assertVerified(await site.open(), { caughtUp: true });
    return faults;
  });
}
