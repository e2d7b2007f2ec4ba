/** One response, tried until it has come whole. */
import { type IncomingMessage, STATUS_CODES } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { UrlConfig } from '../../config/schema/polled.js';
import { formatDuration } from '../../core/duration.js';
import { backoff, type Backoff } from '../../core/retry.js';
import { EXTENSIONS } from '../../decode/formats.js';
import { type Body, saveBody } from './body.js';
import { convertText } from './charset.js';
import { linksOf } from './links.js';
import { follow, type Headers, Refusal, request } from './request.js';
import { conditionsFor, type Validators, validatorsOf } from './validators.js';

const RETRY: Backoff = { firstMs: 500, longestMs: 60_000 };

/** The endings that tell landing how to read a file. It judges any other by its content. */
const EXTENSION = new RegExp(`(\\.(${[...EXTENSIONS, 'xlsx'].join('|')}))?(\\.(gz|zip|zst))?$`, 'i');

const HEADERS = { 'user-agent': 'lakefeed', accept: '*/*', 'accept-encoding': 'gzip' };

export interface Page extends Body {
  readonly validators: Validators;
  /** Such as `.csv.gz`, or empty. */
  readonly extension: string;
  readonly next: URL | undefined;
}

export interface DownloadJob {
  readonly config: UrlConfig;
  /** The ETag and Last-Modified of the last download, for a conditional request. */
  readonly validators: Validators;
  /** Whether `read.encoding` is set, which outranks the server's charset. */
  readonly hasEncoding: boolean;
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

/** Downloads one whole response, or resolves to undefined if the server has nothing new. */
export async function fetchPage(job: DownloadJob, url: URL): Promise<Page | undefined> {
  const { config, signal } = job;
  for (let attempt = 0; ; attempt++) {
    try {
      const first = await fetchOnce(job, url);
      return first?.doubtful ? await confirm(job, url, first) : first;
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof Refusal || attempt === config.retries) throw error;
      const asked = error instanceof Busy ? error.retryAfterMs : undefined;
      await sleep(Math.min(RETRY.longestMs, asked ?? backoff(RETRY, attempt + 1)), undefined, { signal });
    }
  }
}

/** Downloads a possibly truncated body again. The same size twice means it is whole: a cut would fall elsewhere. */
async function confirm(job: DownloadJob, url: URL, first: Page): Promise<Page> {
  const second = await fetchOnce(job, url);
  if (second && (!second.doubtful || second.size === first.size)) return second;
  throw new Error('the server gives no length, and two downloads in a row differ in size');
}

async function fetchOnce(job: DownloadJob, start: URL): Promise<Page | undefined> {
  const { config, validators, local, signal: stopped } = job;
  const limit = new AbortController();
  const { signal } = limit;
  const abort = (): void => limit.abort();
  const timer = setTimeout(abort, config.timeout);
  stopped.addEventListener('abort', abort);
  try {
    stopped.throwIfAborted();
    const { origin } = new URL(config.href);
    const own = Object.fromEntries(Object.entries(config.headers).map(([name, text]) => [name, text.trim()]));
    const headersFor = (to: URL): Headers => ({
      ...HEADERS,
      ...conditionsFor(to, own, validators),
      ...(to.origin === origin && own),
    });
    const { url, response } = await request(start, headersFor, signal);
    try {
      const links = config.pages === 'all' ? linksOf(response) : new Map<string, string>();
      const next = links.get('next');
      if (response.statusCode === 204) return undefined;
      if (response.statusCode === 304 && Object.keys(headersFor(url)).some((name) => /^if-/i.test(name))) {
        // An unchanged page may have gained a successor.
        return next === undefined || !validators.resource
          ? undefined
          : await fetchOnce({ ...job, validators: {} }, start);
      }
      assertSuccess(response);
      const body = await saveBody(response, local, config.max_size, signal);
      if (body.isText && !job.hasEncoding) await convertText(local, response.headers['content-type'] ?? '', signal);
      // That one page is unchanged would say nothing of the others.
      const isPaged = ['first', 'next', 'last'].some((relation) => links.has(relation));
      return {
        ...body,
        validators: isPaged ? {} : validatorsOf(url, own, response),
        extension: extensionOf(url, response),
        next: next === undefined ? undefined : follow(url, next),
      };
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
