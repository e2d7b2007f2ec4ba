import { describe, expect, it } from 'vitest';
import { fence, writeCut } from '../../src/delta/fence.js';
import { rebuild } from '../../src/repair/rebuild.js';
import { DiskStorage } from '../../src/storage/disk.js';
import { intercepted } from '../support/chaos/faults.js';
import { ErasingProject } from '../support/erasing.js';

const ZOE = "email = 'zoe@example.org'";

describe('erase', () => {
  it('leaves no trace of a person in any layer, version, partition or key, and a rebuild brings none back', async () => {
    const project = new ErasingProject(`
      streams: { t: { expect: { positive: v > 0 }, partition_by: [email] } }
      gold: { people: { sql: 'select email, sum(v) as v from silver.t group by 1', surrogate_key: person } }`);
    await project.feed('t', 'email,v\nzoe@example.org,1\nal@example.org,2\n zoe@example.org ,1\nzoe@example.org,-1\n');
    const rows = { total: 3, silver: 1, duplicates: 1, quarantined: 1, withdrawn: 0, pending: 0 };
    const before = await project.traces('zoe');
    const foreseen = await project.erase(ZOE, { dryRun: true });
    expect([foreseen.rows, await project.traces('zoe')]).toEqual([rows, before]);

    const result = await project.erase(ZOE);
    expect(result).toMatchObject({ rows, unfinished: [], unreached: [{ kind: 'landed_file' }] });
    expect(result.tables.toSorted()).toEqual(foreseen.tables.toSorted());
    expect(await project.traces('zoe')).toEqual([]);
    expect(await project.status()).toMatchObject({ bronze: 4, silver: 1, erased: 3, duplicates: 0, quarantined: 0 });

    await project.feed('t', 'email,v\nbo@example.org,4\n');
    await rebuild(await project.open(), 't');
    expect(await project.rows('select person, email from gold.people order by 1')).toEqual([
      [1, 'al@example.org'],
      [3, 'bo@example.org'],
    ]);
    await project.expectSound();
  });

  it('refuses a condition that it cannot trust, and writes nothing', async () => {
    const project = new ErasingProject();
    await project.feed('t', 'email,v\nzoe@example.org,1\n');
    const refusals = {
      ' ': 'it is empty',
      'email =': 'does not parse',
      'true; drop table x': 'one SELECT',
      'true) or (true': 'does not parse',
      'v in (select 1)': 'subquery',
      'now() is not null': 'clock',
      'v = $1': 'parameter',
      'max(v) = 1': 'one row by itself',
      "emial = 'x'": 'Did you mean "email"?',
      v: 'not a condition',
      'email::int = 1': 'Could not convert',
    };
    for (const [where, why] of Object.entries(refusals)) {
      await expect(project.erase(where)).rejects.toMatchObject({
        kind: 'usage',
        message: expect.stringContaining(why),
      });
    }
    await expect(project.erase(ZOE, { stream: 'tt' })).rejects.toThrow('Did you mean "t"?');
    expect((await project.erase("email = 'nobody'")).tables).toEqual([]);
    expect((await project.status()).position).toMatchObject({ bronze_version: 0, silver_version: 0 });
  });
});

describe('a purged log', () => {
  const layout = { fields: [{ name: 'a', type: 'long', nullable: true, metadata: {} }], partitionBy: [] } as const;

  async function purgeable() {
    const project = new ErasingProject();
    const table = (await project.open()).lake.table('meta.x');
    await table.commit(undefined, { operation: 'CREATE', layout });
    const purge = async () => {
      await table.commitWithRetry(() => ({ operation: 'WRITE', txns: { a: 1 } }));
      const fenced = (await table.commitWithRetry((base) => fence(base!, 1)))!;
      await table.checkpoint(fenced);
      await writeCut(table.log, fenced);
      await table.storage.delete([0, 1].map((version) => table.log.commitPath(version)));
    };
    return { project, table, purge };
  }

  it('is read anew by a process that had an older version', async () => {
    const { project, purge } = await purgeable();
    const other = (await project.open()).lake.table('meta.x');
    await other.snapshot();
    await purge();
    expect((await other.snapshot())?.version).toBe(2);
  });

  it('takes no commit at a version that it has freed', async () => {
    const { project, table, purge } = await purgeable();
    const storage = intercepted(new DiskStorage(table.storage.location), async ({ name }, perform) => {
      if (name === 'putIfAbsent') await purge();
      return perform();
    });
    const slow = (await project.open({ storage })).lake.table('meta.x');
    await expect(slow.commit(await slow.snapshot(), { operation: 'WRITE', txns: { b: 1 } })).rejects.toThrow('purged');
    expect((await table.log.list()).commits).toEqual([2]);
  });
});
