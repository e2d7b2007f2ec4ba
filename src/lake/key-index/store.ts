/** Builds, stores and loads the indexes of data files, and keeps those in use in memory. */
import { randomUUID } from 'node:crypto';
import { readFile, rm, stat, writeFile } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { LRUCache } from 'lru-cache';
import { present, unlessMissing } from '../../core/errors.js';
import type { AddFile } from '../../delta/actions.js';
import type { Field } from '../../delta/schema.js';
import { sqlType } from '../../sql/casts.js';
import { ident } from '../../sql/quote.js';
import { rowGroupSize } from '../../sql/row-groups.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import type { Storage } from '../../storage/storage.js';
import { FileIndex, POSITION_BITS } from './file-index.js';
import { type Columns, indexPath } from './paths.js';

/** Enough for 22 million rows. An index that does not fit is read from disk for each lookup. */
const MEMORY_BYTES = 192 * 2 ** 20;

const loaded = new LRUCache<string, FileIndex>({ maxSize: MEMORY_BYTES, sizeCalculation: ({ memory }) => memory });

export const POSITION = '__position';

/** The hash that the index holds, as SQL. DuckDB's joins use the same function, so equal values hash alike. */
export function hashOf(fields: readonly Field[]): string {
  const values = fields.map(({ name, type }) => `try_cast(${ident(name)} as ${sqlType(type)})`);
  return `(hash(${values.join(', ')}) >> ${POSITION_BITS})`;
}

/** Undefined if it has not been built, or is damaged. */
export async function loadIndex(key: Columns, file: AddFile): Promise<FileIndex | undefined> {
  const { storage } = key.table;
  const path = indexPath(key, file, 'keys');
  const known = loaded.get(`${storage.location}/${path}`);
  if (known) return known;
  const bytes = await withLocalFile(storage, path, (local) => readFile(local));
  const index = bytes && FileIndex.parse(posix.basename(path), bytes);
  if (index) loaded.set(`${storage.location}/${path}`, index);
  else if (bytes) await storage.delete([path]);
  return index;
}

export async function buildIndex(session: Session, key: Columns, file: AddFile): Promise<FileIndex> {
  const { table, fields } = key;
  const path = indexPath(key, file, 'keys');
  const rows = await storedRows(session, key, file);
  const entry = `${hashOf(fields)} << ${POSITION_BITS} | ${POSITION}::ubigint`;
  const entries = await unsignedLongs(session, `select ${entry} from ${rows} order by 1`);
  const groupRows = (await rowGroupSize(session, table, file)) ?? entries.length;
  const index = FileIndex.of(posix.basename(path), entries, groupRows);
  await storeFile(session, table.storage, path, (local) => writeFile(local, index.bytes));
  loaded.set(`${table.storage.location}/${path}`, index);
  return index;
}

/** All rows of the Parquet file, deleted ones too, in order and with their `POSITION`. */
export function storedRows(session: Session, columns: Columns, file: AddFile): Promise<string> {
  return scanFiles(session, columns.table, columns, [{ ...file, deletionVector: undefined }], { rowIndex: POSITION });
}

/** Undefined if the file is missing, as an index file may be at any time. */
export async function withLocalFile<T>(
  storage: Storage,
  path: string,
  use: (local: string) => Promise<T> | T,
): Promise<T | undefined> {
  const local = await unlessMissing(storage.localize([path]));
  try {
    return local && (await unlessMissing(Promise.resolve(present(local.paths[0], 'a local copy')).then(use)));
  } finally {
    local?.release();
  }
}

/** The file appears whole or not at all. Processes that race to write it write the same bytes. */
export async function storeFile(
  session: Session,
  storage: Storage,
  path: string,
  write: (local: string) => Promise<void>,
): Promise<void> {
  const local = join(await storage.scratch(), randomUUID());
  try {
    await write(local);
    session.usage.wrote([{ path, size: (await stat(local)).size }]);
    await storage.upload([{ local, path }]);
  } finally {
    await rm(local, { force: true });
  }
}

async function unsignedLongs(session: Session, sql: string): Promise<BigUint64Array> {
  session.signal?.throwIfAborted();
  const result = await session.connection.run(sql);
  const values = new BigUint64Array(result.rowCount);
  for (let chunk = 0, at = 0; chunk < result.chunkCount; chunk++) {
    result.getChunk(chunk).visitColumnValues(0, (value) => (values[at++] = value as bigint));
  }
  return values;
}
