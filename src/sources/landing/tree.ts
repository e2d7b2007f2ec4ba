import { lstatSync, realpathSync, type Stats, statSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { isAbsolute, sep } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { codeOf, LakefeedError, messageOf, unlessMissing } from '../../core/errors.js';
import { isLitter } from '../../decode/bookkeeping.js';
import { escapedText } from '../../decode/bytes/utf8.js';
import type { LandedFile } from './store.js';

const FILES_AT_ONCE = 1000;

/** File times come from a clock that moves in steps of up to this. */
const TICK_MS = 10;

/** The files under a folder. Links are followed, but for those to folders that are reached anyway, or would loop. */
export class FolderTree {
  /** The real locations of paths that are not UTF-8, which go by a spelling with escapes. */
  readonly #oddNames = new Map<string, Buffer>();

  constructor(
    readonly root: string,
    private readonly excluded: readonly string[],
  ) {}

  locate(path: string): string | Buffer {
    return this.#oddNames.get(path) ?? (isAbsolute(path) ? path : `${this.root}${sep}${path}`);
  }

  excludes(path: string): boolean {
    return this.excluded.includes(`${this.root}${sep}${path.replaceAll('/', sep)}`);
  }

  async stat(path: string): Promise<LandedFile | undefined> {
    const stats = this.#stats(path);
    if (!stats?.isFile()) return undefined;
    // A write within the same tick would leave the signature as it is, so the caller may read only after the tick.
    const age = Date.now() - stats.mtimeMs;
    if (Math.abs(age) < TICK_MS) await setTimeout(TICK_MS - age);
    return landedFile(path, stats);
  }

  async *walk(folder: string, onProblem: (error: Error) => void, { deep = true } = {}): AsyncGenerator<LandedFile[]> {
    let files: LandedFile[] = [];
    const folders: string[] = [];
    const attempt = async <T>(path: string, work: () => Promise<T>): Promise<T | undefined> =>
      unlessMissing(work()).catch((error: unknown) => void onProblem(unlistable(this.locate(path), error)));

    for (const path of (await attempt(folder, () => this.#children(folder))) ?? []) {
      try {
        // What is neither, such as a pipe or a broken link, is passed over.
        const stats = this.#stats(path);
        if (stats?.isDirectory()) folders.push(path);
        else if (stats?.isFile()) files.push(landedFile(path, stats));
      } catch (error) {
        onProblem(unlistable(this.locate(path), error));
      }
      if (files.length < FILES_AT_ONCE) continue;
      yield files;
      files = [];
      await setImmediate();
    }
    if (files.length > 0) yield files;
    if (deep) for (const path of folders) yield* this.walk(path, onProblem);
  }

  #stats(path: string): Stats | undefined {
    try {
      return statSync(this.locate(path), { throwIfNoEntry: false });
    } catch (error) {
      if (codeOf(error) === 'ELOOP' || codeOf(error) === 'ENOTDIR') return undefined;
      throw error;
    }
  }

  async #children(folder: string): Promise<string[]> {
    if (folder !== '' && !this.#mayEnter(folder)) return [];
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
    return names.map((name) => prefix + name);
  }

  #mayEnter(folder: string): boolean {
    const location = this.locate(folder);
    if (this.excludes(folder) || isLitter(folder.slice(folder.lastIndexOf('/') + 1))) return false;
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

function landedFile(path: string, { ino, size, mtimeMs, ctimeMs }: Stats): LandedFile {
  return { path, size, signature: `${ino}:${size}:${mtimeMs}:${ctimeMs}`, changedAt: ctimeMs, identity: `${ino}:` };
}

function unlistable(location: string | Buffer, error: unknown): LakefeedError {
  const why = `it cannot be listed (${codeOf(error) ?? messageOf(error)})`;
  return new LakefeedError('data', { where: location.toString(), why, fix: 'Check its permissions.' });
}
