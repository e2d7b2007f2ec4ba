import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { RegistryClient } from '../../src/sources/kafka/registry/client.js';
import { request } from '../../src/sources/url/request.js';
import { serveHttp } from '../support/servers.js';

afterEach(() => void vi.unstubAllEnvs());

/** A proxy that answers everything itself, and notes what it was asked. `settings` may use `#` for its address. */
async function proxied(settings: Record<string, string>) {
  const seen: string[] = [];
  const note = ({ method, url, headers }) =>
    seen.push([method, url, headers['proxy-authorization'] ?? []].flat().join(' '));
  const server = createServer((asked, response) => (note(asked), response.end('{"schema":"\\"int\\""}')));
  server.on(
    'connect',
    (asked, socket) => (note(asked), socket.end('HTTP/1.1 407 Who are you\r\ncontent-length: 0\r\n\r\n')),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  for (const [name, value] of Object.entries(settings)) vi.stubEnv(name, value.replace('#', address));
  return seen;
}

const { signal } = new AbortController();
const statusOf = async (url: string) => (await request(new URL(url), () => ({}), signal)).response.resume().statusCode;
const schemaAt = (url: string) => new RegistryClient({ url }, { patienceMs: 0, signal }).schema(1);

test('downloads and the registry ask HTTPS_PROXY for a tunnel', async () => {
  const host = new URL(await serveHttp((_, response) => response.end())).host;
  const seen = await proxied({ HTTPS_PROXY: 'http://me:hush@#' });
  expect(await statusOf(`https://${host}/a`)).toBe(407);
  await expect(schemaAt(`https://${host}`)).rejects.toThrow(/^(?!.*hush).*407 Proxy Authentication Required/);
  expect(seen).toEqual(Array(2).fill(`CONNECT ${host} Basic ${btoa('me:hush')}`));
});

test.each([
  [{ http_proxy: '#' }, true],
  [{ HTTPS_PROXY: '#' }, false],
  [{ HTTP_PROXY: 'http://#', NO_PROXY: 'example.org, 127.0.0.1' }, false],
  [{ ALL_PROXY: 'socks5://#' }, false],
])('under %j, plain HTTP goes through the proxy: %s', async (settings, isProxied) => {
  const origin = await serveHttp((_, response) => response.end('{"schema":"\\"long\\""}'));
  const seen = await proxied(settings);
  expect((await schemaAt(origin)).text).toBe(isProxied ? '"int"' : '"long"');
  expect(await statusOf(`${origin}/a`)).toBe(200);
  expect(seen).toEqual(isProxied ? [`GET ${origin}/schemas/ids/1`, `GET ${origin}/a`] : []);
});

test('a proxy with no scheme is plain HTTP', async () => {
  const host = new URL(await serveHttp((_, response) => response.end())).host;
  await proxied({ https_proxy: '#' });
  expect(await statusOf(`https://${host}`)).toBe(407);
});
