import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { codeBlocks } from '../support/markdown.js';

const CONSUMER = `
import { LakefeedError, openProject, type Status } from 'lakefeed';

const project = await openProject({ dir: 'library', config: { streams: { orders: { dedup: ['id'] } } } });
const { failures } = await project.runOnce();
const rows = await project.query<{ total: number }>('select sum(total) as total from silver.orders');
const status: Status = await project.status();
const refused = await project.query('from silver.nothing').catch((error) => error instanceof LakefeedError);
const { url } = await project.start({ server: false });
await project.close();
console.log(JSON.stringify([failures, rows[0]?.total, status.streams.orders?.duplicates, refused, url]));

// @ts-expect-error: the config is typed.
export const mistyped = () => openProject({ config: { streams: { orders: { dedupe: false } } } });
`;

/** Without what the npm that runs these tests says about its own project. */
const ENVIRONMENT = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|command|config_local_prefix)|LAKEFEED_)/.test(name),
  ),
);

const scratch = mkdtempSync(join(tmpdir(), 'lakefeed-package-'));
const clone = join(scratch, 'clone');

async function run(cwd: string, command: string, args: string[], env = {}) {
  const options = { cwd, env: { ...ENVIRONMENT, ...env }, maxBuffer: 2 ** 26 };
  const { stdout } = await promisify(execFile)(command, args, options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

async function install(folder: string, spec: string) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  await run(folder, 'npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', spec]);
  return folder;
}

/** The folder that holds this major version's `node`. */
async function nodeFolder(major: number) {
  if (process.versions.node.startsWith(`${major}.`)) return dirname(process.execPath);
  return join(await install(join(scratch, `node-${major}`), `node@${major}`), 'node_modules/node/bin');
}

/** A repository of the working tree as it is now, so that nothing here rebuilds the checkout under other tests. */
beforeAll(async () => {
  const files = await run(ROOT, 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of files.split('\0').filter((path) => path && existsSync(join(ROOT, path))))
    cpSync(join(ROOT, file), join(clone, file));
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.org', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '--all'], [...author, 'commit', '--message', 'Snapshot']])
    await run(clone, 'git', args);
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

test('npm start on a fresh clone loads the samples, says what to try, answers the README, and leaves git status clean', async () => {
  const npm = spawn('npm', ['start', '--', '--port', '0'], { cwd: clone, env: ENVIRONMENT, detached: true });
  const closed = once(npm, 'close');
  // Ctrl-C goes to the whole process group.
  const interrupt = () => process.kill(-Number(npm.pid), 'SIGINT');
  onTestFinished(() => void (npm.exitCode ?? npm.signalCode ?? interrupt()));
  let [stdout, stderr] = ['', ''];
  npm.stderr.on('data', (text) => (stderr += text));
  await Promise.race([
    closed,
    new Promise((resolve) => npm.stdout.on('data', (text) => (stdout += text).includes('Watching') && resolve(text))),
  ]);

  expect(stdout, stderr).toMatch(/^car_sales +1 +695 +670 +12 +13 [^]*^sales +667 [^]*Try next:/m);
  expect((await fetch(String(/dashboard at (\S+)/.exec(stdout)?.[1]))).status).toBe(200);
  expect(await run(clone, 'sh', ['-c', String(/node \S+ query.*/.exec(stdout)?.[0])])).toContain('(5 rows)');

  const [start, ...others] = codeBlocks('README.md', 'sh');
  expect(start).toBe('npm start\n');
  // npx links the clone into its cache, and must never look for the name anywhere else.
  const ownCache = { npm_config_cache: join(scratch, 'npx'), npm_config_offline: 'true' };
  expect(await run(clone, 'sh', ['-ec', others.join('')], ownCache)).toMatch(/is running[^]*\(5 rows\)[^]*\(13 rows\)/);
  interrupt();
  await closed;
  expect(await run(clone, 'git', ['status', '--porcelain'])).toBe('');
}, 900_000);

describe('installed outside the checkout', () => {
  const homes = { 'npm pack': join(scratch, 'packed'), 'a git URL': join(scratch, 'from-git') };
  const nodes = new Map<number, string>();

  beforeAll(async () => {
    const fromTarball = async () => {
      await run(clone, process.execPath, ['scripts/setup.js']);
      await run(clone, 'npm', ['pack', '--pack-destination', scratch]);
      await install(
        homes['npm pack'],
        join(scratch, String(readdirSync(scratch).find((name) => name.endsWith('.tgz')))),
      );
    };
    await Promise.all([fromTarball(), install(homes['a git URL'], `git+${pathToFileURL(clone)}`)]);
    for (const major of [20, 24]) nodes.set(major, await nodeFolder(major));
  });

  describe.each(Object.entries(homes))('from %s', (_, home) => {
    beforeAll(async () => {
      writeFileSync(join(home, 'consumer.ts'), CONSUMER);
      const tsc = [
        join(ROOT, 'node_modules/typescript/bin/tsc'),
        '--strict',
        '--module',
        'nodenext',
        '--target',
        'es2022',
      ];
      await run(home, process.execPath, [...tsc, 'consumer.ts']);
    });

    test.each([20, 24])('the command and the typed library work on Node %i', async (major) => {
      const env = { PATH: `${nodes.get(major)}${delimiter}${process.env.PATH}` };
      expect(await run(home, 'node', ['--version'], env)).toMatch(new RegExp(`^v${major}\\.`));

      const lakefeed = (...args: string[]) =>
        run(home, 'node_modules/.bin/lakefeed', [...args, '--dir', `on-${major}`], env);
      await lakefeed('init', '--example', 'star-schema');
      await lakefeed('run', '--once');
      expect(await lakefeed('query', 'select count(*) as n from gold.fact_sales', '--format', 'csv')).toBe('n\n200\n');

      rmSync(join(home, 'library'), { recursive: true, force: true });
      mkdirSync(join(home, 'library/landing'), { recursive: true });
      writeFileSync(join(home, 'library/landing/orders.csv'), 'id,total\n1,5\n1,6\n2,7\n');
      expect(JSON.parse(await run(home, 'node', ['consumer.js'], env))).toEqual([[], 12, 1, true, null]);
    });
  });
});
