import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, lakefeed, ROOT, startLakefeed } from '../support/cli.js';

const DAMAGED = Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3, 0xff, 0xff, 0xff]);

test('run --once exits with 1 for a failed file and loads the rest; query and status read the result', async () => {
  const dir = folderWith({
    'landing/orders/a.csv': 'Order ID,Total\n9007199254740993,5\n',
    'landing/orders/b.csv.gz': DAMAGED,
  });
  const run = await lakefeed(['--dir', dir, 'run', '--once']);
  expect(run.status).toBe(1);
  expect(run.stdout).toMatch(/with 1 failure[^]*^orders +1 +1 +1 /m);
  expect(
    run.stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toContainEqual(expect.objectContaining({ level: 50, msg: expect.stringContaining('b.csv.gz') }));

  const [query, status, check] = await Promise.all([
    lakefeed(['query', 'select order_id from silver.orders', '--format', 'json', '--version', '0', '--dir', dir]),
    // With the engine's native part unloadable, to show that status does without it.
    lakefeed(['status', '--json'], { cwd: dir, env: { NODE_OPTIONS: '--no-addons' } }),
    lakefeed(['check', 'orders/b.csv.gz', '--dir', dir]),
  ]);
  expect(query).toMatchObject({ status: 0, stdout: '[\n{"order_id":9007199254740993}\n]\n', stderr: '' });
  expect(JSON.parse(status.stdout).streams.orders).toMatchObject({ files: 1, silver: 1, errors: [] });
  expect(check).toMatchObject({ status: 1, stderr: expect.stringContaining('b.csv.gz') });
});

test('bad usage and a bad config exit with 2, and nothing is written', async () => {
  const dir = folderWith({ 'lakefeed.yaml': 'gold:\n  g:\n    sql: selec 1\n' });
  const [command, config] = await Promise.all([lakefeed(['stauts']), lakefeed(['run', '--once', '--dir', dir])]);
  expect(command).toMatchObject({ status: 2, stderr: expect.stringContaining('Did you mean status?') });
  expect(config).toMatchObject({ status: 2, stderr: expect.stringContaining('lakefeed.yaml:3: gold.g.sql') });
  expect(readdirSync(dir)).toEqual(['lakefeed.yaml']);
});

test('a service reports when it has caught up, status follows it, and a signal stops both cleanly', async () => {
  const dir = folderWith({ 'landing/t/1.csv': 'n\n1\n' });
  const service = startLakefeed(['run', '--no-server', '--dir', dir]);
  await service.printed(/^t +1 +1 +1 [^]*Try next:[^]*from silver\.t[^]*Watching/m);

  const follower = startLakefeed(['status', '--follow', '--json', '--dir', dir]);
  await follower.printed(/"running":true.*"silver":1,/);
  writeFileSync(join(dir, 'landing/t/2.csv'), 'n\n2\n');
  await follower.printed(/"silver":2,/);
  expect((await service.stop('SIGTERM')).status).toBe(0);
  await follower.printed(/"running":false.*"silver":2,.*\n/);

  const { status, stdout } = await follower.stop('SIGINT');
  const lines = stdout.trim().split('\n');
  expect(status).toBe(0);
  expect(lines.every((line, index) => JSON.parse(line) && line !== lines[index - 1])).toBe(true);
});

test('a reader that closes the pipe early is no failure', async () => {
  const query = startLakefeed(['query', 'from range(100000000)', '--format', 'csv', '--dir', folderWith({})]);
  await query.printed(/range/);
  query.child.stdout.destroy();
  expect(await query.ended).toMatchObject({ status: 0, stderr: '' });
});

test('init copies an example and never overwrites; check prints its plan and writes nothing', async () => {
  const dir = join(folderWith({}), 'new');
  expect((await lakefeed(['init', '--example', 'star-schema', '--dir', dir])).status).toBe(0);
  const sample = 'landing/sales/load.csv';
  expect(readFileSync(join(dir, sample))).toEqual(readFileSync(join(ROOT, 'examples/star-schema', sample)));

  const before = readdirSync(dir, { recursive: true });
  const [again, unknown, check] = await Promise.all([
    lakefeed(['init', '--example', 'news', '--dir', dir]),
    lakefeed(['init', '--example', 'taxis', '--dir', join(dir, 'other')]),
    lakefeed(['check', '--dir', dir]),
  ]);
  expect(again).toMatchObject({ status: 2, stderr: expect.stringContaining('already exists') });
  expect(unknown).toMatchObject({ status: 2, stderr: expect.stringContaining('Did you mean "taxi"?') });
  expect(check.stdout).toMatch(
    /derive model_category[^]*gold\.dim_branch, from silver\.sales\n {2}upsert: [^]*is valid: 1 stream, 5 gold tables/,
  );
  expect(readdirSync(dir, { recursive: true })).toEqual(before);
  expect(existsSync(join(dir, 'lake'))).toBe(true);
});

test('the case that init writes passes, and a difference is shown row by row', async () => {
  const dir = folderWith({});
  await lakefeed(['init', '--dir', dir]);
  expect(await lakefeed(['test', '--dir', dir])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('1 passed'),
  });
  const starter = readFileSync(join(dir, 'lakefeed.yaml'), 'utf8');
  writeFileSync(
    join(dir, 'lakefeed.yaml'),
    starter.slice(starter.indexOf('# streams:')).replace(/^# /gm, '').replace('> 0', '> 10'),
  );
  const { status, stdout } = await lakefeed(['test', '--dir', dir]);
  expect(status).toBe(1);
  expect(stdout).toMatch(/silver.orders lacks 1 expected row, and has 0 others:[^]*- expected +2 +2025-03-01 +5.25\n/);
});
