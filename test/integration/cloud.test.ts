import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import {
  ContainerSASPermissions,
  generateBlobSASQueryParameters,
  StorageSharedKeyCredential,
} from '@azure/storage-blob';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { verify } from '../../src/insight/verify/verify.js';
import { changeCatalog } from '../../src/repair/catalog.js';
import { openLanding } from '../../src/sources/landing/open.js';
import { openStorage } from '../../src/storage/open.js';
import { serve } from '../server/support.js';
import { storageSuite } from '../storage/suite.js';
import { type Emulator, startAzurite, startMoto, useEnvironment } from '../support/emulators.js';
import { TestProject } from '../support/project.js';
import { DELTA_RS, pythonWith } from '../support/python.js';
import { serveHttp } from '../support/servers.js';

const READ = `
import json, os, sys
from deltalake import DeltaTable

lake, options, tables = sys.argv[1], json.loads(sys.argv[2]), json.loads(sys.argv[3])

def rows(table, columns):
    found = DeltaTable(f"{lake}/{table}", storage_options=options).to_pyarrow_table(columns=columns.split(", "))
    return sorted("|".join(map(str, row.values())) for row in found.to_pylist())

print(json.dumps([rows(*entry) for entry in tables.items()]), flush=True)
os._exit(0)  # Arrow's threads can outlive the interpreter, and abort it.
`;

