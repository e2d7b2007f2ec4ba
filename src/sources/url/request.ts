import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps } from 'node:https';
import { proxyAgent } from '../http/proxy.js';

const MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

export type Headers = Readonly<Record<string, string>>;

/** A failure that an immediate retry would not fix. */
export class Refusal extends Error {}

/** A GET that follows redirects. Not `fetch`, which hides that a compressed body was cut short. */
export async function request(
  start: URL,
  headersFor: (url: URL) => Headers,
  signal: AbortSignal,
): Promise<{ readonly url: URL; readonly response: IncomingMessage }> {
  for (let [url, hops] = [start, 0]; hops <= MAX_REDIRECTS; hops++) {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const get = url.protocol === 'https:' ? getHttps : getHttp;
      get(url, { headers: headersFor(url), signal, agent: proxyAgent(url, signal) }, resolve).on('error', reject);
    });
    const { location } = response.headers;
    if (!REDIRECTS.has(response.statusCode ?? 0) || location === undefined) return { url, response };
    response.destroy();
    url = follow(url, location);
  }
  throw new Refusal(`it redirects more than ${MAX_REDIRECTS} times`);
}

/** Where a redirect or a link leads. The user and password of `from` go along within its origin. */
export function follow(from: URL, target: string): URL {
  if (!URL.canParse(target, from.href)) throw new Refusal('it redirects or links to an address that is not valid');
  const to = new URL(target, from);
  if (to.protocol !== 'https:' && to.protocol !== from.protocol) {
    throw new Refusal(`it redirects or links from ${from.protocol} to ${to.protocol}`);
  }
  if (to.origin === from.origin && !to.username) [to.username, to.password] = [from.username, from.password];
  return to;
}
