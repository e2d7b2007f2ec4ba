/** Who may ask, under which host name, and for which tables. */
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import picomatch from 'picomatch';
import { isLoopback, type ServerConfig } from '../config/schema/server.js';
import { HttpError } from './errors.js';

/** Whether the caller may see a table, given as `<layer>.<name>`. */
export type Grant = (table: string) => boolean;

/** The grant for all tables. It also covers what belongs to no table, such as upkeep errors. */
export const EVERYTHING: Grant = () => true;
const NOTHING: Grant = () => false;

export interface Caller {
  readonly grant: Grant;
  readonly mayUpload: (stream: string) => boolean;
}

export const NOBODY: Caller = { grant: NOTHING, mayUpload: () => false };

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Turns an Authorization header into its grants, or refuses it. With no tokens set, everyone has all. */
export function authenticator({ tokens }: ServerConfig): (authorization: string | undefined) => Caller {
  if (tokens.length === 0) return () => ({ grant: EVERYTHING, mayUpload: () => true });
  const known = tokens.map(({ token, tables, upload = [] }) => ({
    digest: digest(token),
    caller: { grant: grantOf(tables), mayUpload: (stream: string) => upload.includes(stream) || upload.includes('*') },
  }));
  return (authorization) => {
    const [, token] = /^bearer +(\S+)$/i.exec(authorization ?? '') ?? [];
    if (token === undefined) throw new HttpError(401, 'A token is needed. Send it as "Authorization: Bearer <token>".');
    const offered = digest(token);
    const entry = known.find((candidate) => timingSafeEqual(candidate.digest, offered));
    if (!entry) throw new HttpError(401, 'The token is not one of server.tokens.');
    return entry.caller;
  };
}

function grantOf(patterns: readonly string[]): Grant {
  if (patterns.includes('*') || patterns.includes('*.*')) return EVERYTHING;
  const matches = picomatch([...patterns]);
  return (table) => matches(table);
}

/** Call this before reading the lake, so that a 403 does not reveal whether the table exists. */
export function requireGrant(grant: Grant, table: string): void {
  if (!grant(table)) throw new HttpError(403, `The token is not granted ${table}.`);
}

/**
 * Refuses a Host header that is not ours. Otherwise any web page could point its own name at this address and read the
 * lake through its visitor's browser. The port is not compared, since tunnels and containers change it.
 */
export function hostCheck({ host, allowed_hosts, public_url }: ServerConfig): (header: string | undefined) => void {
  const exposed = !isLoopback(host);
  const names = [...allowed_hosts, ...(public_url ? [new URL(public_url).hostname] : [])];
  const ours = new Set([...names, ...(exposed ? [host, hostname()] : [])].map((name) => name.toLowerCase()));
  return (header = '') => {
    const [, name = ''] = /^(\[[\da-f:.]+\]|[\w.-]+)(?::\d+)?$/.exec(header.toLowerCase()) ?? [];
    const isAddress = isIP(name.replace(/^\[|\]$/g, '')) !== 0;
    if (isLoopback(name) || ours.has(name) || (exposed && isAddress)) return;
    throw new HttpError(
      403,
      `The host "${header}" is not served here. If it should be, add it to server.allowed_hosts.`,
    );
  };
}

/**
 * Refuses a request that a browser sends for another site's page, which a form can do without asking. Browsers say whose
 * page it is in Sec-Fetch-Site, or over plain HTTP in Origin alone. Other clients send neither.
 */
export function refuseOtherSites(headers: IncomingHttpHeaders, { public_url }: ServerConfig): void {
  const { origin, host, 'sec-fetch-site': site } = headers;
  const page = origin !== undefined && URL.canParse(origin) ? new URL(origin) : undefined;
  const isOurs =
    page && (page.host === host?.toLowerCase() || page.origin === (public_url && new URL(public_url).origin));
  if (site === undefined ? origin === undefined || isOurs : site === 'same-origin') return;
  throw new HttpError(403, "Another site's page may not upload. Behind a proxy, set server.public_url.");
}
