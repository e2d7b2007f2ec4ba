import { lstatSync, realpathSync, type Stats, statSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { isAbsolute, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { codeOf, LakefeedError, messageOf, unlessMissing } from '../../core/errors.js';
import { escapedText } from '../../decode/bytes/utf8.js';
import { isPassedOver } from '../../decode/format.js';
import type { LandedFile } from './store.js';

const FILES_AT_ONCE = 1000;

/** The files under a folder. Links are followed, but for those to folders that are reached anyway, or would loop. */
export class FolderTree {
  /** Told of each folder just before it is listed, so that a watcher can miss nothing in between. */
  onFolder: ((path: string) => void) | undefined;
  /** The real locations of paths that are not UTF-8, which go by a spelling with escapes. */
  readonly #oddNames = new Map<string, Buffer>();

  constructor(
    readonly root: string,
    private readonly excluded: readonly string[],
  ) {}

  locate(path: string): string | Buffer {
    return this.#oddNames.get(path) ?? (isAbsolute(path) ? path : `${this.root}${sep}${path}`);
  }

  /** Undefined for what is missing, or is neither a file nor a folder: a broken link, a pipe, a device. */
  look(path: string): LandedFile | 'folder' | undefined {
    let stats: Stats | undefined;
    try {
      stats = statSync(this.locate(path), { throwIfNoEntry: false });
    } catch (error) {
      if (codeOf(error) !== 'ELOOP' && codeOf(error) !== 'ENOTDIR') throw error;
    }
    if (!stats?.isFile()) return stats?.isDirectory() ? 'folder' : undefined;
    const { ino, size, mtimeMs, ctimeMs } = stats;
    return { path, size, signature: `${ino}:${size}:${mtimeMs}:${ctimeMs}`, changedAt: ctimeMs, identity: `${ino}:` };
  }

  /** With `enter`, only the subfolders that it accepts are walked. */
  async *walk(
    folder: string,
    onProblem: (error: Error) => void,
    enter?: (folder: string) => boolean,
  ): AsyncGenerator<LandedFile[]> {
    let files: LandedFile[] = [];
    const folders: string[] = [];
    const attempt = async <T>(path: string, work: () => Promise<T>): Promise<T | undefined> =>
      unlessMissing(work()).catch((error: unknown) => void onProblem(unlistable(this.locate(path), error)));

    for (const path of (await attempt(folder, () => this.#children(folder))) ?? []) {
      try {
        const found = this.look(path);
        if (found === 'folder') folders.push(path);
        else if (found) files.push(found);
      } catch (error) {
        onProblem(unlistable(this.locate(path), error));
      }
      if (files.length < FILES_AT_ONCE) continue;
      yield files;
      files = [];
      await setImmediate();
    }
    if (files.length > 0) yield files;
    for (const path of folders) if (enter?.(path) ?? true) yield* this.walk(path, onProblem, enter);
  }

  async #children(folder: string): Promise<string[]> {
    if (folder !== '' && !this.#mayEnter(folder)) return [];
    this.onFolder?.(folder);
    const location = this.locate(folder);
    const prefix = folder === '' ? '' : `${folder}/`;
    let names = await readdir(location);
    if (typeof location !== 'string' || names.some((name) => name.includes('\ufffd'))) {
      names = (await readdir(location, 'buffer')).map((raw) => {
        const name = escapedText(raw);
        this.#oddNames.set(prefix + name, Buffer.concat([Buffer.from(location), Buffer.from(sep), raw]));
        return name;
      });
    }
    return names.filter((name) => !isPassedOver(name)).map((name) => prefix + name);
  }

  #mayEnter(folder: string): boolean {
    const location = this.locate(folder);
    if (this.excluded.includes(location.toString().replaceAll('/', sep))) return false;
    if (!lstatSync(location).isSymbolicLink()) return true;
    const real = (path: string): string => realpathSync.native(this.locate(path)).replace(/[\\/]?$/, sep);
    const steps = folder.split('/');
    const target = real(folder);
    return steps.every((_, depth) => {
      const above = real(steps.slice(0, depth).join('/'));
      return !target.startsWith(above) && !above.startsWith(target);
    });
  }
}

function unlistable(location: string | Buffer, error: unknown): LakefeedError {
  const why = `it cannot be listed (${codeOf(error) ?? messageOf(error)})`;
  return new LakefeedError('data', { where: location.toString(), why, fix: 'Check its permissions.' });
}
