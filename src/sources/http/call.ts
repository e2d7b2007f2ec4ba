/** One request to an API that answers in JSON, such as a schema registry or a token endpoint. */
import { type IncomingMessage, request as requestHttp, STATUS_CODES } from 'node:http';
import { request as requestHttps } from 'node:https';
import type { ConnectionOptions } from 'node:tls';
import { codeOf, messageOf } from '../../core/errors.js';
import { proxyAgent } from './proxy.js';

const MOST_BYTES = 32 * 2 ** 20;

export interface Call {
  readonly headers: Readonly<Record<string, string>>;
  /** With a body it is a POST. */
  readonly body?: string;
  readonly tls?: ConnectionOptions;
  readonly timeoutMs: number;
  readonly signal?: AbortSignal;
}

export interface Answer {
  readonly status: number;
  /** Empty unless the body is a JSON object. */
  readonly json: Readonly<Record<string, unknown>>;
}

/** Follows no redirect, which could take credentials elsewhere. The connection is closed by the time it settles. */
export async function call(url: URL, { headers, body, tls, timeoutMs, signal: stopped }: Call): Promise<Answer> {
  const limit = new AbortController();
  const { signal } = limit;
  const abort = (): void => limit.abort();
  const timer = setTimeout(abort, timeoutMs);
  stopped?.addEventListener('abort', abort);
  try {
    stopped?.throwIfAborted();
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const method = body === undefined ? 'GET' : 'POST';
      const options = { ...tls, method, headers: { 'user-agent': 'lakefeed', ...headers }, signal };
      const request = url.protocol === 'https:' ? requestHttps : requestHttp;
      request(url, { ...options, agent: proxyAgent(url, signal) ?? false }, resolve)
        .on('error', reject)
        .end(body);
    });
    return { status: response.statusCode ?? 0, json: await objectIn(response) };
  } catch (error) {
    stopped?.throwIfAborted();
    const why = signal.aborted ? 'it did not answer in time' : messageOf(error) || codeOf(error);
    throw new Error(why, { cause: error });
  } finally {
    clearTimeout(timer);
    stopped?.removeEventListener('abort', abort);
    abort();
  }
}

async function objectIn(response: IncomingMessage): Promise<Answer['json']> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MOST_BYTES) throw new Error('its answer is too large');
    chunks.push(chunk);
  }
  try {
    return { ...(JSON.parse(Buffer.concat(chunks).toString()) as object) };
  } catch {
    return {};
  }
}

export function describeStatus(status: number): string {
  return `it answered ${status} ${STATUS_CODES[status] ?? ''}`.trim();
}

export function basicAuthorization(user: string, password: string): string {
  return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
}

/** An address without its user, password and query, which may hold secrets. */
export function publicPart(address: string): string {
  const { origin, pathname } = new URL(address);
  return origin + pathname.replace(/\/+$/, '');
}
