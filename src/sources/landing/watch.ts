/** File events, from one watcher a folder. What they miss, the feed's rescan finds. */
import { type FSWatcher, watch } from 'node:fs';
import { isPassedOver } from '../../decode/format.js';
import type { LandingListener } from './store.js';
import type { FolderTree } from './tree.js';

const ignore = (): void => undefined;

/** Folders are watched as the tree comes to list them. */
export function watchTree(tree: FolderTree, { found, gone }: LandingListener, signal: AbortSignal): void {
  const watchers = new Map<string, FSWatcher>();
  const touched = new Set<string>();

  const forget = (folder: string): void => {
    for (const [path, watcher] of watchers) {
      if (path !== folder && !path.startsWith(`${folder}/`)) continue;
      watcher.close();
      watchers.delete(path);
    }
  };

  const inspect = async (path: string): Promise<void> => {
    const what = tree.look(path);
    if (what && what !== 'folder') return found([what]);
    // A folder of the same name may be another folder, which the old watcher does not see.
    if (watchers.has(path)) forget(path);
    if (!what) return gone(path);
    for await (const files of tree.walk(path, ignore)) found(files);
  };

  const flush = (): void => {
    if (!signal.aborted) for (const path of touched) inspect(path).catch(ignore);
    touched.clear();
  };

  tree.onFolder = (folder) => {
    if (watchers.has(folder) || signal.aborted) return;
    const onEvent = (_event: string, name: string | null): void => {
      if (!name || isPassedOver(name)) return;
      if (touched.size === 0) setImmediate(flush);
      touched.add(folder === '' ? name : `${folder}/${name}`);
    };
    try {
      const watcher = watch(tree.locate(folder), onEvent).on('error', () => forget(folder));
      watchers.set(folder, watcher);
    } catch {
      // The system has run out of watches, or has none for this file system.
    }
  };
  signal.addEventListener('abort', () => watchers.forEach((watcher) => watcher.close()));
}
