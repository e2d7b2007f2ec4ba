/** What every kind of storage must do. It runs on disk here, and on S3 and Azure among the integration tests. */
import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { openStorage } from '../../src/storage/open.js';
import type { Storage } from '../../src/storage/storage.js';

const text = (bytes?: Uint8Array) => bytes && Buffer.from(bytes).toString();

export async function uploadBytes(storage: Storage, path: string, bytes: Uint8Array) {
  const local = join(await storage.scratch(), randomUUID());
  writeFileSync(local, bytes);
  await storage.upload([{ local, path }]);
  return local;
}

/** `newLocation` names an empty folder; `forgetCopies` makes storage that is opened after it start with no cache. */
export function storageSuite(newLocation: () => string, forgetCopies: () => void = () => undefined) {
  const open = async (...paths: string[]) => {
    const storage = await openStorage(newLocation());
    for (const path of paths) await storage.put(path, Buffer.from(path));
    return storage;
  };

  it('finds nothing in a new location', async () => {
    const storage = await open();
    expect(await storage.read('a/b')).toBeUndefined();
    expect(await storage.list('')).toEqual([]);
    expect(await storage.walk('a')).toEqual([]);
  });

  it('reads back what was put last, even if that is nothing', async () => {
    const storage = await open('a/b');
    expect(text(await storage.read('a/b'))).toBe('a/b');
    await storage.put('a/b', new Uint8Array());
    expect(text(await storage.read('a/b'))).toBe('');
  });

  it('moves and deletes a file or a whole folder, and no neighbour whose name starts alike', async () => {
    const storage = await open('a/t/x', 'a/t/log/0', 'a/t2/x', 'state/t.json');
    for (let again = 0; again < 2; again++) {
      await storage.move('a/t', 'b/u');
      await storage.move('state/t.json', 'state/u.json');
    }
    const paths = async () => (await storage.walk('')).map(({ path }) => path).sort();
    expect(await paths()).toEqual(['a/t2/x', 'b/u/log/0', 'b/u/x', 'state/u.json']);
    expect(text(await storage.read('b/u/log/0'))).toBe('a/t/log/0');
    for (const path of ['b/u', 'state/u.json', 'a/t', 'nowhere/at/all']) await storage.deleteAll(path);
    expect(await paths()).toEqual(['a/t2/x']);
    expect(await storage.list('b')).toEqual([]);
  });

  it('lets exactly one of many racing writers create a file', async () => {
    const location = newLocation();
    const writers = await Promise.all(Array.from({ length: 8 }, () => openStorage(location)));
    for (const path of ['log/0', 'log/1', 'log/2']) {
      const won = await Promise.all(writers.map((writer, n) => writer.putIfAbsent(path, Buffer.from(String(n)))));
      expect(won.filter(Boolean)).toHaveLength(1);
      expect(text(await writers[0].read(path))).toBe(String(won.indexOf(true)));
    }
  });

  it('lists files and folders in order, from a given name on', async () => {
    const storage = await open('t/b', 't/a/1', 't/a/2', 't/a-z', 't/c/d/e', 't2/x');
    expect(await storage.list('t')).toEqual(['a', 'a-z', 'b', 'c']);
    expect(await storage.list('t', 'a')).toEqual(['a-z', 'b', 'c']);
    expect(await storage.list('t', 'b')).toEqual(['c']);
    expect(await storage.list('')).toEqual(['t', 't2']);
  });

  it('walks a folder and not its neighbours', async () => {
    const found = await (await open('t/b', 't/c/d/e', 't2/x')).walk('t');
    expect(found.map(({ path, size }) => [path, size])).toEqual([
      ['t/b', 3],
      ['t/c/d/e', 7],
    ]);
    for (const { modified } of found) expect(Math.abs(modified - Date.now())).toBeLessThan(600_000);
  });

  it('takes names literally', async () => {
    const paths = ['t/p=a%3Ab/x', 't/p=a b+c&d/x', 't/p=blåbær 東京/x', "t/p=#?[1]'/x"];
    const storage = await open(...paths);
    expect((await storage.walk('t')).map(({ path }) => path).sort()).toEqual(paths.toSorted());
    for (const path of paths) expect(text(await storage.read(path))).toBe(path);
    await storage.delete(paths);
    expect(await storage.walk('t')).toEqual([]);
  });

  it('deletes files, whether or not they exist', async () => {
    const storage = await open('t/a', 't/b');
    await storage.delete(['t/a', 't/none']);
    expect(await storage.list('t')).toEqual(['b']);
  });

  it.each([0, 1000, 17 * 2 ** 20])('uploads a file of %i bytes for any other process to read', async (size) => {
    const [storage, bytes] = [await open(), randomBytes(size)];
    expect(existsSync(await uploadBytes(storage, 't/p=1/data', bytes))).toBe(false);
    forgetCopies();
    const local = await (await openStorage(storage.location)).localize(['t/p=1/data', 't/p=1/data']);
    expect(local.paths.map((path) => readFileSync(path).equals(bytes))).toEqual([true, true]);
    local.release();
  });
}
