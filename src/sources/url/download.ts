/** Downloads a resource: its one page, or all that `Link: rel=next` leads to. */
import { createHash } from 'node:crypto';
import { rename, rm } from 'node:fs/promises';
import type { UrlConfig } from '../../config/schema/polled.js';
import { codeOf, LakefeedError, messageOf } from '../../core/errors.js';
import { PageArchive } from './page-archive.js';
import { type DownloadJob, fetchPage, type Page } from './page.js';
import { Refusal } from './request.js';

export type Download = Pick<Page, 'size' | 'sha256' | 'validators' | 'extension'>;

/** Downloads all of it into `job.local`, or resolves to undefined if the server has nothing new. */
export async function download(job: DownloadJob): Promise<Download | undefined> {
  try {
    const first = await fetchPage(job, new URL(job.config.href));
    return first?.next ? await joinPages(job, first) : first;
  } catch (error) {
    job.signal.throwIfAborted();
    throw explain(job.config, error);
  }
}

async function joinPages(job: DownloadJob, first: Page): Promise<Download> {
  const { config, local } = job;
  const [joined, hash, visited] = [`${local}.zip`, createHash('sha256'), new Set([new URL(config.href).href])];
  const archive = new PageArchive(joined);
  let size = 0;
  try {
    for (let page: Page | undefined = first; page;) {
      if ((size += page.size) > config.max_size) {
        throw new Refusal(`its pages are larger than max_size (${config.max_size} bytes)`);
      }
      hash.update(page.sha256);
      if (page.size > 0) await archive.add(local, page.extension);
      // A feed's last page often links to itself, as the place to ask again later.
      if (!page.next || visited.has(page.next.href)) break;
      if (visited.size >= config.max_pages) {
        throw new Refusal(`it has more than max_pages (${config.max_pages}) pages; raise that, or set pages: first`);
      }
      visited.add(page.next.href);
      page = await fetchPage({ ...job, validators: {} }, page.next);
    }
    await archive.finish();
    await rename(joined, local);
    return { size, sha256: hash.digest('hex'), validators: {}, extension: '.zip' };
  } finally {
    await rm(joined, { force: true });
  }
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
