import { hash } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { streamConfig } from '../../config/config.js';
import type { UrlConfig } from '../../config/schema/polled.js';
import type { Context } from '../../lake/context.js';
import type { Storage } from '../../storage/storage.js';
import { partialFile } from '../landing/partial.js';
import { type Download, download } from './download.js';
import { readState, writeState } from './state.js';

export interface UrlStream {
  readonly context: Context;
  readonly stream: string;
  readonly config: UrlConfig;
  readonly landing: Storage;
  readonly signal: AbortSignal;
}

/** Milliseconds until the next poll is due, going by the last one that any process made. */
export async function timeToPoll({ context, stream, config }: UrlStream): Promise<number> {
  const { source, checkedAt } = await readState(context.lake.storage, stream);
  const elapsed = context.clock() - checkedAt;
  return source === sourceOf(config) && Math.abs(elapsed) < config.every ? config.every - elapsed : 0;
}

/**
 * Downloads the file into landing if its content is new. After a crash before the state is saved, or with a second
 * worker, the same bytes land again under the same name, and the landing source does not load them twice.
 */
export async function poll(polled: UrlStream): Promise<void> {
  const { context, stream, config, landing, signal } = polled;
  const { storage } = context.lake;
  const [source, checkedAt] = [sourceOf(config), context.clock()];
  const before = await readState(storage, stream);
  const validators = before.source === source ? before.validators : {};
  const local = await partialFile(landing, 'download');
  try {
    const hasEncoding = streamConfig(context.config, stream).read.encoding !== undefined;
    const fetched = await download({ config, validators, hasEncoding, local, signal });
    const state = await readState(storage, stream);
    // Another worker has made this poll meanwhile.
    if (state.checkedAt !== before.checkedAt) return;
    const checked = { ...state, source, checkedAt, validators: fetched?.validators ?? validators };
    if (!fetched?.size || fetched.sha256 === state.sha256) return await writeState(storage, stream, checked);

    const path = landingPath(polled, state.landed + 1, fetched);
    await landing.upload([{ local, path }]);
    await writeState(storage, stream, { ...checked, landed: state.landed + 1, sha256: fetched.sha256 });
    context.logger.info({ stream, bytes: fetched.size }, `Downloaded ${path}`);
  } finally {
    await rm(local, { force: true });
  }
}

/**
 * Each download gets its own name, so that it cannot overwrite one not yet loaded, except with `on_change: replace`.
 */
function landingPath({ context, stream }: UrlStream, number: number, { sha256, extension }: Download): string {
  // Landing knows a replacement by its name, which therefore must not depend on the server.
  if (streamConfig(context.config, stream).on_change === 'replace') return `${stream}/download`;
  return `${stream}/download-${String(number).padStart(6, '0')}-${sha256.slice(0, 12)}${extension}`;
}

function sourceOf({ href }: UrlConfig): string {
  const { origin, pathname, search } = new URL(href);
  return hash('sha256', origin + pathname + search);
}
