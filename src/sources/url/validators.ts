/** Conditional requests. An ETag or a date says something only about the resource that it came with. */
import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Headers } from './request.js';

/** What S3, CloudFront, Google Cloud and Azure add to an address to sign it. It differs in every redirect. */
const SIGNATURE = /^(x-amz-signature|x-goog-signature|signature|sig)$/i;
const SIGNING =
  /^(x-amz-.*|x-goog-.*|signature|expires|policy|key-pair-id|awsaccesskeyid|sig|s[etprv]|spr|sk\w+|jwt)$/i;

export interface Validators {
  /** A digest of the address that answered, after any redirects, and of the headers that it was asked with. */
  readonly resource?: string;
  readonly etag?: string;
  readonly lastModified?: string;
}

/** Drops Last-Modified if it equals Date. Both have whole seconds, so another change in that second would be missed. */
export function validatorsOf(url: URL, asked: Headers, { headers }: IncomingMessage): Validators {
  const { etag, date, 'last-modified': lastModified } = headers;
  return { resource: resourceOf(url, asked), etag, lastModified: lastModified === date ? undefined : lastModified };
}

export function conditionsFor(url: URL, asked: Headers, { resource, etag, lastModified }: Validators): Headers {
  if (resource !== resourceOf(url, asked)) return {};
  return { ...(etag && { 'if-none-match': etag }), ...(lastModified && { 'if-modified-since': lastModified }) };
}

function resourceOf({ origin, pathname, username, searchParams }: URL, asked: Headers): string {
  const isSigned = [...searchParams.keys()].some((name) => SIGNATURE.test(name));
  const query = [...searchParams].filter(([name]) => !isSigned || !SIGNING.test(name));
  // The headers may hold a password, so their digest is too short to confirm a guess at it.
  const variant = hash('sha256', JSON.stringify(asked)).slice(0, 4);
  return hash('sha256', JSON.stringify([origin, pathname, username, query, variant]));
}
