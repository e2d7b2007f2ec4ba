// Long-running tests of the guarantees. See docs/guarantees.md.
import { randomInt } from 'node:crypto';
import { Argument, InvalidArgumentError, Option, program } from 'commander';
import { wholeNumber } from '../src/cli/options.js';
import { parseDuration } from '../src/core/duration.js';
import { Engine } from '../src/sql/engine.js';
import { everyPoint, type SceneName, SCENES, stage } from '../test/support/chaos/crashes.js';
import { surviveFlakyStorage } from '../test/support/chaos/flaky.js';
import { measureGrowth, type Measures } from '../test/support/chaos/growth.js';
import { killAtRandom } from '../test/support/chaos/processes.js';
import { type Random, seeded } from '../test/support/chaos/random.js';
import { Site, withSite } from '../test/support/chaos/workload.js';

const GROWTH_ALLOWED = 1.5;
const SCENE_NAMES = Object.keys(SCENES) as SceneName[];

interface Flags {
  readonly for: number;
  readonly seed: number;
  readonly batches: number;
  readonly scene?: readonly SceneName[];
}

type Trial = (site: Site, random: Random) => Promise<string>;

const engine = new Engine();

async function attempt(seed: number, trial: Trial): Promise<void> {
  const outcome = await seeded(seed, (random) => withSite(new Site(engine), (site) => trial(site, random)));
  console.log(`seed ${seed}: ${outcome}`);
}

const TRIALS: readonly Trial[] = [
  async (site, random) => {
    await killAtRandom(site, random, 12);
    return '12 rounds of kill -9, two processes and damaged checkpoints';
  },
  async (site, random) => `two services lived through ${await surviveFlakyStorage(site, random, 30)} storage failures`,
  async (site, random) => {
    const name = random.pick(SCENE_NAMES);
    const { operations, crashAt } = await stage(site, random, name);
    const points = everyPoint('all', operations.all);
    for (let crash = 0; crash < 15; crash++) await crashAt(random.pick(points), { audit: true });
    return `15 crashes in ${name}`;
  },
];

/** The seed chooses the trial too, so a failure's seed alone repeats it. */
async function chaos({ for: duration, seed }: Flags): Promise<void> {
  const end = Date.now() + duration;
  let next = seed;
  do await attempt(next, TRIALS[next % TRIALS.length]);
  while (++next && Date.now() < end);
}

async function crashes({ seed, scene = SCENE_NAMES }: Flags): Promise<void> {
  for (const name of scene) {
    await attempt(seed, async (site, random) => {
      const { operations, crashEverywhere } = await stage(site, random, name);
      const { crashes, lakes } = await crashEverywhere();
      return `${name}: ${crashes} crashes at ${operations.all} storage operations left ${lakes} different lakes, and each recovered`;
    });
  }
}

function growth({ seed, batches }: Flags): Promise<void> {
  return attempt(seed, async (site, random) => {
    const { early, before, after } = await measureGrowth(site, random, batches, (done) => {
      if (done % Math.ceil(batches / 20) === 0) console.log(`${done} of ${batches} batches`);
    });
    const names = Object.keys(before) as (keyof Measures)[];
    const row = (name: keyof Measures): object => ({
      [`after ${early}`]: Math.round(before[name]),
      [`after ${batches}`]: Math.round(after[name]),
      ratio: Number((after[name] / before[name]).toFixed(2)),
    });
    console.table(Object.fromEntries(names.map((name) => [name, row(name)])));
    const grown = names.filter((name) => after[name] > GROWTH_ALLOWED * before[name]);
    if (grown.length > 0) throw new Error(`${grown.join(', ')} grew more than ${GROWTH_ALLOWED} times`);
    return `nothing grew more than ${GROWTH_ALLOWED} times`;
  });
}

function duration(text: string): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new InvalidArgumentError('Give a duration such as 90s or 8h.');
  return ms;
}

const MODES = { chaos, crashes, growth };

await program
  .name('npm run soak --')
  .description('chaos: random failures; crashes: one at every storage operation; growth: a service as it ages')
  .addArgument(new Argument('[mode]').choices(Object.keys(MODES)).default('chaos'))
  .option('--for <duration>', 'how long chaos goes on starting trials', duration, 5 * 60_000)
  .option('--seed <n>', 'the first seed', wholeNumber(0), randomInt(1e9))
  .addOption(new Option('--scene <names...>', 'the scenes for crashes (default: all)').choices(SCENE_NAMES))
  .option('--batches <n>', 'one-file batches for growth', wholeNumber(20), 10_000)
  .action(async (mode: keyof typeof MODES, flags: Flags) => {
    try {
      await MODES[mode](flags);
    } catch (error) {
      console.error(error);
      process.exitCode = 1;
    } finally {
      await engine.close();
    }
  })
  .parseAsync();
