import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { readActivity } from '../../src/runtime/activity.js';
import { DiskStorage } from '../../src/storage/disk.js';
import { everyPoint, stage } from '../support/chaos/crashes.js';
import { failing } from '../support/chaos/faults.js';
import { CHECKPOINT_DAMAGE } from '../support/chaos/processes.js';
import { seeded } from '../support/chaos/random.js';
import { Site, withSite } from '../support/chaos/workload.js';
import { PATIENTLY, serve } from '../support/lake.js';
import { engine, TestProject } from '../support/project.js';

describe('recovery', () => {
  // test/integration/crashes.test.ts tries every write, and `npm run soak -- crashes` every operation.
  it('ends as an undisturbed run does after a crash at a sample of writes', () =>
    seeded(1, (random) =>
      withSite(new Site(engine), async (site) => {
        const { operations, crashAt } = await stage(site, random, 'the first run');
        const points = everyPoint('writes', operations.writes - 2);
        for (let crash = 0; crash < 2; crash++) expect(await crashAt(random.pick(points))).toBe(true);
      }),
    ));

  it('loses and repeats nothing when checkpoints are deleted, truncated or restored from a backup', async () => {
    const project = new TestProject({ streams: { t: { dedup: false } } });
    const checkpoints = join(project.dir, 'checkpoints');
    await project.feed('t', 'v\n0\n');
    cpSync(checkpoints, `${checkpoints}.backup`, { recursive: true });
    const { truncated, deleted, restored } = CHECKPOINT_DAMAGE;
    for (const [index, damage] of [truncated, deleted, restored].entries()) {
      damage(checkpoints);
      await project.feed('t', `v\n${index + 1}\n`);
    }
    expect(await project.column('select v from silver.t order by _seq')).toEqual([0, 1, 2, 3]);
  });

  it('retries a failing stream and gold table, shows their errors, and lets the others go on', async () => {
    const gold = { bad: { sql: 'select v from silver.well' }, good: { sql: 'select v from silver.well' } };
    const project = new TestProject({ gold });
    for (const stream of ['ill', 'well']) project.drop(`${stream}/1.csv`, 'v\n1\n');
    let broken = true;
    const storage = failing(new DiskStorage(join(project.dir, 'lake')), ({ writes, args }) =>
      broken && writes && /silver\/ill|gold\/bad/.test(JSON.stringify(args[0])) ? 'before' : undefined,
    );
    await serve(await project.open({ storage }));
    const failingStages = async () => {
      const { stages } = (await readActivity(join(project.dir, 'checkpoints')))!;
      return Object.keys(stages).filter((id) => stages[id].error?.includes('injected failure'));
    };

    await vi.waitFor(async () => {
      expect((await failingStages()).sort()).toEqual(['gold.bad', 'silver.ill']);
      expect(await project.column('select v from gold.good')).toEqual([1]);
    }, PATIENTLY);
    broken = false;
    await vi.waitFor(async () => expect(await failingStages()).toEqual([]), PATIENTLY);
    expect(await project.column('select v from gold.bad union all select v from silver.ill')).toEqual([1, 1]);
  });
});
