/** The real SDKs against servers that misbehave in ways that the emulators do not. */
import type { RequestListener } from 'node:http';
import { describe, expect, it } from 'vitest';
import { openAzure } from '../../src/storage/azure.js';
import { openStorage } from '../../src/storage/open.js';
import { RemoteFolder } from '../../src/storage/remote-folder.js';
import { PROBE } from '../../src/storage/remote.js';
import { openS3 } from '../../src/storage/s3.js';
import { azureEnvironment, s3Environment, useEnvironment } from '../support/emulators.js';
import { TestProject } from '../support/project.js';
import { serveHttp } from '../support/servers.js';

/** Points both SDKs at a server, and returns the requests that it gets. */
async function storeThat(answer: RequestListener) {
  const requests: string[] = [];
  const origin = await serveHttp((request, response) => {
    requests.push(`${request.method} ${request.url?.replace(/\?.*/, '').split('/').at(-1)}`);
    request.resume().on('end', () => answer(request, response));
  });
  useEnvironment({ ...s3Environment(origin), ...azureEnvironment(`${origin}/test`) });
  return requests;
}

const xmlError = (code: string) => `<Error><Code>${code}</Code><Message>No</Message></Error>`;
const EMPTY_AZURE_LISTING = '<EnumerationResults><Blobs/><NextMarker/></EnumerationResults>';
const XML = { 'content-type': 'application/xml' };

describe.each([
  ['s3://lake/x', () => openS3('lake')],
  ['az://lake/x', () => openAzure('lake', undefined)],
])('%s', (location, openBucket) => {
  it('makes no commit to a store that ignores the condition', async () => {
    const requests = await storeThat(({ method }, response) => response.writeHead(method === 'PUT' ? 201 : 202).end());
    const storage = await openStorage(location);
    await expect(storage.putIfAbsent('0.json', Buffer.from('x'))).rejects.toThrow('ignores conditional writes');
    expect(requests).toEqual([`PUT ${PROBE}`, `PUT ${PROBE}`, `DELETE ${PROBE}`]);
  });

  it('refuses such a store when a run starts, and still reads from it', async () => {
    const requests = await storeThat(({ method }, response) => {
      if (method !== 'GET') response.writeHead(method === 'PUT' ? 201 : 202).end();
      else response.writeHead(200, XML).end(location.startsWith('s3') ? '<ListBucketResult/>' : EMPTY_AZURE_LISTING);
    });
    const project = new TestProject({ lake: location });
    expect(await project.column('select 1')).toEqual([1]);
    expect(requests.filter((request) => !request.startsWith('GET'))).toEqual([]);
    await expect(project.run()).rejects.toThrow('ignores conditional writes');
  });

  it('says where credentials come from when access is refused', async () => {
    await storeThat((_, response) => response.writeHead(403, XML).end(xmlError('AccessDenied')));
    await expect((await openStorage(location)).read('a')).rejects.toThrow(/x\/a: access was refused.*Set (AWS|AZURE)_/);
  });

  it('gives up on a store that falls silent, before its answer or within it', async () => {
    await storeThat(({ url }, response) => {
      if (url?.includes('half')) response.writeHead(200, { 'content-length': 10, etag: '"1"' }).write('12345');
    });
    const folder = new RemoteFolder(location, await openBucket(), 'x', 500);
    const calls = [
      folder.read('nothing'),
      folder.read('half'),
      folder.list(''),
      folder.put('a', Buffer.from('x')),
      folder.upload('a', import.meta.filename),
    ];
    await Promise.all(calls.map((call) => expect(call).rejects.toThrow('has not answered for 500ms')));
  });

  it('never takes part of a file for the whole', async () => {
    await storeThat((_, response) => {
      response.writeHead(200, { 'content-length': 1000, etag: '"1"' }).write('12345', () => response.destroy());
    });
    await expect((await openStorage(location)).localize(['a'])).rejects.toThrow(`${location}/a`);
  });
});

it('tries a commit again while S3 reports another write under way', async () => {
  const statuses = [412, 409, 409, 200];
  await storeThat((_, response) => {
    const status = statuses.shift() ?? 500;
    response.writeHead(status, XML).end(status === 200 ? '' : xmlError('ConditionalRequestConflict'));
  });
  expect(await (await openStorage('s3://lake')).putIfAbsent('0.json', Buffer.from('x'))).toBe(true);
  expect(statuses).toEqual([]);
});

it('follows an S3 listing to its last page', async () => {
  await storeThat(({ url }, response) => {
    const [key, more] = url?.includes('token=next')
      ? ['b', '']
      : ['a', '<NextContinuationToken>next</NextContinuationToken>'];
    response
      .writeHead(200, XML)
      .end(`<ListBucketResult><Contents><Key>${key}</Key></Contents>${more}</ListBucketResult>`);
  });
  expect(await (await openStorage('s3://lake')).list('')).toEqual(['a', 'b']);
});

it('refuses a location that it cannot use, without repeating its secrets', async () => {
  for (const location of ['gs://bucket/x', 's3://id:secret@bucket/x']) {
    await expect(openStorage(location)).rejects.toThrow(/^(?!.*secret).*not a location/);
  }
});
