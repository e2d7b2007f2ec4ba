import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { optimize } from '../../src/maintenance/optimize.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { undo } from '../../src/repair/undo.js';
import { Random } from '../support/chaos/random.js';
import { assertVerified, contents, runOnce, salesFile, shopsFile, Site } from '../support/chaos/workload.js';
import { serve } from '../support/lake.js';
import { engine, scratchFolder } from '../support/project.js';

it('undoes, rebuilds, optimizes and verifies beside a service that never rests', async () => {
  const [site, twin] = [0, 1].map(() => new Site(engine, undefined, scratchFolder()));
  const random = new Random(1);
  const drop = (name: string, content: string) => [site, twin].forEach((each) => each.drop(name, content));
  let files = 0;
  const land = () => drop(`sales/${files}.csv`, salesFile(random, files++));
  drop('shops/shops.csv', shopsFile(random, 1));
  land();
  land();
  await runOnce(await site.open());

  const { stop } = await serve(await site.open());
  let repairing = true;
  const landing = (async () => {
    for (; repairing; await sleep(50)) land();
  })();
  try {
    const context = await site.open();
    expect(await undo(context, 'sales/0.csv')).toMatchObject({ failures: [] });
    for (const target of ['sales', 'gold.totals'])
      expect(await rebuild(context, target)).toMatchObject({ failures: [] });
    await optimize(context, 'bronze.sales');
    await assertVerified(context, { caughtUp: false });
  } finally {
    repairing = false;
    await landing;
  }
  expect((await stop()).failures).toEqual([]);

  for (const each of [site, twin]) await runOnce(await each.open());
  await undo(await twin.open(), 'sales/0.csv');
  expect(await contents(await site.open())).toEqual(await contents(await twin.open()));
});
