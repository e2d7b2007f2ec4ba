/** The TLS settings of a MySQL URL. mysql2 3.27 ignores `ssl-mode`, and by default checks no host name. */
import { readFileSync } from 'node:fs';
import mysql2, { type SslOptions } from 'mysql2';
import { refuseUnknownTls } from '../driver.js';

/** `ssl-mode`, `sslmode`, `sslMode` and `ssl_mode` are all in use. */
const SETTING = /^ssl[-_]?(mode|ca|cert|key)?$/i;

const VERIFIED: SslOptions = { rejectUnauthorized: true, verifyIdentity: true };
const NAME_UNCHECKED: SslOptions = { rejectUnauthorized: true, verifyIdentity: false };
const UNCHECKED: SslOptions = { rejectUnauthorized: false, verifyIdentity: false };

export interface Tls {
  /** The URL without its TLS settings. */
  readonly uri: string;
  /** Undefined for plain text. */
  readonly ssl: SslOptions | undefined;
  /** Plain text will do if the server has no TLS. */
  readonly isOptional: boolean;
}

export function parseTls(text: string): Tls {
  const url = new URL(text);
  refuseUnknownTls(url.searchParams, SETTING, 'ssl-mode=VERIFY_IDENTITY');
  const given = new Map<string, string>();
  for (const [name, value] of [...url.searchParams]) {
    const [isTls, part = 'ssl'] = SETTING.exec(name) ?? [];
    if (isTls) given.set(part.toLowerCase(), value);
    if (isTls) url.searchParams.delete(name);
  }
  const files = ['ca', 'cert', 'key'].flatMap((part) => {
    const path = given.get(part);
    return path === undefined ? [] : [[part, readFileSync(path, 'utf8')] as const];
  });
  const own = driverOptions(given.get('ssl'));
  const options: SslOptions = { ...own, ...Object.fromEntries(files) };
  const mode = given.get('mode')?.toUpperCase().replace('-', '_');
  const checks = mode === undefined ? (own || files.length > 0) && VERIFIED : checksOf(mode, options);
  const ssl = checks ? (mode === undefined ? { ...checks, ...options } : { ...options, ...checks }) : undefined;
  return { uri: url.href, ssl, isOptional: mode?.startsWith('PREFER') === true };
}

/** The modes of MySQL's own client, each also as PostgreSQL spells it. */
function checksOf(mode: string, { ca }: SslOptions): SslOptions | undefined {
  if (/^DISABLED?$/.test(mode)) return undefined;
  if (/^(PREFER(RED)?|REQUIRED?)$/.test(mode)) return ca ? NAME_UNCHECKED : UNCHECKED;
  if (mode === 'VERIFY_CA') return NAME_UNCHECKED;
  if (/^VERIFY_(IDENTITY|FULL)$/.test(mode)) return VERIFIED;
  throw new Error('ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY');
}

/** The value of `ssl=`: a boolean, mysql2's options as JSON, or the name of one of its sets of authorities. */
function driverOptions(value: string | undefined): SslOptions | undefined {
  if (value === undefined || /^(false|0|)$/i.test(value)) return undefined;
  if (/^(true|1)$/i.test(value)) return {};
  if (!value.trimStart().startsWith('{')) return profile(value);
  try {
    return JSON.parse(value) as SslOptions;
  } catch {
    // The parser's message would quote the text, which may hold a key.
    throw new Error('the value of ssl in the URL is not valid JSON');
  }
}

function profile(name: string): SslOptions {
  const { ConnectionConfig } = mysql2 as unknown as { ConnectionConfig: { getSSLProfile(name: string): SslOptions } };
  return { ca: ConnectionConfig.getSSLProfile(name).ca };
}
