import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { layoutOf } from '../../src/delta/change.js';
import { discardStaged, markRows } from '../../src/delta/deletion-vectors/mark.js';
import { decodeRoaring, encodeRoaring } from '../../src/delta/deletion-vectors/roaring.js';
import { RowSet } from '../../src/delta/deletion-vectors/row-set.js';
import { decodeZ85, encodeZ85 } from '../../src/delta/deletion-vectors/z85.js';
import { countRows } from '../../src/delta/snapshot.js';
import { withWideBounds } from '../../src/delta/statistics.js';
import { readTombstones } from '../../src/delta/tombstones.js';
import { scanFiles } from '../../src/sql/scan.js';
import { append, mark, range } from '../support/lake.js';
import { engine, TestProject } from '../support/project.js';

describe('encodings', () => {
  test('Z85 gives the example of its specification', () => {
    expect(encodeZ85(Buffer.from('864fd26fb559f75b', 'hex'))).toBe('HelloWorld');
    expect(decodeZ85('HelloWorld').toString('hex')).toBe('864fd26fb559f75b');
    expect(() => decodeZ85('Hello"orld')).toThrow('not Z85');
  });

  test('a bitmap comes back from its bytes, with containers on both sides of 4,096 positions', () => {
    const run = fc.tuple(fc.nat(300_000), fc.constantFrom(0, 1, 7, 4096, 4097), fc.integer({ min: 1, max: 9 }));
    const roundTrip = fc.property(fc.array(run, { maxLength: 3 }), (runs) => {
      const positions = runs.flatMap(([first, count, step]) => range(count).map((n) => first + n * step));
      const decoded = decodeRoaring(encodeRoaring(RowSet.EMPTY.with(positions)));
      expect(decoded.positions().join()).toBe([...new Set(positions)].sort((a, b) => a - b).join());
    });
    fc.assert(roundTrip, { seed: 1, numRuns: 40 });
  });

  test('run containers, which other writers use, are read', () => {
    // Two containers: the run 5 to 7, and the array [2] in the second 65,536.
    const hex = 'd1d33964 0100000000000000 00000000 3b300100 01 00000200 01000000 010005000200 0200';
    expect(decodeRoaring(Buffer.from(hex.replaceAll(' ', ''), 'hex')).positions()).toEqual([5, 6, 7, 65538]);
  });

  test.each([
    '{"numRecords":1,"minValues":{"tightBounds":true}}',
    '{"numRecords":1,"minValues":{"tightBounds":true},"tightBounds":true}',
    '{"tightBounds": true, "numRecords": 1}',
  ])('bounds become wide in %s', (stats) => {
    expect(JSON.parse(withWideBounds(stats)!)).toEqual({ ...JSON.parse(stats), tightBounds: false });
  });
});

describe('a table', () => {
  async function created() {
    const project = new TestProject();
    const context = await project.open();
    await append(context, 'gold.t', 'select range as id from range(1000)');
    await append(context, 'gold.t', 'select range as id from range(1000, 1010)');
    const open = async () => (await project.open()).lake.table('gold.t');
    return { project, context, open, table: context.lake.table('gold.t'), folder: join(project.dir, 'lake/gold/t') };
  }

  test('leaves marked rows out, keeps the others in their places, and does so from a checkpoint too', async () => {
    const { context, table, open } = await created();
    await mark(context, 'gold.t', [range(100), [0, 9]]);
    const marked = await mark(context, 'gold.t', [range(998), [1]]);
    expect(marked.files.map((file) => file.deletionVector?.storageType)).toEqual(['u', 'i']);
    await table.checkpoint(marked);

    const reopened = await open();
    const snapshot = (await reopened.snapshot())!;
    expect(snapshot.protocol).toEqual({
      minReaderVersion: 3,
      minWriterVersion: 7,
      readerFeatures: ['deletionVectors'],
      writerFeatures: ['appendOnly', 'invariants', 'deletionVectors'],
    });
    expect(countRows(snapshot.files)).toBe(9);
    expect(await readTombstones(reopened.log, snapshot, 0)).toHaveLength(4);
    const rows = await engine.session(async (session) => {
      const scan = await scanFiles(session, reopened, layoutOf(snapshot), snapshot.files, { rowIndex: 'place' });
      return session.rows(`select id::integer as id, place::integer as place from ${scan}`);
    });
    expect(rows).toEqual([998, 999, ...range(7).map((n) => 1002 + n)].map((id) => ({ id, place: id % 1000 })));
  });

  test('loses a file once all of it is marked, and two writers cannot mark the same file', async () => {
    const { context, table } = await created();
    const base = (await table.snapshot())!;
    expect((await mark(context, 'gold.t', [[1], range(10)])).files).toHaveLength(1);
    const { add, remove } = await markRows(table, base.files, [[2]]);
    const after = await mark(context, 'gold.t', [[3]]);
    expect((await table.commit(base, { operation: 'DELETE', add, remove })).status).toBe('conflict');
    expect(countRows(after.files)).toBe(998);
  });

  test('keeps its protocol until it is asked, and keeps a description that the change does not give', async () => {
    const { table } = await created();
    const set = async (change: object) => (await table.commitWithRetry(() => ({ operation: 'SET', ...change })))!;
    const state = ({ protocol, metadata }) => [
      protocol.minReaderVersion,
      metadata.configuration['delta.enableDeletionVectors'],
      metadata.description,
    ];
    expect(state(await set({ deletionVectors: false, description: 'Orders' }))).toEqual([1, undefined, 'Orders']);
    expect(state(await set({ deletionVectors: true }))).toEqual([3, 'true', 'Orders']);
    expect(state(await set({}))).toEqual([3, 'true', 'Orders']);
    expect(state(await set({ deletionVectors: false }))).toEqual([3, 'false', 'Orders']);
  });

  test('is refused if it needs a feature that lakefeed lacks', async () => {
    const { table, open } = await created();
    const features = ['deletionVectors', 'columnMapping'];
    const protocol = { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: features, writerFeatures: features };
    await table.log.writeCommit({ version: 2, actions: [{ protocol }] });
    await expect((await open()).snapshot()).rejects.toThrow('reader feature columnMapping');
  });

  test('names a damaged vector instead of reading wrong rows', async () => {
    const { project, context, folder } = await created();
    await mark(context, 'gold.t', [range(100)]);
    const name = readdirSync(folder).find((file) => file.endsWith('.bin'))!;
    const bytes = readFileSync(join(folder, name));
    bytes[60] ^= 0x80;
    writeFileSync(join(folder, name), bytes);
    await expect(project.rows('from gold.t')).rejects.toThrow(new RegExp(`${name}.*checksum is wrong`, 's'));
  });

  test('has the files it had once a marking is discarded', async () => {
    const { context, table, folder } = await created();
    const { files } = await mark(context, 'gold.t', [range(100)]);
    const before = readdirSync(folder);
    const marking = await markRows(table, files, [[1], range(200)]);
    expect(readdirSync(folder)).toHaveLength(before.length + 1);
    await discardStaged(table, marking);
    expect(readdirSync(folder)).toEqual(before);
  });
});
