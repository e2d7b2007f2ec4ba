import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { TestProject } from '../support/project.js';
import { serve } from './support.js';

const ROWS = 'id\n1\n2\n';

async function site(stream = {}, server = {}, options = {}) {
  const project = new TestProject({ server, streams: { t: { upload: true, ...stream }, closed: {} } });
  const served = await serve(project, options);
  const post = (query = '', ask = {}) => served.get(`/api/streams/t${query}`, { file: ROWS, ...ask });
  const landed = () =>
    readdirSync(join(project.dir, 'landing'), { recursive: true, withFileTypes: true }).filter((entry) =>
      entry.isFile(),
    );
  return { ...served, post, landed };
}

const keyed = (key, file = ROWS) => ({ file, headers: { 'idempotency-key': key } });

test('a body of any type lands as it is, in order, for its own stream whatever the globs', async () => {
  const { project, post, get } = await site({ files: 'elsewhere/*.csv', required: ['id'] });
  const json = await post('?name=z.tmp', {
    file: '{"id": 9100000000000000001}\n',
    headers: { 'content-type': 'application/json' },
  });
  const {
    status,
    json: { file },
  } = await post('?name=a.csv', { file: gzipSync('id,n\n1,a\n1,a\n,b\n'), headers: { 'content-encoding': 'gzip' } });
  const broken = await post('?name=a.json', { file: '[1,}' });
  expect([json.status, status, file]).toEqual([202, 202, expect.stringMatching(/^t\/upload-.*-a\.csv$/)]);
  const outcome = async (path) => (await get(`/api/streams/t/outcome?file=${path}`)).json;
  expect(await outcome(file)).toEqual({ status: 'waiting' });

  project.config.streams.t.settle = '1ms';
  await project.run();
  expect(await project.column('select id from bronze.t order by _seq')).toEqual([
    '9100000000000000001',
    '1',
    '1',
    null,
  ]);
  expect(await outcome(file)).toMatchObject({
    status: 'loaded',
    rows: 3,
    silver: 1,
    duplicates: 1,
    quarantined: 1,
    pending: 0,
    reasons: [{ reason: 'missing:id', rows: 1 }],
  });
  expect(await outcome(broken.json.file)).toMatchObject({ status: 'failed', cause: expect.stringContaining('JSON') });
  expect(await outcome('t/other.csv')).toMatchObject({ errorCode: 'NOT_FOUND' });
});

test.each([
  ['../../x.csv', '-x.csv'],
  ['..\\..\\Års salg (1).csv', '-Års_salg_1_.csv'],
  ['..', ''],
  ['a\0\n%.csv', '-a_.csv'],
  [`${'長'.repeat(200)}.csv`, `-${'長'.repeat(48)}.csv`],
])('the name %j stays inside the folder', async (name, ending) => {
  const { project, post } = await site();
  const { file } = (await post(`?name=${encodeURIComponent(name)}`)).json;
  expect(file.replace(/^t\/upload-\w+-\w{8}/, '')).toBe(ending);
  expect(readFileSync(join(project.dir, 'landing', file), 'utf8')).toBe(ROWS);
});

test('with on_change: replace, an upload takes the place of the last of its name', async () => {
  const { post, landed } = await site({ on_change: 'replace' });
  const answers = [
    await post('?name=a.csv', keyed('1')),
    await post('?name=a.csv', keyed('2', 'id\n3\n')),
    await post('?name=a.csv', keyed('1')),
  ];
  expect(answers.map(({ json }) => json.file)).toEqual(Array(3).fill('t/upload--a.csv'));
  expect(landed().map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'utf8'))).toEqual(['id\n3\n']);
});

test('a key lands one file: among rivals, after a restart, and after that file is gone', async () => {
  const { project, post, landed } = await site();
  const answers = await Promise.all([1, 2, 3].map(() => post('', keyed('k'))));
  expect([new Set(answers.map(({ status, text }) => status + text)).size, landed().length]).toEqual([1, 1]);
  rmSync(join(project.dir, 'landing', answers[0].json.file));
  const { get } = await serve(project);
  expect(await get('/api/streams/t', keyed('k'))).toMatchObject({ status: 202, text: answers[0].text });
  expect((await get('/api/streams/t', keyed('k', 'id\n3\n'))).status).toBe(422);
  expect(landed()).toEqual([]);
});

