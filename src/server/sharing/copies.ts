/**
 * The protocol's `parquet` format has no deletion vectors. So a file that has one is shared as a copy without the deleted
 * rows, which is written to the scratch folder when a query first lists it.
 */
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { sum } from '../../core/collections.js';
import { present } from '../../core/errors.js';
import type { AddFile } from '../../delta/actions.js';
import { layoutOf } from '../../delta/change.js';
import { identity, type Snapshot } from '../../delta/snapshot.js';
import { liveRowsIn } from '../../delta/statistics.js';
import { DeltaTable } from '../../delta/table.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { writeFiles } from '../../sql/write.js';
import { DiskStorage } from '../../storage/disk.js';
import type { LocalFiles } from '../../storage/storage.js';
import type { Queries } from '../queries.js';
import { LIFETIME_MS } from './links.js';

/** No table's path starts like this. */
const FOLDER = 'copies';

/** Copies that the latest query did not list are kept for their links, up to this size in all. */
const MOST_SPARE_BYTES = 4 * 2 ** 30;

/** A file as a client gets it. */
export interface SharedFile {
  /** What to sign a link for. */
  readonly path: string;
  readonly file: AddFile;
}

export class Copies {
  /** Least recently listed first. */
  readonly #copies = new Map<string, SharedFile & { readonly listedAt: number }>();
  #scratch: DeltaTable | undefined;

  constructor(
    private readonly context: Context,
    private readonly queries: Queries,
  ) {}

  /** The files, with a copy in place of each that has deleted rows. */
  async share(name: TableName, snapshot: Snapshot, files: readonly AddFile[]): Promise<SharedFile[]> {
    const table = this.context.lake.table(name);
    const asItIs = (file: AddFile): SharedFile => ({ path: table.pathOf(file), file });
    if (!files.some((file) => file.deletionVector)) return files.map(asItIs);
    const keyOf = (file: AddFile): string => `${name} ${identity(file)}`;

    // The lane runs one query at a time, so none deletes a copy that another is about to list.
    return this.queries.run('sharing', async (session) => {
      await this.#evict(new Set(files.map(keyOf)));
      const shared: SharedFile[] = [];
      for (const file of files.filter((file) => liveRowsIn(file) !== 0)) {
        const copy =
          file.deletionVector && (this.#copies.get(keyOf(file)) ?? (await this.#write(session, table, snapshot, file)));
        if (copy) {
          this.#copies.delete(keyOf(file));
          this.#copies.set(keyOf(file), { ...copy, listedAt: this.context.clock() });
        }
        shared.push(copy ?? asItIs(file));
      }
      return shared;
    });
  }

  /** For the `path` of a shared file, be it a copy or the table's own. */
  localize(path: string): Promise<LocalFiles> {
    const { storage } = (path.startsWith(`${FOLDER}/`) ? this.#scratch : undefined) ?? this.context.lake;
    return storage.localize([path]);
  }

  async close(): Promise<void> {
    if (this.#scratch) await rm(this.#scratch.storage.location, { recursive: true, force: true });
  }

  async #write(session: Session, table: DeltaTable, snapshot: Snapshot, file: AddFile): Promise<SharedFile> {
    if (!this.#scratch) {
      const storage = new DiskStorage(join(await table.storage.scratch(), randomUUID()));
      this.#scratch = new DeltaTable(storage, FOLDER, this.context);
    }
    const layout = layoutOf(snapshot);
    const [written] = await writeFiles(session, this.#scratch, layout, await scanFiles(session, table, layout, [file]));
    const copy = present(written, 'the copy of a file');
    return { path: this.#scratch.pathOf(copy), file: copy };
  }

  /** Forgets the copies that an erasure has deleted. Deletes those whose links have expired, and the oldest of those that are not wanted if there are too many. */
  async #evict(wanted: ReadonlySet<string>): Promise<void> {
    let spare = sum([...this.#copies].map(([key, { file }]) => (wanted.has(key) ? 0 : file.size)));
    for (const [key, { path, file, listedAt }] of this.#copies) {
      // Links are signed once the whole query has its copies, which may be long after this one was listed.
      const isExpired = this.context.clock() - listedAt > 2 * LIFETIME_MS;
      const isThere = existsSync(join(this.#scratch?.storage.location ?? '', path));
      if (isThere && !isExpired && (wanted.has(key) || spare <= MOST_SPARE_BYTES)) continue;
      this.#copies.delete(key);
      if (!wanted.has(key)) spare -= file.size;
      await this.#scratch?.storage.delete([path]);
    }
  }
}
