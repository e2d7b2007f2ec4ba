/** Real processes on one project, killed at random, with the checkpoint folder damaged between them. */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { undo } from '../../../src/repair/undo.js';
import type { Random } from './random.js';
import { assertVerified, contents, runOnce, salesFile, shopsFile, Site, withSite } from './workload.js';

export const BIN = fileURLToPath(new URL('../../../dist/lakefeed.cjs', import.meta.url));

export function start(site: Site, ...args: string[]) {
  const child = spawn(process.execPath, [BIN, ...args, '--dir', site.dir], {
    env: { ...process.env, LAKEFEED_KAFKA_BROKERS: undefined },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let log = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => (log = (log + text).slice(-4000)));
  const ended = once(child, 'close').then(([status]) => ({ status: status as number | null, log }));
  return { child, ended, kill: () => (child.kill('SIGKILL'), ended) };
}

/** Runs a command to its end, which must be a success, and returns how many milliseconds it took. */
export async function succeed(site: Site, ...args: string[]) {
  const started = performance.now();
  const { status, log } = await start(site, ...args).ended;
  assert.equal(status, 0, `lakefeed ${args.join(' ')} failed: ${log}`);
  return performance.now() - started;
}

export const CHECKPOINT_DAMAGE = {
  deleted: (folder: string) => rmSync(folder, { recursive: true, force: true }),
  truncated: (folder: string) => {
    for (const name of existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: 'utf8' }) : []) {
      const info = statSync(join(folder, name));
      if (info.isFile()) truncateSync(join(folder, name), info.size >> 1);
    }
  },
  restored: (folder: string) => {
    rmSync(folder, { recursive: true, force: true });
    cpSync(`${folder}.backup`, folder, { recursive: true });
  },
};

const RIVALS = [
  ['run', '--once'],
  ['run', '--no-server'],
  ['rebuild', 'sales'],
  ['rebuild', 'gold.totals'],
  ['undo', 'sales/0.csv'],
  ['optimize'],
  ['vacuum'],
];

/** Each round lands a file, starts a service and a rival command, and kills both. None may fail by itself. */
export function killAtRandom(site: Site, random: Random, rounds: number) {
  return withSite(new Site(site.engine), async (undisturbed) => {
    const drop = (name: string, content: string) => [site, undisturbed].forEach((each) => each.drop(name, content));
    drop('shops/shops.csv', shopsFile(random, 1));
    drop('sales/0.csv', salesFile(random, 0));
    const oneRun = await succeed(site, 'run', '--once');
    cpSync(site.path('checkpoints'), site.path('checkpoints.backup'), { recursive: true });

    for (let round = 1; round <= rounds; round++) {
      drop(`sales/${round}.csv`, salesFile(random, round));
      const commands = [['run', '--no-server'], random.pick(RIVALS)];
      const lives = commands.map(() => (0.6 + random.fraction()) * oneRun);
      const ends = commands.map(async (args, index) => {
        const process = start(site, ...args);
        await Promise.race([process.ended, sleep(lives[index])]);
        return process.kill();
      });
      for (const [index, { status, log }] of (await Promise.all(ends)).entries()) {
        const failed = status || /"level":(50|"error")/.test(log);
        assert.ok(!failed, `In round ${round}, lakefeed ${commands[index].join(' ')} failed: ${log}`);
      }
      random.pick(Object.values(CHECKPOINT_DAMAGE))(site.path('checkpoints'));
      await assertVerified(await site.open(), { caughtUp: false });
    }

    for (const each of [site, undisturbed]) {
      await runOnce(await each.open());
      await undo(await each.open(), 'sales/0.csv');
    }
    assert.deepEqual(await contents(await site.open()), await contents(await undisturbed.open()));
    await assertVerified(await site.open(), { caughtUp: true });
  });
}
