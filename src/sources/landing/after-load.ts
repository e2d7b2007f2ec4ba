import { posix } from 'node:path';
import type { StreamConfig } from '../../config/schema/stream.js';
import type { LandedFile, LandingStore } from './store.js';

/** Archives or deletes a file whose rows are durable, unless it has changed or been locked since. Nothing is ever overwritten. */
export async function applyAfterLoad(store: LandingStore, file: LandedFile, settings: StreamConfig): Promise<void> {
  const target = settings.after_load === 'archive' ? await freePath(store, settings.archive_folder, file.path) : '';
  const now = await store.stat(file.path);
  if (now?.signature !== file.signature || now.writer === 'holding') return;
  await (target ? store.move(file, target) : store.delete(file));
}

/** `a.csv`, then `a (2).csv`, and so on. */
async function freePath(store: LandingStore, folder: string, path: string): Promise<string> {
  const first = posix.join(folder, path);
  for (let copy = 1; ; copy++) {
    const target = copy === 1 ? first : first.replace(/(\.[^./]+)?(\.gz)?$/, (suffix) => ` (${copy})${suffix}`);
    if (!(await store.stat(target))) return target;
  }
}
