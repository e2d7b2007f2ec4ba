/** File events. What they miss, such as changes behind a link or on a network mount, the scanner's rescan finds. */
import { realpath } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { isLitter } from '../../decode/bookkeeping.js';
import type { LandingListener } from './store.js';
import type { FolderTree } from './tree.js';

const ignore = (): void => undefined;

/**
 * chokidar is told to track folders only, which spares a record for each file. Its raw events still name the files,
 * and we look at those ourselves. Resolves once every folder is watched.
 */
export async function watchTree(tree: FolderTree, listener: LandingListener, signal: AbortSignal): Promise<void> {
  const root = await realpath(tree.root);
  const pathOf = (location: string): string => relative(root, location).replaceAll(sep, '/');
  const isWanted = (path: string): boolean => !path.split('/').some(isLitter) && !tree.excludes(path);
  const touched = new Set<string>();

  const inspect = async (path: string): Promise<void> => {
    const found = await tree.stat(path);
    if (found) listener.found([found]);
    else listener.gone(path);
  };
  const enter = async (folder: string): Promise<void> => {
    for await (const files of tree.walk(folder, ignore, { deep: false })) listener.found(files);
  };
  const flush = (): void => {
    if (!signal.aborted) for (const path of touched) inspect(path).catch(ignore);
    touched.clear();
  };

  const { watch } = await import('chokidar');
  if (signal.aborted) return;
  const watcher = watch(root, {
    ignored: (location, stats) => stats !== undefined && !(stats.isDirectory() && isWanted(pathOf(location))),
    ignoreInitial: true,
    ignorePermissionErrors: true,
    followSymlinks: false,
    atomic: false,
  });
  watcher.on('error', ignore);
  // Listed a turn later, when the folder is watched, so that no file can fall between the two.
  watcher.on('addDir', (location) => setImmediate(() => void enter(pathOf(location)).catch(ignore)));
  watcher.on('raw', (_event, name, details) => {
    const { watchedPath } = details as { watchedPath?: string };
    const path = name && watchedPath && pathOf(join(watchedPath, name));
    if (!path || !isWanted(path)) return;
    if (touched.size === 0) setImmediate(flush);
    touched.add(path);
  });
  await new Promise<void>((resolve) => {
    watcher.once('ready', resolve);
    signal.addEventListener('abort', () => void watcher.close().then(resolve, resolve));
  });
}
