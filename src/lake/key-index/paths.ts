/** Where a table's index files are, and when they can go. */
import { createHash } from 'node:crypto';
import type { AddFile } from '../../delta/actions.js';
import type { Field } from '../../delta/schema.js';
import { dataFileOf } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import { sqlType } from '../../sql/casts.js';
import type { StoredFile } from '../../storage/storage.js';

/** In the table's folder. Other engines' vacuum passes over a name that starts with `_`. */
const FOLDER = '_key_index';

/** Raise it when the content of an index file changes. */
const FORMAT = 1;

/** Nothing records which columns are still looked up, so index files expire. One that is needed is built again. */
const EXPIRES_AFTER_MS = 30 * 86_400_000;

/** Some columns of a table, as one version of DuckDB reads, hashes and prints them. */
export interface Columns {
  readonly table: DeltaTable;
  readonly fields: readonly Field[];
  readonly partitionBy: readonly string[];
  readonly engineVersion: string;
}

/** The name follows from all that the content does, so a file of that name is never out of date. */
export function indexPath({ table, fields, engineVersion }: Columns, file: AddFile, kind: 'keys' | 'values'): string {
  const columns = fields.map(({ name, type }) => [name, sqlType(type)]);
  return `${table.path}/${FOLDER}/${nameOf(file)}-${digest([FORMAT, engineVersion, columns])}.${kind}`;
}

/** Of the files stored in a table's folder, the index files that have expired or whose data file is not `current`. */
export function obsoleteIndexFiles(
  table: DeltaTable,
  stored: readonly StoredFile[],
  current: readonly AddFile[],
): StoredFile[] {
  const folder = `${table.path}/${FOLDER}/`;
  const indexes = stored.filter(({ path }) => path.startsWith(folder));
  const names = new Set(indexes.length > 0 ? current.map(nameOf) : []);
  return indexes.filter(({ path, modified }) => {
    const [, name] = /^([0-9a-f]{32})-[0-9a-f]{32}\.(keys|values)$/.exec(path.slice(folder.length)) ?? [];
    return name !== undefined && (!names.has(name) || modified < Date.now() - EXPIRES_AFTER_MS);
  });
}

function nameOf(file: AddFile): string {
  const { size, modificationTime, partitionValues } = file;
  const partition = Object.keys(partitionValues).sort();
  return digest([
    dataFileOf(file),
    size,
    modificationTime,
    partition.map((column) => [column, partitionValues[column] || null]),
  ]);
}

function digest(parts: readonly unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}
