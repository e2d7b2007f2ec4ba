import { describe, expect, it } from 'vitest';
import { everyPoint, type SceneName, stage } from '../support/chaos/crashes.js';
import { surviveFlakyStorage } from '../support/chaos/flaky.js';
import { killAtRandom } from '../support/chaos/processes.js';
import { type Random, seeded } from '../support/chaos/random.js';
import { Site, withSite } from '../support/chaos/workload.js';
import { engine } from '../support/project.js';

const SEED = Number(process.env.SEED ?? 1);

const trial = (work: (site: Site, random: Random) => Promise<void>) =>
  seeded(SEED, (random) => withSite(new Site(engine), (site) => work(site, random)));

// Dying at a read leaves the lake as dying at the write before or after it does. `npm run soak -- crashes` tries those too.
describe('a crash', () => {
  it('before or after any write of a first run changes nothing', () =>
    trial(async (site, random) => {
      const { operations, crashAt } = await stage(site, random, 'the first run');
      let crashes = 0;
      for (const point of everyPoint('writes', operations.writes)) if (await crashAt(point)) crashes++;
      expect(crashes).toBeGreaterThan(operations.writes);
    }));

  it.each<SceneName>(['rename', 'rename of a gold table', 'drop'])(
    'at any of the first writes of %s is finished later',
    (name) =>
      trial(async (site, random) => {
        const { operations, crashAt } = await stage(site, random, name);
        const points = everyPoint('writes', Math.min(operations.writes, 16)).filter(({ moment }) => moment === 'after');
        for (const point of points) expect(await crashAt(point, { audit: point.index % 8 === 0 })).toBe(true);
      }),
  );

  it.each<SceneName>([
    'a run that replaces a file, compacts and vacuums',
    'undo',
    'rebuild',
    'optimize',
    'erase',
    'keep',
  ])('in %s leaves a lake that verifies, and changes nothing', (name) =>
    trial(async (site, random) => {
      const { operations, crashAt } = await stage(site, random, name);
      const points = everyPoint('writes', operations.writes);
      const crashed = [];
      for (let crash = 0; crash < 3; crash++) crashed.push(await crashAt(random.pick(points), { audit: true }));
      expect(crashed).toContain(true);
    }),
  );
});

it('survives kill -9 at random, with two processes on the project and its checkpoints damaged', () =>
  trial((site, random) => killAtRandom(site, random, 6)));

it('stays exact in two services whose storage keeps failing', () =>
  trial(async (site, random) => expect(await surviveFlakyStorage(site, random, 25)).toBeGreaterThan(0)));