describe.each([
  ['S3', startMoto],
  ['Azure', startAzurite],
])('%s', (name, start) => {
  let store: Emulator;
  beforeAll(async () => void (store = await start()));
  afterAll(() => store?.stop());
  beforeEach(() => useEnvironment(store.env));

  storageSuite(
    () => store.location(),
    () => useEnvironment({}),
  );

  it('does not take a missing bucket for an empty one', async () => {
    const storage = await openStorage(store.location().replace('//lake', '//mistyped'));
    await expect(storage.read('a')).rejects.toThrow(/mistyped.*Create it/);
    await expect(storage.list('a')).rejects.toThrow(/mistyped.*Create it/);
  });

  it('runs a pipeline whose tables delta-rs reads', async () => {
    const lake = store.location();
    const project = new TestProject({
      lake,
      streams: { t: { dedup: ['id'], expect: { positive: 'v > 0' }, partition_by: ['k'] } },
      gold: { totals: { sql: 'select k, sum(v) as v from silver.t group by k' } },
    });
    await project.feed('t', 'id,k,v\n1,a b,1\n2,c:d,2\n3,c:d,-1\n');
    const table = (await project.open()).lake.table('silver.t');
    await table.checkpoint((await table.snapshot())!);
    useEnvironment({});
    await project.feed('t', 'id,k,v\n2,c:d,2\n4,a b,4\n');

    const tables = { 'bronze/t': 'id', 'silver/t': 'id, k', 'quarantine/t': '_reason', 'gold/totals': 'k, v' };
    const python = await pythonWith(...DELTA_RS);
    const read = await python.run(READ, [lake, JSON.stringify(store.deltaOptions), JSON.stringify(tables)]);
    expect(JSON.parse(read)).toEqual([
      ['1', '2', '2', '3', '4'],
      ['1|a b', '2|c:d', '4|a b'],
      ['expect:positive'],
      ['a b|5', 'c:d|2'],
    ]);
  });

  it.runIf(name === 'Azure')('takes an account key, and reads with a token that allows no more', async () => {
    const key = store.deltaOptions.account_key;
    const endpoint = { AZURE_STORAGE_CONNECTION_STRING: '', AZURE_STORAGE_ENDPOINT: store.endpoint };
    useEnvironment({ ...endpoint, AZURE_STORAGE_ACCOUNT_KEY: key });
    const project = new TestProject({ lake: store.location().replace('az://lake', 'abfss://lake@test.dfs.invalid') });
    await project.feed('t', 'id\n1\n');

    const grant = {
      containerName: 'lake',
      permissions: ContainerSASPermissions.parse('rl'),
      expiresOn: new Date(Date.now() + 3600_000),
    };
    const token = generateBlobSASQueryParameters(grant, new StorageSharedKeyCredential('test', key));
    useEnvironment({ AZURE_STORAGE_ACCOUNT_KEY: '', AZURE_STORAGE_KEY: '', AZURE_STORAGE_SAS_TOKEN: String(token) });
    expect(await project.column('select id from silver.t')).toEqual([1]);
    await expect(project.run()).rejects.toThrow('access was refused');
  });

  it('renames and drops a stream', async () => {
    const lake = store.location();
    const settings = { files: 'in/**', dedup: false, partition_by: ['k'], after_load: 'delete', settle: '0s' };
    const project = new TestProject({ lake, streams: { t: settings } });
    await project.feed('in', 'k,v\nc:d,1\n');
    project.config = { lake, streams: { u: settings } };
    await changeCatalog(await project.open(), 't', 'u');
    project.drop('in/next.csv', 'k,v\nc:d,2\n');
    await project.run();
    expect(await project.column('select v from silver.u order by v')).toEqual([1, 2]);
    expect((await verify(await project.open())).ok).toBe(true);
    project.config = { lake };
    await changeCatalog(await project.open(), 'u');
    expect(await (await project.open()).lake.list()).toEqual(['meta.files']);
  });

  describe('as landing', () => {
    async function setUp(settings: object = {}) {
      const root = await openStorage(store.location());
      const landing = `${root.location}/in`;
      const project = new TestProject({ landing, streams: { t: settings } });
      const drop = (path: string, content: string | Buffer) => root.put(`in/${path}`, Buffer.from(content));
      const ids = async () => {
        expect((await project.run()).failures).toEqual([]);
        return project.column('select id::int from bronze.t order by _seq');
      };
      const left = async () => (await root.walk('')).map(({ path }) => path).sort();
      return { root, project, drop, ids, left };
    }

    it('loads each file once, and only what is new in one that is written again', async () => {
      const { drop, ids } = await setUp();
      await drop('t/a 1+.csv', 'id\n1');
      await drop('t/b.csv', 'id\n2\n');
      await drop('t/b.csv.gz', gzipSync('id\n3\n'));
      await drop('t/c.csv.part', 'id\n9\n');
      await drop('t/empty.csv', '');
      expect(await ids()).toEqual([1, 2, 3]);
      await drop('t/a 1+.csv', 'id\n1');
      await drop('t/b.csv', 'id\n2\n4\n');
      expect(await ids()).toEqual([1, 2, 3, 4]);
    });

    it.each([
      [{ after_load: 'delete' }, []],
      [{ after_load: 'archive', archive_folder: 'done' }, ['in/done/t/a (2).csv', 'in/done/t/a.csv']],
      [{ after_load: 'archive', archive_folder: '../done' }, ['done/t/a (2).csv', 'done/t/a.csv']],
    ])('tidies up after loading: %j', async (settings, kept) => {
      const { root, drop, ids, left } = await setUp(settings);
      await drop('t/a.csv', 'id\n1\n');
      await ids();
      await drop('t/a.csv', 'id\n2\n');
      expect([await ids(), await ids()]).toEqual(Array(2).fill([1, 2]));
      expect(await left()).toEqual(kept);
      if (kept[0]) expect(String(await root.read(kept[0]))).toBe('id\n2\n');
    });

    it('neither reads nor removes a file that has been replaced since it was listed', async () => {
      const { project, drop, left } = await setUp();
      const landing = await openLanding((await project.open()).config);
      await drop('a.csv', 'old');
      const listed = (await landing.stat('a.csv'))!;
      await drop('a.csv', 'new');
      await expect(buffer(landing.read(listed, 3))).rejects.toMatchObject({ code: 'ENOENT' });
      await landing.move(listed, 'b.csv');
      await landing.delete(listed);
      expect(await left()).toEqual(['in/a.csv']);
    });

    it('takes an upload once for each key', async () => {
      const { project, ids, left } = await setUp({ upload: true });
      const { get } = await serve(project);
      const post = () => get('/api/streams/t?name=a.csv', { file: 'id\n1\n', headers: { 'idempotency-key': 'k' } });
      const { status, json } = await post();
      expect([status, await ids(), (await post()).json, await ids()]).toEqual([202, [1], json, [1]]);
      expect(await left()).toEqual([`in/${json.file}`]);
    });

    it('takes downloads', async () => {
      const href = await serveHttp((_, response) => response.end('id\n1\n'));
      const { ids, left } = await setUp({ url: { href } });
      expect([await ids(), await ids()]).toEqual([[1], [1]]);
      expect(await left()).toEqual([expect.stringMatching(/^in\/t\/download-000001-/)]);
    });
  });
});
