import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { FileCache } from '../../src/storage/cache.js';
import { scratchFolder } from '../support/project.js';

/** Files of 100 bytes, and a record of which were fetched. */
function setUp(limit: number) {
  const [root, fetched] = [scratchFolder(), [] as string[]];
  const files = (...ids: string[]) =>
    ids.map((id) => ({
      id,
      fetch: (local: string) => {
        fetched.push(id);
        return writeFile(local, id.padEnd(100));
      },
    }));
  const copies = () => readdirSync(join(root, 'files')).map((name) => contentOf(join(root, 'files', name)));
  return { root, cache: new FileCache(root, limit), files, fetched, copies };
}

const contentOf = (path: string) => readFileSync(path, 'utf8').trim();

it('fetches a file once, for readers at the same time and for later processes', async () => {
  const { root, cache, files, fetched } = setUp(1000);
  const [first, second] = await Promise.all([cache.pin(files('a')), cache.pin(files('a', 'b'))]);
  first.release();
  first.release();
  expect(second.paths.map(contentOf)).toEqual(['a', 'b']);
  second.release();
  expect((await new FileCache(root, 1000).pin(files('a'))).paths.map(contentOf)).toEqual(['a']);
  expect(fetched.toSorted()).toEqual(['a', 'b']);
});

it('keeps what was uploaded', async () => {
  const { cache, files, fetched } = setUp(1000);
  const local = join(await cache.scratch(), 'new');
  writeFileSync(local, 'ours');
  await cache.adopt([{ id: 'a', local }]);
  expect((await cache.pin(files('a'))).paths.map(contentOf)).toEqual(['ours']);
  expect(fetched).toEqual([]);
});

it('evicts what was used longest ago', async () => {
  const { root, cache, files, copies } = setUp(250);
  (await cache.pin(files('a', 'b'))).release();
  for (const name of readdirSync(join(root, 'files'))) utimesSync(join(root, 'files', name), 1, 1);
  (await cache.pin(files('a'))).release();
  (await cache.pin(files('c'))).release();
  await cache.evict();
  expect(copies().sort()).toEqual(['a', 'c']);
});

it('passes its limit only while files are in use', async () => {
  const { cache, files, copies } = setUp(250);
  const local = await cache.pin(files('a', 'b', 'c', 'd'));
  expect(local.paths.map(contentOf)).toEqual(['a', 'b', 'c', 'd']);
  local.release();
  await cache.evict();
  expect(copies()).toHaveLength(2);
});

it('is not disturbed by what another process removes', async () => {
  const { root, cache, files } = setUp(1000);
  const local = await cache.pin(files('a'));
  await new FileCache(root, 0).forget(['a']);
  expect(local.paths.map(contentOf)).toEqual(['a']);
  local.release();
  rmSync(root, { recursive: true });
  expect((await cache.pin(files('a'))).paths.map(contentOf)).toEqual(['a']);
});

it('keeps nothing of a download that broke', async () => {
  const { cache, files, copies } = setUp(1000);
  const fetch = (local: string) => writeFile(local, 'half').then(() => Promise.reject(new Error('cut off')));
  await expect(cache.pin([...files('a'), { id: 'b', fetch }])).rejects.toThrow('cut off');
  expect([copies(), readdirSync(await cache.scratch())]).toEqual([['a'], []]);
  expect((await cache.pin(files('b'))).paths.map(contentOf)).toEqual(['b']);
});

it('clears away the folders of dead processes, and no others', async () => {
  const { root, cache } = setUp(1000);
  const folderOf = (pid: number, host = hostname()) => join(root, 'processes', `${pid}@${host}@x`);
  const dead = spawnSync(process.execPath, ['--version']).pid;
  const folders = [folderOf(dead), folderOf(process.pid), folderOf(process.ppid), folderOf(dead, 'elsewhere')];
  const beforeWeStarted = Date.now() / 1000 - process.uptime() - 60;
  for (const folder of folders) {
    mkdirSync(folder, { recursive: true });
    utimesSync(folder, beforeWeStarted, beforeWeStarted);
  }
  await cache.scratch();
  expect(folders.map((folder) => existsSync(folder))).toEqual([false, false, true, true]);
});