test.each(['putIfAbsent', 'put'])('a retry after a failure just past %s loads the rows once', async (step) => {
  const { project, context, post } = await site({ dedup: false, after_load: 'delete', settle: '1ms' });
  const { storage } = context.lake;
  const real = storage[step].bind(storage);
  vi.spyOn(storage, step).mockImplementationOnce(async (path, bytes) => {
    if (step === 'putIfAbsent') await real(path, bytes);
    throw new Error('the process dies');
  });
  expect((await post('', keyed('k'))).status).toBe(500);
  await project.run();
  expect((await post('', keyed('k'))).status).toBe(202);
  await project.run();
  expect(await project.column('select id from bronze.t order by _seq')).toEqual(['1', '2']);
});

test('keys are forgotten after 30 days', async () => {
  let days = 0;
  const { post, landed } = await site({}, {}, { clock: () => Date.now() + days * 86_400_000 });
  const counts = [];
  for (days of [0, 29, 31]) counts.push((await post('', keyed('k'))) && landed().length);
  expect(counts).toEqual([1, 1, 2]);
});

test('what is refused, or breaks off, leaves nothing', async () => {
  const { server, post, get, landed, project } = await site({ upload: { max_size: '1kB' } });
  const refusals = [
    await post('', { file: 'x'.repeat(1001) }),
    await post('', { file: 'x'.repeat(3_000_000), headers: { 'transfer-encoding': 'chunked' } }),
    await post('', { file: '' }),
    await post('', { headers: { 'content-type': 'multipart/form-data; boundary=x' } }),
    await post('', { headers: { 'content-encoding': 'br' } }),
    await post('', keyed('k'.repeat(256))),
    await post('?name=lakefeed.yaml'),
    await get('/api/streams/closed', { file: ROWS }),
    await get('/api/streams/constructor', { file: ROWS }),
  ];
  expect(refusals.map(({ status }) => status)).toEqual([413, 413, 400, 415, 415, 400, 400, 403, 404]);

  const half = request(`${server.url}/api/streams/t`, { method: 'POST', headers: { 'content-length': 100 } });
  half.on('error', () => undefined).write(ROWS);
  await expect.poll(() => landed().length).toBe(1);
  half.destroy();
  await expect.poll(landed).toEqual([]);
  expect(existsSync(join(project.dir, 'landing/t'))).toBe(false);
});

test('a client that is still sending hears the refusal', async () => {
  const { server } = await site({ upload: { max_size: '1kB' } });
  const endless = request(`${server.url}/api/streams/t`, { method: 'POST', headers: { connection: 'keep-alive' } });
  endless.write('x'.repeat(2000));
  const [{ statusCode, headers }] = await once(endless, 'response');
  endless.destroy();
  expect([statusCode, headers.connection]).toEqual([413, 'keep-alive']);
});

test("another site's page cannot post", async () => {
  const { post, server } = await site({}, { public_url: 'https://lake.example.org/feed' });
  const cases = [
    [{ origin: 'https://other.example' }, 403],
    [{ origin: 'null' }, 403],
    [{ origin: 'http://127.0.0.1:1' }, 403],
    [{ origin: server.url, 'sec-fetch-site': 'same-site' }, 403],
    [{ 'sec-fetch-site': 'cross-site' }, 403],
    [{ host: 'other.example', origin: 'http://other.example' }, 403],
    [{ origin: server.url }, 202],
    [{ origin: 'https://lake.example.org' }, 202],
  ];
  for (const [headers, status] of cases)
    expect((await post('', { headers })).status, JSON.stringify(headers)).toBe(status);
});

test('a token needs the grant to upload, which shows no data', async () => {
  const tokens = [
    { token: 'reader', tables: ['*'] },
    { token: 'writer', tables: [], upload: ['t'] },
  ];
  const { project, post, get } = await site({ columns: { id: 'date' } }, { tokens });
  expect([(await post()).status, (await post('', { token: 'reader' })).status]).toEqual([401, 403]);
  const listed = await Promise.all(
    ['reader', 'writer'].map(async (token) => (await get('/api/streams', { token })).json.streams),
  );
  expect(listed).toEqual([[], [{ name: 't', max_size: 1e9 }]]);
  const { file } = (await post('', { token: 'writer' })).json;
  await project.run();
  expect((await get(`/api/streams/t/outcome?file=${file}`, { token: 'writer' })).json.reasons).toEqual([
    { reason: 'type:id', rows: 2, message: null },
  ]);
});
