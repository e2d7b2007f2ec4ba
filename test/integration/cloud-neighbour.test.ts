/** The emulators with other writers at work, and behind a proxy that refuses, delays or rewrites requests. */
import { createHash, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { BlobServiceClient } from '@azure/storage-blob';
import { afterAll, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { openLanding } from '../../src/sources/landing/open.js';
import { openAzure } from '../../src/storage/azure.js';
import { PART_BYTES } from '../../src/storage/bucket.js';
import { openRemoteFolder } from '../../src/storage/open-remote.js';
import { openStorage } from '../../src/storage/open.js';
import { RemoteFolder } from '../../src/storage/remote-folder.js';
import { openS3 } from '../../src/storage/s3.js';
import { eventually, start as startLanding } from '../sources/landing/support.js';
import { type Emulator, startAzurite, startMoto, useEnvironment } from '../support/emulators.js';
import { scratchFolder, TestProject } from '../support/project.js';
import { serveHttp, serveProxy } from '../support/servers.js';

const stores: Record<string, Emulator> = {};
beforeAll(async () => void ([stores.S3, stores.Azure] = await Promise.all([startMoto(), startAzurite()])));
afterAll(() => Promise.all(Object.values(stores).map((store) => store.stop())));

/** Points the SDK at `origin` instead of the emulator. */
function redirect({ env, endpoint }: Emulator, origin: string) {
  const moved = Object.entries(env).map(([name, value]) => [name, value.replace(new URL(endpoint).origin, origin)]);
  useEnvironment(Object.fromEntries(moved));
}

const behind = async (store: Emulator, intercept: Parameters<typeof serveProxy>[1]) =>
  redirect(store, await serveProxy(store.endpoint, intercept));

const refusing = (response, status: number, code: string) => {
  const body = `<Error><Code>${code}</Code><Message>No</Message></Error>`;
  response.writeHead(status, { 'content-type': 'application/xml', 'x-ms-error-code': code }).end(body);
  return true;
};

const sha256 = (bytes?: Uint8Array) =>
  createHash('sha256')
    .update(bytes ?? '')
    .digest('hex');

function localFile(bytes: Buffer) {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, bytes);
  return path;
}

async function landingIn(store: Emulator, settings: object) {
  const root = await openStorage(store.location());
  const warnings: string[] = [];
  const quiet = () => undefined;
  const logger = { debug: quiet, info: quiet, error: quiet, warn: (_: object, text: string) => warnings.push(text) };
  const stream = { settle: '100ms', ...settings };
  const project = new TestProject({ landing: root.location, streams: { t: stream } }, { logger });
  const stored = () => project.column('select id from bronze.t order by _seq').catch(() => []);
  const ids = async () => {
    expect((await project.run()).failures).toEqual([]);
    return stored();
  };
  const left = async () => (await root.walk('')).map(({ path }) => path).sort();
  return { root, project, stream, stored, ids, left, warnings };
}

describe.each(['S3', 'Azure'])('%s', (name) => {
  it('loads an object once access to it is restored, without a restart', async () => {
    let refusals = 2;
    await behind(stores[name], ({ method, url = '' }, response) => {
      return method === 'GET' && /\/a\.csv/.test(url) && refusals-- > 0 && refusing(response, 403, 'AccessDenied');
    });
    const { root, project, stored } = await landingIn(stores[name], {});
    await root.put('t/a.csv', Buffer.from('id\n1\n'));
    await root.put('t/b.csv', Buffer.from('id\n2\n'));
    const { seen } = await startLanding(project, false);
    await eventually(async () => (await stored()).sort()).toEqual(['1', '2']);
    expect(seen.failures).toEqual([expect.stringContaining('t/a.csv: it cannot be opened')]);
  });

  it('archives one copy of an object that it may not delete', async () => {
    await behind(
      stores[name],
      ({ method }, response) => method === 'DELETE' && refusing(response, 403, 'AccessDenied'),
    );
    const { root, project, left } = await landingIn(stores[name], {});
    await root.put('a.csv', Buffer.from('id\n1\n'));
    const landing = await openLanding((await project.open()).config);
    const file = (await landing.stat('a.csv'))!;
    for (const to of ['done/1', 'done/2']) await expect(landing.move(file, to)).rejects.toThrow('access was refused');
    expect(await left()).toEqual(['a.csv', 'done/1']);
  });

  it('shows progress within each part of an upload, so that a slow link is not taken for a silent one', async () => {
    useEnvironment(stores[name].env);
    const bucket = await (name === 'S3' ? openS3('lake') : openAzure('lake', undefined));
    const bytes = randomBytes(PART_BYTES + 2 ** 20);
    const call = { signal: new AbortController().signal, progressed: vi.fn() };
    for (const send of [
      () => bucket.upload('upload', localFile(bytes), call),
      () => bucket.put('put', bytes, call),
      () => bucket.putIfAbsent('putIfAbsent', bytes, call),
    ]) {
      call.progressed.mockClear();
      await send();
      expect(bytes.length / call.progressed.mock.calls.length).toBeLessThan(100_000);
    }
    const folder = new RemoteFolder('lake', bucket, '');
    for (const key of ['upload', 'put', 'putIfAbsent']) expect(sha256(await folder.read(key))).toBe(sha256(bytes));
  });

  it("allows for a body that is still in the system's buffers, and then gives up", async () => {
    redirect(stores[name], await serveHttp((request) => request.resume()));
    const bucket = await (name === 'S3' ? openS3('lake') : openAzure('lake', undefined));
    const upload = new RemoteFolder('lake', bucket, '', 200).upload('a', localFile(randomBytes(PART_BYTES)));
    await expect(upload).rejects.toThrow('has not answered for 1s');
  });
});

describe('a store that refuses checksums', () => {
  it.each([
    [501, 'NotImplemented'],
    [400, 'InvalidArgument'],
    [403, 'SignatureDoesNotMatch'],
  ])('with %i %s is used without them', async (status, code) => {
    let refusals = 0;
    await behind(stores.S3, ({ headers }, response) => {
      return (
        Object.keys(headers).some((key) => key.includes('checksum')) &&
        ++refusals > 0 &&
        refusing(response, status, code)
      );
    });
    const [location, bytes] = [stores.S3.location(), randomBytes(PART_BYTES + 1)];
    const storage = await openStorage(location);
    expect([await storage.putIfAbsent('a', bytes), await storage.putIfAbsent('a', Buffer.from('x'))]).toEqual([
      true,
      false,
    ]);
    expect(refusals).toBe(1);
    await (await openRemoteFolder(location)).upload('b', localFile(bytes));
    expect(sha256(await (await openStorage(location)).read('b'))).toBe(sha256(bytes));
  });

  it('is told apart from one that lacks conditional writes, or has found damage', async () => {
    const checksums: boolean[] = [];
    await behind(stores.S3, ({ headers, url = '' }, response) => {
      checksums.push('x-amz-checksum-crc32' in headers);
      return url.includes('damaged') ? refusing(response, 400, 'BadDigest') : refusing(response, 501, 'NotImplemented');
    });
    const storage = await openStorage(stores.S3.location());
    await expect(storage.putIfAbsent('a', Buffer.from('x'))).rejects.toThrow('has conditional writes');
    await expect(storage.put('a', Buffer.from('x'))).rejects.toThrow(/does not support this request: No$/);
    await expect(storage.put('damaged', Buffer.from('x'))).rejects.toThrow();
    expect(checksums).toEqual([true, false, true, false, true]);
  });
});

describe('an Azure blob that is still being written', () => {
  beforeEach(() => useEnvironment(stores.Azure.env));

  async function setUp(settings: object) {
    const landing = await landingIn(stores.Azure, settings);
    const service = BlobServiceClient.fromConnectionString(stores.Azure.env.AZURE_STORAGE_CONNECTION_STRING);
    const blob = service.getContainerClient('lake').getBlobClient(`${landing.root.location.split('/').at(-1)}/t/a.csv`);
    const append = async (text: string) => {
      await blob.getAppendBlobClient().createIfNotExists();
      await blob.getAppendBlobClient().appendBlock(text, text.length);
    };
    return { ...landing, blob, append };
  }

  it('gives its whole lines, and stays until its writer has been silent for settle_open', async () => {
    const { append, ids, left, stream, warnings } = await setUp({ after_load: 'delete' });
    await append('id\n1\n2');
    expect(await ids()).toEqual(['1']);
    expect(warnings).toContain('t/a.csv is still being written; the next run reads on.');
    await append('2\n');
    expect([await ids(), await left()]).toEqual([['1', '22'], ['t/a.csv']]);
    await append('3');
    Object.assign(stream, { settle_open: '0s' });
    await eventually(async () => [await ids(), await left()]).toEqual([['1', '22', '3'], []]);
  });

  it('is no export before it is sealed', async () => {
    const { append, ids, left, blob } = await setUp({ snapshot: true, after_load: 'delete' });
    await append('id\n1\n');
    expect(await ids()).toEqual([]);
    await append('2');
    await blob.getAppendBlobClient().seal();
    expect([await ids(), await left()]).toEqual([['1', '2'], []]);
  });

  it('is read although it grows between any two requests', async () => {
    const { append, root, project } = await setUp({});
    await append('id\n1\n');
    const landing = await openLanding((await project.open()).config);
    const listed = (await landing.stat('t/a.csv'))!;
    await append('2\n');
    expect(await text(landing.read(listed, listed.size))).toBe('id\n1\n');
    expect(String(await root.read('t/a.csv'))).toBe('id\n1\n2\n');
  });

  it('is neither archived nor deleted while it is leased', async () => {
    const { root, blob, ids, left } = await setUp({ after_load: 'archive', archive_folder: 'done', settle_open: '0s' });
    await root.put('t/a.csv', Buffer.from('id\n1\n'));
    const lease = blob.getBlobLeaseClient();
    await lease.acquireLease(-1);
    await ids();
    expect([await ids(), await left()]).toEqual([['1'], ['t/a.csv']]);
    await lease.releaseLease();
    expect([await ids(), await left()]).toEqual([['1'], ['done/t/a.csv']]);
  });

  it.each<[string, Parameters<typeof behind>[1]]>([
    [
      'is ADLS, where a flushed file looks finished',
      (_, response) => !response.setHeader('x-ms-is-hns-enabled', 'true'),
    ],
    [
      'will not say its kind',
      ({ url = '' }, response) => url.includes('restype=account') && refusing(response, 403, 'No'),
    ],
  ])('stays if the account %s', async (_, intercept) => {
    await behind(stores.Azure, intercept);
    const { root, ids, left, stream } = await setUp({ after_load: 'delete' });
    await root.put('t/a.csv', Buffer.from('id\n1'));
    await root.put('t/b.csv', Buffer.from(''));
    expect([await ids(), await left()]).toEqual([['1'], ['t/a.csv', 't/b.csv']]);
    await root.put('t/b.csv', Buffer.from('id\n2\n'));
    Object.assign(stream, { settle_open: '0s' });
    expect([await ids(), await left()]).toEqual([['1', '2'], []]);
  });
});
