import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rm, stat } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { codeOf, LakefeedError, unlessMissing } from '../core/errors.js';

/** When a folder is deleted even though we cannot tell if its process is alive, as with one in another container. */
const ABANDONED_AFTER_MS = 7 * 86_400_000;

/** The cache's folders: one shared, and one per process. A new process deletes the folders of those that have ended. */
export class CacheFolders {
  readonly shared: string;
  readonly own: string;
  #swept: Promise<void> | undefined;

  constructor(private readonly root: string) {
    this.shared = join(root, 'files');
    this.own = join(root, 'processes', `${process.pid}@${hostname()}@${randomUUID()}`);
  }

  /** Called before each use, since temporary folders may be deleted at any time. */
  async make(): Promise<void> {
    await Promise.all([this.shared, this.own].map((folder) => mkdir(folder, { recursive: true, mode: 0o700 })));
    await (this.#swept ??= this.#assertOurs().then(() => this.#sweep()));
  }

  /** Refuses another user's cache folder: that user could replace cached data files, and so change what we read. */
  async #assertOurs(): Promise<void> {
    const owners = await Promise.all([this.root, this.shared].map(async (folder) => (await stat(folder)).uid));
    if (owners.every((uid) => uid === 0 || uid === (process.getuid?.() ?? uid))) return;
    const fix = 'Set LAKEFEED_CACHE_DIR to a folder of your own.';
    throw new LakefeedError('usage', { where: this.root, why: 'this cache folder belongs to another user', fix });
  }

  async #sweep(): Promise<void> {
    const parent = join(this.root, 'processes');
    for (const name of await readdir(parent)) {
      const folder = join(parent, name);
      const touched = (await unlessMissing(stat(folder)))?.mtimeMs;
      if (folder === this.own || touched === undefined || !isAbandoned(name, Date.now() - touched)) continue;
      await rm(folder, { recursive: true, force: true, maxRetries: 3 });
    }
  }
}

function isAbandoned(name: string, idleMs: number): boolean {
  const [pid, host] = name.split('@');
  if (idleMs > ABANDONED_AFTER_MS) return true;
  if (host !== hostname()) return false;
  // A restarted container gives the new process the old one's id.
  return Number(pid) === process.pid ? idleMs > process.uptime() * 1000 : !isRunning(Number(pid));
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== 'ESRCH';
  }
}
