/** `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`, which Node 20 ignores. */
import type { Agent } from 'node:http';
import { HttpProxyAgent } from 'http-proxy-agent';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { getProxyForUrl } from 'proxy-from-env';

/** The agent for one request; undefined if it goes direct. */
export function proxyAgent(url: URL, signal: AbortSignal): Agent | undefined {
  const found = getProxyForUrl(url.href);
  // proxy-from-env 2.1 gives a proxy with no scheme that of the target. To curl and others it is plain HTTP.
  const bare = found.replace(/^https:\/\//, '');
  const isBare = Object.entries(process.env).some(([name, value]) => /_proxy$/i.test(name) && value === bare);
  const proxy = isBare && !bare.includes('://') ? `http://${bare}` : found;
  // `ALL_PROXY` may name a SOCKS proxy, which is for other programs.
  if (!/^https?:\/\//i.test(proxy)) return undefined;
  if (!URL.canParse(proxy)) throw new Error('the proxy in the environment is not a valid address');
  return url.protocol === 'https:' ? new HttpsProxyAgent(proxy, { signal }) : new HttpProxyAgent(proxy, { signal });
}
