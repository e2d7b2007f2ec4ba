import { rmSync } from 'node:fs';
import type { IncomingHttpHeaders, RequestListener, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '../../../src/config/config.js';
import { Service } from '../../../src/runtime/service.js';
import { timeToPoll } from '../../../src/sources/url/poll.js';
import { DiskStorage } from '../../../src/storage/disk.js';
import { serveHttp } from '../../support/servers.js';
import { setUp } from './support.js';

const CSV = 'id\n1\n2\n';

/** `data.csv`, holding CSV. */
const ZIP = Buffer.from(
  'UEsDBBQAAAAAAAAAIQDYJDISBwAAAAcAAAAIAAAAZGF0YS5jc3ZpZAoxCjIKUEsBAhQDFAAAAAAAAAAhANgkMhIHAAAABwAAAAgAAAAAAAAAAAAAAIABAAAAAGRhdGEuY3N2UEsFBgAAAAABAAEANgAAAC0AAAAAAA==',
  'base64',
);

/** Sends a body with no length and no chunks, so that only hanging up ends it. */
const unframed = (response: ServerResponse, body: string) => response.socket?.end(`HTTP/1.0 200 OK\r\n\r\n${body}`);

describe('downloads', () => {
  it('asks only for what has changed, even after the checkpoint folder is lost', async () => {
    const since = 'Fri, 01 Mar 2024 10:00:00 GMT';
    let [etag, body] = ['"1"', CSV];
    const { project, requests, ids, landed } = await setUp(({ headers }, response) => {
      response.writeHead(headers['if-none-match'] === etag ? 304 : 200, { etag, 'last-modified': since }).end(body);
    });
    expect(await ids()).toEqual([1, 2]);
    rmSync(join(project.dir, 'checkpoints'), { recursive: true });
    expect((await project.run()).batches).toBe(0);
    expect(requests[1]).toMatchObject({ 'if-none-match': '"1"', 'if-modified-since': since });
    etag = '"2"';
    expect(await ids()).toEqual([1, 2]);
    [etag, body] = ['"3"', 'id\n3\n'];
    expect(await ids()).toEqual([1, 2, 3]);
    expect(landed()).toHaveLength(2);
  });

  it('takes a download once if the process dies between landing it and noting so', async () => {
    const { project, ids } = await setUp((_, response) => response.end(CSV));
    const storage = new DiskStorage(join(project.dir, 'lake'));
    storage.put = () => Promise.reject(new Error('killed'));
    expect((await project.run({ storage })).failures).toHaveLength(1);
    expect(await ids()).toEqual([1, 2]);
  });

  it('replaces the last download where the stream says so', async () => {
    const bodies = [CSV, 'id\n3\n'];
    const { ids } = await setUp((_, response) => response.end(bodies.shift()), {}, { on_change: 'replace' });
    expect([await ids('silver'), await ids('silver')]).toEqual([[1, 2], [3]]);
  });

  it.each<[string, RequestListener]>([
    ['a zip', (_, response) => response.end(ZIP)],
    ['a gzip file', (_, response) => response.end(gzipSync(CSV))],
    ['a compressed transfer', (_, response) => response.setHeader('content-encoding', 'gzip').end(gzipSync(CSV))],
    ['a body with no length', (_, response) => unframed(response, CSV)],
    ['any file name', (_, response) => response.setHeader('content-disposition', 'a; filename="../.x.tmp"').end(CSV)],
  ])("reads %s, whatever the stream's globs", async (_, answer) => {
    expect(await (await setUp(answer, {}, { files: 'elsewhere/*.csv' })).ids()).toEqual([1, 2]);
  });

  it('keeps to its schedule, across restarts too', async () => {
    let count = 0;
    const { project, ids } = await setUp((_, response) => response.end(`id\n${++count}\n`), { every: '1h' });
    await ids();
    const waitAfter = async (minutes: number) => {
      const context = await project.open({ clock: () => Date.now() + minutes * 60_000 });
      const { config, lake } = context;
      const signal = new AbortController().signal;
      return timeToPoll({ context, stream: 't', config: config.streams.t.url!, landing: lake.storage, signal });
    };
    expect(await waitAfter(40)).toSatisfy((ms: number) => ms > 10 * 60_000 && ms <= 20 * 60_000);
    expect(await waitAfter(61)).toBe(0);

    const stop = new AbortController();
    const later = await project.open({ clock: () => Date.now() + 61 * 60_000 });
    const running = (await Service.open(later, { once: false, signal: stop.signal })).run();
    onTestFinished(async () => void (stop.abort(), await running));
    await expect.poll(() => project.column('select id from silver.t order by 1'), { timeout: 50_000 }).toEqual([1, 2]);
    expect(count).toBe(2);
  });

  it('sends its headers to their own origin and no other', async () => {
    const elsewhere: IncomingHttpHeaders[] = [];
    const other = await serveHttp(({ headers }, response) => response.end(elsewhere.push(headers) && CSV));
    const headers = { Authorization: 'Bearer hush', 'X-Api-Key': 'hush' };
    const { requests, ids } = await setUp(
      ({ url }, response) => {
        response.writeHead(302, { location: url === '/moved' ? other : '/moved' }).end();
      },
      { headers },
    );
    expect(await ids()).toEqual([1, 2]);
    expect(requests).toMatchObject(Array(2).fill({ authorization: 'Bearer hush', 'x-api-key': 'hush' }));
    expect(elsewhere).toHaveLength(1);
    expect(JSON.stringify(elsewhere)).not.toContain('hush');
  });

  it('tries again after a failure that may pass, and not after one that will not', async () => {
    const statuses = [503, 429, 200, 404, 200];
    const { project, ids } = await setUp(
      (_, response) => response.writeHead(statuses.shift() ?? 0, { 'retry-after': 0 }).end(CSV),
      { retries: 2 },
    );
    expect(await ids()).toEqual([1, 2]);
    expect((await project.run()).failures).toMatchObject([{ message: expect.stringContaining('404 Not Found') }]);
    expect(statuses).toEqual([200]);
  });
});

describe('a broken download never lands', () => {
  let cut = 0;
  it.each<[string, RequestListener, string, object?]>([
    ['short of its length', (_, r) => r.setHeader('content-length', 99).write(CSV, () => r.destroy()), 'broke'],
    ['short of its last chunk', (_, r) => r.write(CSV, () => r.destroy()), 'broke'],
    ['cut, with no length', (_, r) => unframed(r, CSV.slice(0, 4 + cut++)), 'differ in size'],
    [
      'a cut transfer',
      (_, r) => r.setHeader('content-encoding', 'gzip').end(gzipSync(CSV).subarray(0, -4)),
      'end of file',
    ],
    ['half a zip', (_, r) => r.end(ZIP.subarray(0, 60)), 'damaged'],
    ['half a gzip file', (_, r) => r.end(gzipSync(CSV).subarray(0, -4)), 'damaged'],
    ['a part', (_, r) => r.writeHead(206).end(CSV), '206'],
    ['a sign-in page', (_, r) => r.end('\n<!DOCTYPE html><p>Sign in'), 'web page'],
    ['a redirect loop', (_, r) => r.writeHead(302, { location: '/' }).end(), 'more than 10 times'],
    ['no answer', () => undefined, 'longer than the timeout', { timeout: '50ms' }],
    ['stalled', (_, r) => r.write(CSV), 'longer than the timeout', { timeout: '50ms' }],
    ['declared too large', (_, r) => r.setHeader('content-length', 99).flushHeaders(), 'max_size', { max_size: '50B' }],
    ['found too large', (_, r) => r.write(CSV), 'max_size', { max_size: '5B' }],
  ])('%s', async (_, answer, cause, settings) => {
    const { project, landed } = await setUp(answer, settings);
    const { failures } = await project.run();
    expect(failures).toEqual([{ stage: 'download.t', message: expect.stringContaining(cause) }]);
    expect(failures[0].message).not.toContain('hush');
    expect(landed()).toEqual([]);
  });
});

it.each([
  { url: { href: 'ftp://me:hush@127.0.0.1/a' } },
  { url: { href: 'http://127.0.0.1/a', headers: { Authorization: 'hush\nHost: b' } } },
  { database: { url: 'mysql://me:1/hush@127.0.0.1/a', table: 't', cursor: 'c' } },
  { database: { url: 'mysql://me:hush%@127.0.0.1/a', table: 't', cursor: 'c' } },
])('refuses a bad setting without repeating it: %j', (stream) => {
  expect(() => parseConfig({ streams: { t: stream } }, '.')).toThrow(/^(?![^]*hush)[^]*expected/);
});
