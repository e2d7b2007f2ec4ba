import { randomUUID } from 'node:crypto';
import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { unlessMissing } from '../../core/errors.js';
import type { Storage } from '../../storage/storage.js';

const ABANDONED_AFTER_MS = 86_400_000;

/** A temporary path in a folder that the landing scanner ignores. Also deletes old ones of killed processes. */
export async function partialFile(landing: Storage, kind: 'download' | 'upload'): Promise<string> {
  const folder = await landing.scratch();
  for (const name of (await readdir(folder)).filter((found) => found.startsWith(`${kind}-`))) {
    const written = (await unlessMissing(stat(join(folder, name))))?.mtimeMs ?? Infinity;
    if (Date.now() - written > ABANDONED_AFTER_MS) await rm(join(folder, name), { force: true });
  }
  return join(folder, `${kind}-${randomUUID()}`);
}
