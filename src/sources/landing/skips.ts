/** Keeps the ledger's list of the files that are passed over in step with landing. */
import type { Logger } from '../../core/logger.js';
import type { SkipEntry } from '../../lake/stored/ledger.js';
import type { Ledger } from './ledger.js';
import type { LandedFile } from './store.js';

export interface SkippedFile {
  readonly file: LandedFile;
  readonly stream?: string;
  readonly cause: string;
}

export class SkipList {
  /** The signatures that the last scan saw, by path. */
  #before = new Map<string, string>();

  constructor(
    private readonly ledger: Ledger,
    private readonly logger: Logger,
    private readonly once: boolean,
  ) {}

  /** Takes all that one scan passed over. A service lists a file once two scans agree: most `.tmp` files soon go. */
  async update(found: readonly SkippedFile[]): Promise<void> {
    const { ledger } = this;
    const before = this.#before;
    // What an earlier config let a stream load keeps its entry.
    const unread = found.filter(({ file, stream = '' }) => ledger.entry(stream, file.path)?.status !== 'loaded');
    this.#before = new Map(unread.map(({ file }) => [file.path, file.signature]));
    const added = unread
      .filter(({ file }) => this.once || before.get(file.path) === file.signature)
      .flatMap(({ file: { path, size }, stream, cause }): SkipEntry[] => {
        const known = ledger.skips.get(path);
        if (known?.status === 'skipped' && known.cause === cause) return [];
        return [{ stream, path, status: 'skipped', cause, size, revision: (known?.revision ?? 0) + 1 }];
      });
    const gone = [...ledger.skips.values()]
      .filter(({ path, status }) => status === 'skipped' && !this.#before.has(path))
      .map((known): SkipEntry => ({ ...known, status: 'unskipped', cause: undefined, revision: known.revision + 1 }));
    if (added.length + gone.length === 0) return;
    await ledger.commitSkips([...added, ...gone]);
    const [first] = added;
    const more = added.length > 1 ? `, and ${added.length - 1} more. meta.files lists them` : '';
    if (first) this.logger.info({ files: added.length }, `Passed over ${first.path} (${first.cause})${more}.`);
  }
}
