import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { changeCatalog } from '../../src/repair/catalog.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { readStatus } from '../../src/status/status.js';
import { lakefeed, startLakefeed } from '../support/cli.js';
import { TestProject } from '../support/project.js';
import { freePort } from '../support/servers.js';
import { PATIENCE, save, supervise, webhook } from '../support/supervised.js';

const total = (select: string, stream = 't') =>
  `gold: { total: { sql: "select ${select} as n from silver.${stream}" } }\n`;
const gold = (project: TestProject) => expect.poll(() => project.column('select n::int from gold.total'), PATIENCE);
const said = (logged: string[], text: string) => logged.filter((line) => line.includes(text)).length;

test('saves while files land lose no row, and the server answers throughout', async () => {
  const project = new TestProject();
  save(project, total('count(*)'));
  const { supervisor, logged } = await supervise(project, { server: { port: 0 } });
  const { url } = supervisor;
  let files = 0;
  for (const factor of [2, 3, 4]) {
    save(project, total(`${factor} * count(*)`));
    while (said(logged, 'Reloaded') < factor - 1) {
      project.drop(`t/${++files}.csv`, `v\n${files}\n`);
      expect((await fetch(`${url}/api/status`)).status).toBe(200);
    }
  }
  await gold(project).toEqual([4 * files]);
  expect((await verify(await project.open())).ok).toBe(true);
});

test('a SQL file is watched too, even one that only a refused config names', async () => {
  const project = new TestProject();
  save(project, total('count(*)'));
  project.drop('t/1.csv', 'v\n5\n');
  const { logged } = await supervise(project);
  save(project, 'gold: { total: { sql_file: total.sql } }');
  await expect.poll(() => said(logged, 'total.sql does not exist'), PATIENCE).toBe(1);
  for (const [select, n] of [
    ['sum(v)', 5],
    ['-sum(v)', -5],
  ]) {
    writeFileSync(join(project.dir, 'total.sql'), `select ${select} as n from silver.t`);
    await gold(project).toEqual([n]);
  }
});

test('a refused config shows in status and the API until it is mended, and so does one that is gone', async () => {
  const project = new TestProject();
  const good = `streams: { t: { drop: [email] } }\n${total('count(*)')}`;
  save(project, good);
  const { supervisor, logged } = await supervise(project, { server: { port: 0 } });
  const errors = () =>
    expect.poll(async () => (await (await fetch(`${supervisor.url}/api/status`)).json()).errors.join(), PATIENCE);

  writeFileSync(join(project.dir, 'lakefeed.yaml'), 'gold: { total: [');
  await errors().toMatch(/last good one stays in force: lakefeed.yaml:1: this is not valid YAML/);
  const status = () => lakefeed(['status', '--check', '--dir', project.dir]);
  await expect.poll(status, PATIENCE).toMatchObject({ status: 1, stdout: expect.stringContaining('not valid YAML') });

  rmSync(join(project.dir, 'lakefeed.yaml'));
  await errors().toMatch(/empty or gone/);
  project.drop('t/1.csv', 'v,email\n1,a@example.org\n');
  await gold(project).toEqual([1]);
  expect(await project.column('select column_name from (describe silver.t)')).not.toContain('email');

  save(project, good);
  await errors().toBe('');
  expect(said(logged, 'not valid YAML')).toBe(1);
});

test('new tokens and a new port take effect, and a port that is taken leaves the old one', async () => {
  const project = new TestProject();
  const [first, second] = [await freePort(), await freePort()];
  const blocker = createServer().listen(0, '127.0.0.1');
  await once(blocker, 'listening');
  onTestFinished(() => void blocker.close());
  const taken = blocker.address().port;
  const answer = (port: number) =>
    expect.poll(async () => (await fetch(`http://127.0.0.1:${port}/api/status`)).status, PATIENCE);

  save(project, `server: { port: ${first} }`);
  const { logged } = await supervise(project, { server: {} });
  save(project, `server: { port: ${taken} }`);
  await expect.poll(() => said(logged, 'the port is taken'), PATIENCE).toBe(1);
  await answer(first).toBe(200);
  save(project, `server: { port: ${second}, tokens: [{ token: abc, tables: ["*"] }] }\nengine: { threads: 1 }`);
  await answer(second).toBe(401);
  await expect(fetch(`http://127.0.0.1:${first}/healthz`)).rejects.toThrow();

  const refused = await lakefeed(['run', '--port', String(taken), '--dir', project.dir]);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('the port is taken') });
});

