/** What a server says beside the bytes: their type and charset, further pages, and whose ETag it is. */
import { readFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { describe, expect, it } from 'vitest';
import { setUp } from '../sources/url/support.js';
import { engine, scratchFolder, TestProject } from '../support/project.js';
import { serveHttp } from '../support/servers.js';

const typed =
  (type: string, body: string | Buffer): RequestListener =>
  (_, response) =>
    response.setHeader('content-type', type).end(body);

describe('web pages', () => {
  it.each<[string, string | Buffer, string?]>([
    ['a comment', '<!-- portal -->\n<!DOCTYPE html>\n<p>Sign in'],
    ['a long licence', `<!-- ${'licence '.repeat(20_000)} --><html>`],
    ['an XML declaration', '<?xml version="1.0"?>\n<!-- a --><!-- b -->\n<html xmlns="x">'],
    ['many blank lines', `${'\r\n'.repeat(500)}<HTML>`],
    ['a script', '<script>location = "/login"</script>'],
    ['a byte-order mark of UTF-16', iconv.encode('<html>', 'utf-16')],
    ['words', 'Session expired. <a href="/login">Sign in</a>', 'text/html'],
  ])('refuses one that starts with %s', async (_, body, type = 'text/plain') => {
    const { project, landed } = await setUp(typed(type, body));
    expect((await project.run()).failures).toMatchObject([{ message: expect.stringContaining('a web page') }]);
    expect(landed()).toEqual([]);
  });

  it('refuses one that somebody has saved into landing', async () => {
    const project = new TestProject();
    project.drop('t/export.csv', '<!-- portal -->\n<!DOCTYPE html>\n<p>Sign in\n');
    expect((await project.run()).failures).toMatchObject([{ message: expect.stringContaining('a web page') }]);
  });

  it.each(['id,v\n1,<p>a</p>\n', '<TITLE>,<ID>\na,1\n', '[{"id": 1, "v": "<html>"}]'])(
    'takes data that is labelled as one: %j',
    async (body) => expect(await (await setUp(typed('text/html', body))).ids()).toEqual([1]),
  );
});

describe('charsets', () => {
  it.each([
    ['iso-8859-2', 'iso-8859-2', 'Łódź'],
    ['"KOI8-R"', 'koi8-r', 'Ржев'],
    ['Shift_JIS', 'shift_jis', '津'],
    ['iso-8859-15', 'iso-8859-15', '5 €'],
    ['ISO-8859-1', 'windows-1252', '5 €'],
    ['utf-16be', 'utf-16be', '津'.repeat(400)],
    ['ISO-8859-1', 'utf-8', 'Łódź'],
    ['ISO-8859-1', 'utf-16', 'Łódź'],
    ['utf-8', 'windows-1252', 'Málaga'],
    ['nonsense', 'windows-1252', 'Málaga'],
    ['ISO-8859-1', 'iso-8859-2', 'Łódź', { encoding: 'iso-8859-2' }],
  ])('labelled %s and written in %s', async (label, encoding, city, read?: object) => {
    const body = iconv.encode(`id,city\n1,${city}\n`, encoding);
    const { project, ids } = await setUp(typed(`text/csv; charset=${label}`, body), {}, { read });
    expect([await ids(), await ids()]).toEqual([[1], [1]]);
    expect(await project.column('select city from bronze.t')).toEqual([city]);
  });

  it('leaves binary files as they are', async () => {
    const path = `${scratchFolder()}/a.parquet`;
    await engine.session((session) => session.run(`copy (select 200 as id) to '${path}'`));
    for (const body of [readFileSync(path), gzipSync('id\n200\n')]) {
      expect(await (await setUp(typed('application/x-download;charset=ISO-8859-1', body))).ids()).toEqual([200]);
    }
  });
});

describe('pages', () => {
  /** Serves each body as a page that links to the next. One that is a number is a status. */
  const paged =
    (bodies: (string | number)[]): RequestListener =>
    ({ url = '', headers }, response) => {
      const index = Number(/page=(\d+)/.exec(url)?.[1] ?? 0);
      const [body, etag] = [bodies[index], `"${index}"`];
      const links = ['</about>; title="a, <b>; rel=next"; rel=help', `<?page=${index + 1}&by=a,b>; rel="last NEXT"`];
      response.setHeader('link', links.slice(0, index + 1 < bodies.length ? 2 : 1));
      const status = typeof body === 'number' ? body : headers['if-none-match'] === etag ? 304 : 200;
      response.writeHead(status, { etag }).end(String(body));
    };

  it.each([
    ['[{"id": 1}]', '[{"id": 2}]', '[]'],
    ['{"data": [{"id": 1}], "n": 2}', '{"data": [{"id": 2}], "n": 2}', '{"data": [], "n": 2}'],
    ['id\n1', '', 'id\n2\n'],
  ])('reads them all, once: %j', async (...bodies) => {
    const { ids, landed } = await setUp(paged(bodies));
    expect([await ids(), await ids()]).toEqual(Array(2).fill([1, 2]));
    expect(landed()).toHaveLength(1);
  });

  it('sees a change behind an unchanged first page, and replaces all pages together', async () => {
    const bodies: (string | number)[] = ['id\n1\n'];
    const { project, ids } = await setUp(paged(bodies), {}, { on_change: 'replace' });
    expect(await ids('silver')).toEqual([1]);
    bodies.push('id\n2\n', 'id\n3\n');
    expect(await ids('silver')).toEqual([1, 2, 3]);
    bodies.splice(1, 2, 'id\n4\n', 500);
    expect((await project.run()).failures).toHaveLength(1);
    expect(await project.column('select id from silver.t order by 1')).toEqual([1, 2, 3]);
    bodies.pop();
    expect(await ids('silver')).toEqual([1, 4]);
  });

  it('keeps to its limits', async () => {
    const answer = paged(['id\n1\n', 'id\n2\n', 'id\n3\n']);
    expect(await (await setUp(answer, { pages: 'first' })).ids()).toEqual([1]);
    expect(await (await setUp(answer, { max_pages: 3 })).ids()).toEqual([1, 2, 3]);
    for (const limit of [{ max_pages: 2 }, { max_size: '12B' }]) {
      const { project, landed } = await setUp(answer, limit);
      expect((await project.run()).failures[0].message).toContain(Object.keys(limit)[0]);
      expect(landed()).toEqual([]);
    }
  });

  it('ends at a page that links to itself, and sends its headers to no other origin', async () => {
    const seen: unknown[] = [];
    const other = await serveHttp(({ headers }, response) => {
      seen.push(headers.authorization);
      response.setHeader('link', '</2>; rel=next').end('id\n2\n');
    });
    const first: RequestListener = (_, response) => response.setHeader('link', `<${other}/2>; rel=next`).end('id\n1\n');
    expect(await (await setUp(first, { headers: { Authorization: 'hush' } })).ids()).toEqual([1, 2]);
    expect(seen).toEqual([undefined]);
  });
});

describe('conditional requests', () => {
  /** /export redirects to `target()`. Every file there has the same ETag and date. */
  const redirecting = (target: () => string) =>
    setUp(({ url = '', headers }, response) => {
      if (url.startsWith('/export')) return void response.writeHead(302, { location: target() }).end();
      const validators = { etag: '"1"', 'last-modified': 'Fri, 01 Mar 2024 10:00:00 GMT' };
      const status = headers['if-none-match'] || headers['if-modified-since'] ? 304 : 200;
      response.writeHead(status, validators).end(`id\n${/\d/.exec(url)}\n`);
    });

  it.each(['/day', '/file?id='])('asks afresh when a redirect leads to another resource, as %s2', async (path) => {
    let day = 1;
    const { ids, requests } = await redirecting(() => path + day);
    expect([await ids(), await ids()]).toEqual([[1], [1]]);
    expect(requests.map((headers) => headers['if-none-match'])).toEqual([undefined, undefined, undefined, '"1"']);
    day = 2;
    expect(await ids()).toEqual([1, 2]);
  });

  it('knows a resource under a new signature, but not under other headers', async () => {
    const { project, ids, requests } = await redirecting(() => `/1?X-Amz-Date=${Date.now()}&X-Amz-Signature=a`);
    await ids();
    await ids();
    expect(requests.at(-1)).toHaveProperty('if-none-match');
    Object.assign((project.config as { streams: { t: { url: object } } }).streams.t.url, { headers: { Tenant: 'b' } });
    await ids();
    expect(requests.at(-1)).not.toHaveProperty('if-none-match');
  });

  it('does not believe a 304 that it did not ask for', async () => {
    const { project } = await setUp((_, response) => response.writeHead(304).end());
    expect((await project.run()).failures[0].message).toContain('304');
  });
});
