import { type IncomingMessage, STATUS_CODES } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { UrlConfig } from '../../config/schema/polled.js';
import { formatDuration } from '../../core/duration.js';
import { codeOf, LakefeedError, messageOf } from '../../core/errors.js';
import { backoff, type Backoff } from '../../core/retry.js';
import { EXTENSIONS } from '../../decode/formats.js';
import { type Body, saveBody } from './body.js';
import { Refusal, request } from './request.js';

const RETRY: Backoff = { firstMs: 500, longestMs: 60_000 };

/** The endings that tell landing how to read a file. It judges any other by its content. */
const EXTENSION = new RegExp(`(\\.(${[...EXTENSIONS, 'xlsx'].join('|')}))?(\\.(gz|zip|zst))?$`, 'i');

export interface Validators {
  readonly etag?: string;
  readonly lastModified?: string;
}

export interface Download extends Body {
  readonly validators: Validators;
  /** Such as `.csv.gz`, or empty. */
  readonly extension: string;
}

export interface DownloadJob {
  readonly config: UrlConfig;
  /** The ETag and Last-Modified of the last download, for a conditional request. */
  readonly validators: Validators;
  /** The file to write. */
  readonly local: string;
  readonly signal: AbortSignal;
}

class Busy extends Error {
  constructor(
    message: string,
    readonly retryAfterMs: number | undefined,
  ) {
    super(message);
  }
}

/** Downloads a whole file, or resolves to undefined if the server has nothing new. */
export async function download(job: DownloadJob): Promise<Download | undefined> {
  const { config, signal } = job;
  for (let attempt = 0; ; attempt++) {
    try {
      const first = await fetchOnce(job);
      return first?.doubtful ? await confirm(job, first) : first;
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof Refusal || attempt === config.retries) throw explain(config, error);
      const asked = error instanceof Busy ? error.retryAfterMs : undefined;
      await sleep(Math.min(RETRY.longestMs, asked ?? backoff(RETRY, attempt + 1)), undefined, { signal });
    }
  }
}

/** Downloads a possibly truncated body again. The same size twice means it is whole: a cut would fall elsewhere. */
async function confirm(job: DownloadJob, first: Download): Promise<Download> {
  const second = await fetchOnce(job);
  if (second && (!second.doubtful || second.size === first.size)) return second;
  throw new Error('the server gives no length, and two downloads in a row differ in size');
}

async function fetchOnce({ config, validators, local, signal: stopped }: DownloadJob): Promise<Download | undefined> {
  const limit = new AbortController();
  const { signal } = limit;
  const abort = (): void => limit.abort();
  const timer = setTimeout(abort, config.timeout);
  stopped.addEventListener('abort', abort);
  try {
    stopped.throwIfAborted();
    const privateHeaders = Object.fromEntries(
      Object.entries(config.headers).map(([name, text]) => [name, text.trim()]),
    );
    const { url, response } = await request({
      href: config.href,
      headers: headersFor(validators),
      privateHeaders,
      signal,
    });
    try {
      if (response.statusCode === 304 || response.statusCode === 204) return undefined;
      assertSuccess(response);
      const body = await saveBody(response, local, config.max_size, signal);
      return { ...body, validators: validatorsOf(response), extension: extensionOf(url, response) };
    } finally {
      response.destroy();
    }
  } catch (error) {
    throw signal.aborted ? new Error(`it took longer than the timeout (${formatDuration(config.timeout)})`) : error;
  } finally {
    clearTimeout(timer);
    stopped.removeEventListener('abort', abort);
  }
}

function headersFor({ etag, lastModified }: Validators): Record<string, string> {
  return {
    'user-agent': 'lakefeed',
    accept: '*/*',
    'accept-encoding': 'gzip',
    ...(etag && { 'if-none-match': etag }),
    ...(lastModified && { 'if-modified-since': lastModified }),
  };
}

/** Drops Last-Modified if it equals Date. Both have whole seconds, so another change in that second would be missed. */
function validatorsOf({ headers: { etag, date, 'last-modified': lastModified } }: IncomingMessage): Validators {
  return { etag, lastModified: lastModified === date ? undefined : lastModified };
}

function assertSuccess({ statusCode: status = 0, headers }: IncomingMessage): void {
  if (status === 200 || status === 203) return;
  const why = `the server answered ${status} ${STATUS_CODES[status] ?? ''}`.trim();
  if (status < 500 && status !== 408 && status !== 429) throw new Refusal(why);
  const after = headers['retry-after'] ?? '';
  const waitMs = /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now();
  throw new Busy(why, waitMs >= 0 ? waitMs : undefined);
}

function extensionOf(url: URL, { headers }: IncomingMessage): string {
  const [, offered = ''] = /filename\*?=\s*"?([^";]*)/i.exec(headers['content-disposition'] ?? '') ?? [];
  const found = [offered, url.pathname].map((name) => EXTENSION.exec(name)?.[0]).find(Boolean) ?? '';
  // Some servers send a stored `.gz` file as a compressed transfer, which is unpacked on arrival.
  return found.toLowerCase().replace(/gzip/i.test(headers['content-encoding'] ?? '') ? /\.gz$/ : '', '');
}

/** The error leaves out the URL's query string and user info, which often hold a secret. */
function explain({ href }: UrlConfig, error: unknown): LakefeedError {
  const { origin, pathname } = new URL(href);
  const why = codeOf(error) === 'ECONNRESET' ? 'the connection broke' : messageOf(error) || codeOf(error);
  return new LakefeedError(error instanceof Refusal ? 'data' : 'unavailable', {
    where: origin + pathname,
    why: `nothing was downloaded: ${why}`,
    fix: "Check the server, and the stream's url settings.",
  });
}
