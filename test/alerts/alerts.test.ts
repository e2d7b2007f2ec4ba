import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { advance } from '../../src/alerts/transitions.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { Service } from '../../src/runtime/service.js';
import { readStatus } from '../../src/status/status.js';
import { runOnce } from '../../src/supervisor/once.js';
import { TestProject } from '../support/project.js';
import { webhook } from '../support/supervised.js';

const HOUR = 3600_000;

async function underCron(settings: string) {
  const hook = await webhook();
  const url = hook.url.replace('//', '//me:p%40ss@');
  const project = new TestProject(`{ alerts: { webhook: "${url}" }, streams: { t: { ${settings} } } }`);
  /** One run, with no checkpoint folder from the last. Gives the messages that it sent. */
  const run = async (later = 0) => {
    rmSync(`${project.dir}/checkpoints`, { recursive: true, force: true });
    const context = await project.open({ clock: () => Date.now() + later });
    const before = hook.bodies.length;
    await runOnce(await Service.open(context, { once: true }), new AbortController().signal);
    return hook.bodies.slice(before).map(({ state, kind }) => `${state} ${kind}`);
  };
  return { hook, project, run };
}

test('a failed file and a stale stream are each told once when they start and once when they end', async () => {
  const { hook, project, run } = await underCron('fresh_within: 1h, settle: 0s');
  project.drop('t/1.csv', 'v\n1\n');
  const broken = project.drop('t/<!channel>.csv.gz', Buffer.from([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3, 0xff, 0xff]));
  expect(await run()).toEqual(['firing failed_file']);
  expect(hook.bodies[0]).toMatchObject({
    table: 'silver.t',
    text: expect.stringContaining('t/&lt;!channel&gt;.csv.gz'),
  });
  expect(hook.authorization).toBe(`Basic ${btoa('me:p@ss')}`);

  rmSync(broken);
  project.drop('t/again.csv', 'v\n1\n');
  await rebuild(await project.open({ clock: () => Date.now() + 2 * HOUR }), 't');
  expect(await run(2 * HOUR)).toEqual(['firing stale', 'resolved failed_file']);
  expect(await run(3 * HOUR)).toEqual([]);
  project.drop('t/2.csv', 'v\n2\n');
  expect(await run(4 * HOUR)).toEqual(['resolved stale']);
});

test('too many rejects are judged by the file, and an alert that ends within a run is still told', async () => {
  const { hook, project, run } = await underCron('max_quarantined: 10%, required: [v]');
  const good = (from: number) => `id,v\n${Array.from({ length: 50 }, (_, n) => `${from + n},1\n`).join('')}`;
  project.drop('t/1.csv', good(0));
  project.drop('t/2.csv', 'id,v\n100,\n101,1\n');
  expect(await run()).toEqual(['firing quarantine']);
  expect(hook.bodies[0].text).toMatch(/^1 of the 2 rows of t\/2.csv were rejected, which is over 10%/);
  expect((await readStatus(await project.open())).alerts).toMatchObject([{ kind: 'quarantine', table: 'silver.t' }]);

  project.config = (project.config as string).replace('required', 'max_files_per_batch: 1, required');
  project.drop('t/3.csv', 'id,v,tip\n200,1,1\n');
  expect(await run()).toEqual(['firing schema', 'resolved quarantine']);
  project.drop('t/4.csv', `${good(300)}400,\n`);
  expect(await run()).toEqual(['resolved schema']);

  project.drop('t/5.csv', 'id,v\n500,\n');
  await project.run();
  project.drop('t/6.csv', good(600));
  expect(await run()).toEqual(['firing quarantine', 'resolved quarantine']);
});

test("one worker does not resolve another's error, until that one has long been silent", () => {
  const failing = [{ kind: 'failing', table: 'gold.g', text: 'no' }] as const;
  const see = (state, place: string, now: number, alerts = []) => advance(state, { alerts, events: [], place, now });
  const states = ({ unsent }) => unsent.map(({ state }) => state);
  let state = see({ since: 0, firing: [], seen: {}, unsent: [] }, 'a', 0, failing);
  state = see(state, 'a', 0.15 * HOUR, failing);
  expect(states(see(state, 'b', 0.2 * HOUR))).toEqual(['firing']);
  expect(states(see(state, 'a', 0.2 * HOUR))).toEqual(['firing', 'resolved']);
  expect(states(see(state, 'b', HOUR))).toEqual(['firing', 'resolved']);
});
