import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps } from 'node:https';

const MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

type Headers = Readonly<Record<string, string>>;

export interface Request {
  readonly href: string;
  readonly headers: Headers;
  /** Sent to the origin of `href` and to no other. */
  readonly privateHeaders: Headers;
  readonly signal: AbortSignal;
}

/** A failure that an immediate retry would not fix. */
export class Refusal extends Error {}

/** A GET that follows redirects. Not `fetch`, which hides that a compressed body was cut short. */
export async function request(wanted: Request): Promise<{ readonly url: URL; readonly response: IncomingMessage }> {
  const first = new URL(wanted.href);
  for (let [url, hops] = [first, 0]; hops <= MAX_REDIRECTS; hops++) {
    const headers = { ...wanted.headers, ...(url.origin === first.origin ? wanted.privateHeaders : {}) };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const get = url.protocol === 'https:' ? getHttps : getHttp;
      get(url, { headers, signal: wanted.signal }, resolve).on('error', reject);
    });
    const { location } = response.headers;
    if (!REDIRECTS.has(response.statusCode ?? 0) || location === undefined) return { url, response };
    response.destroy();
    const next = new URL(location, url);
    if (next.protocol !== 'https:' && next.protocol !== url.protocol) {
      throw new Refusal(`it redirects from ${url.protocol} to ${next.protocol}`);
    }
    url = next;
  }
  throw new Refusal(`it redirects more than ${MAX_REDIRECTS} times`);
}