test('a service that has not got the new config leaves what was rebuilt under it', async () => {
  const project = new TestProject();
  save(project, total('count(*)'));
  await project.feed('t', 'v,email\n5,a@example.org\n');
  const { logged, stop } = await supervise(project, { reloads: false });
  save(project, `streams: { t: { drop: [email] } }\n${total('sum(v)')}`);
  await rebuild(await project.open(), 't');
  project.drop('t/1.csv', 'v,email\n2,b@example.org\n');
  await expect.poll(() => said(logged, 'rebuilt under another config'), PATIENCE).toBe(2);
  await expect.poll(async () => (await readStatus(await project.open())).streams.t.lag.pending, PATIENCE).toBe(1);
  await stop();
  expect(await project.column('select n::int from gold.total')).toEqual([5]);

  await project.run();
  expect(await project.column('select n::int from gold.total')).toEqual([7]);
  expect((await readStatus(await project.open())).streams.t.rules_changed).toBe(false);
});

test('a service steps aside for rename, and goes on under the new name', async () => {
  const project = new TestProject();
  const config = (name: string) => `streams: { ${name}: { files: "in/**", dedup: false } }\n${total('sum(v)', name)}`;
  save(project, config('orders'));
  project.drop('in/1.csv', 'v\n10\n20\n');
  const { logged } = await supervise(project);
  await gold(project).toEqual([30]);
  save(project, config('sales'));
  project.drop('in/2.csv', 'v\n5\n');
  await expect.poll(() => said(logged, 'lakefeed rename orders sales'), PATIENCE).toBe(1);
  await changeCatalog(await project.open(), 'orders', 'sales');
  project.drop('in/3.csv', 'v\n1\n');
  await gold(project).toEqual([36]);
  await expect
    .poll(async () => Object.keys((await readStatus(await project.open())).streams), PATIENCE)
    .toEqual(['sales']);
  expect((await verify(await project.open())).ok).toBe(true);
});

test('SIGHUP reloads, and a misspelt column is in the log', async () => {
  const project = new TestProject();
  save(project, 'streams: { t: { drop: [emial] } }');
  project.drop('t/1.csv', 'v,email\n1,a@example.org\n');
  const service = startLakefeed(['run', '--no-server', '--dir', project.dir]);
  await service.printed(/streams.t.drop: no file has had a column \\"emial\\".*Did you mean \\"email\\"/);
  service.child.kill('SIGHUP');
  await service.printed(/Reloaded the config/);
  expect((await service.stop()).status).toBe(0);
});

test('an alert stays in force through a reload and a restart, and reaches a webhook that comes back', async () => {
  const [project, hook] = [new TestProject(), await webhook()];
  const config = (select: string) => `alerts: { webhook: "${hook.url}" }\n${total(select)}`;
  const told = () => hook.bodies.map(({ state, kind, table }) => `${state} ${kind} ${table}`);
  hook.status = 503;
  save(project, config('sum(w)'));
  project.drop('t/1.csv', 'v\n1\n');
  const first = await supervise(project, { server: { port: 0 } });
  await expect.poll(() => hook.refused, PATIENCE).toBeGreaterThan(0);
  hook.status = 200;
  await expect.poll(told, PATIENCE).toEqual(['firing failing gold.total']);
  save(project, config('max(w)'));
  await expect.poll(() => said(first.logged, 'Reloaded'), PATIENCE).toBe(1);
  await first.stop();
  expect(first.logged.join()).not.toContain('secret-path');

  const { supervisor } = await supervise(project, { server: { port: 0 } });
  const metrics = await (await fetch(`${supervisor.url}/metrics`)).text();
  expect(metrics).toContain('lakefeed_alert{kind="failing",table="gold.total"} 1');
  expect(metrics).toContain('lakefeed_alert{kind="stale",table="silver.t"} 0');
  expect(metrics).toMatch(/lakefeed_stream_updated_timestamp_seconds\{stream="t"\} \d{10}/);
  save(project, config('sum(v)'));
  await expect.poll(told, PATIENCE).toEqual(['firing failing gold.total', 'resolved failing gold.total']);
});
