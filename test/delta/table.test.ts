import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { field } from '../../src/delta/schema.js';
import { countRows } from '../../src/delta/snapshot.js';
import { TestProject } from '../support/project.js';

const layout = { fields: [field('id', 'long'), field('p', 'string')], partitionBy: ['p'] };
const file = (path: string, p: string | null = null) => ({
  path,
  partitionValues: { p },
  size: 1,
  modificationTime: 1,
  dataChange: false,
  stats: '{"numRecords":1}',
});

async function created() {
  const project = new TestProject();
  const open = async () => (await project.open()).lake.table('silver.t');
  const table = await open();
  await table.commit(undefined, { operation: 'CREATE', layout, add: [file('a')], txns: { position: 1 } });
  return { table, open, base: await table.snapshot(), log: join(project.dir, 'lake/silver/t/_delta_log') };
}

async function grow(table, commits: number) {
  for (let n = 0; n < commits; n++) {
    const add = [file(`f${n}`, n % 2 ? 'x' : null)];
    await table.commit(await table.snapshot(), { operation: 'WRITE', add, txns: { position: 1000 - n } });
  }
}

describe('commits', () => {
  test('of writers that move the same position, exactly one wins', async () => {
    const { open, base } = await created();
    const results = await Promise.all(
      [1, 2, 3, 4, 5].map(async (n) =>
        (await open()).commit(base, { operation: 'WRITE', add: [file(`f${n}`)], txns: { position: 2 } }),
      ),
    );
    expect(results.filter(({ status }) => status === 'committed')).toHaveLength(1);
    expect(countRows((await (await open()).snapshot()).files)).toBe(2);
  });

  test('independent writers step over each other', async () => {
    const { open, base } = await created();
    await Promise.all(
      [1, 2, 3].map(async (n) =>
        (await open()).commit(base, { operation: 'WRITE', add: [file(`f${n}`)], txns: { [`own${n}`]: 1 } }),
      ),
    );
    const { version, files } = await (await open()).snapshot();
    expect([version, files.length]).toEqual([3, 4]);
  });

  test.each([
    ['a removed file', { remove: [file('a')] }, { remove: [file('a')] }],
    ['new metadata', { properties: { x: '1' } }, { add: [file('b')] }],
    ['rows under the old schema', { add: [file('b')] }, { properties: { x: '1' } }],
  ])('%s is a conflict', async (_, first, second) => {
    const { table, open, base } = await created();
    await table.commit(base, { operation: 'WRITE', ...first });
    expect((await (await open()).commit(base, { operation: 'WRITE', ...second })).status).toBe('conflict');
  });

  test('our own write, reported as taken, counts as committed once', async () => {
    const { table, base } = await created();
    const putIfAbsent = table.storage.putIfAbsent.bind(table.storage);
    table.storage.putIfAbsent = async (path, bytes) => (await putIfAbsent(path, bytes)) && false;
    const result = await table.commit(base, { operation: 'WRITE', add: [file('b')] });
    expect(result).toMatchObject({ status: 'committed', snapshot: { version: 1 } });
  });

  test('a writer whose table was deleted under it does not write into the empty log', async () => {
    const { table, base, log } = await created();
    rmSync(log, { recursive: true });
    expect((await table.commit(base, { operation: 'WRITE', add: [file('b')] })).status).toBe('conflict');
    expect(await table.snapshot()).toBeUndefined();
  });

  test('a table with a newer protocol or format is refused', async () => {
    const { open, log } = await created();
    const commit = (version: number, action: object) =>
      writeFileSync(join(log, `${String(version).padStart(20, '0')}.json`), JSON.stringify(action));
    commit(1, { protocol: { minReaderVersion: 1, minWriterVersion: 4 } });
    const table = await open();
    const snapshot = await table.snapshot();
    await expect(table.commit(snapshot, { operation: 'WRITE' })).rejects.toThrow(/writer version 4/);
    commit(2, { metaData: { ...snapshot.metadata, configuration: { 'lakefeed.formatVersion': '99' } } });
    await expect(table.snapshot()).rejects.toThrow(/Upgrade lakefeed/);
  });
});

describe('log checkpoints', () => {
  test('one stands alone, and the newest txn wins', async () => {
    const { table, open, log } = await created();
    await grow(table, 101);
    for (const name of readdirSync(log)) if (name.endsWith('.json') && parseInt(name) < 100) rmSync(join(log, name));
    const [loaded, live] = [await (await open()).snapshot(), await table.snapshot()];
    expect(loaded.txns.get('position')).toBe(900);
    expect(loaded.metadata).toEqual(live.metadata);
    expect(loaded.files.map((f) => ({ ...f, dataChange: true }))).toEqual(live.files);
  });

  test('a damaged one is passed over', async () => {
    const { table, open, log } = await created();
    await grow(table, 3);
    await table.checkpoint(await table.snapshot());
    writeFileSync(join(log, '00000000000000000003.checkpoint.parquet'), 'PAR1');
    expect((await (await open()).snapshot()).files).toHaveLength(4);
    expect((await table.snapshotAt(1)).files).toHaveLength(2);
  });

  test('a hole in the log is an error, not a shorter table', async () => {
    const { table, open, log } = await created();
    await grow(table, 3);
    rmSync(join(log, '00000000000000000002.json'));
    await expect((await open()).snapshot()).rejects.toThrow(/commits are missing/);
  });
});
