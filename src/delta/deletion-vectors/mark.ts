/** Deletes rows without rewriting their files: a file is removed, and added again with a larger deletion vector. */
import { present } from '../../core/errors.js';
import type { AddFile } from '../actions.js';
import { deletedRowsIn, rowsIn, withWideBounds } from '../statistics.js';
import type { DeltaTable } from '../table.js';
import { pathsOf, readDeletedRows, type StoredVectors, storeVectors } from './storage.js';

export interface Marking extends Pick<StoredVectors, 'written'> {
  readonly add: AddFile[];
  readonly remove: AddFile[];
}

/**
 * The files for a commit to remove and add, to delete the rows of `files[i]` at `positions[i]`. A file that is left with
 * no rows is only removed. The vectors are durable once this resolves.
 */
export async function markRows(
  table: DeltaTable,
  files: readonly AddFile[],
  positions: readonly (readonly number[])[],
): Promise<Marking> {
  const before = await readDeletedRows(table, files);
  const touched = files.flatMap((file, index) => {
    const rows = present(before[index], 'the deleted rows').with(positions[index] ?? []);
    const { size } = rows;
    const isEmptied = size === present(rowsIn(file), `the row count of ${file.path}`);
    return size > deletedRowsIn(file) ? { file, rows, isEmptied } : [];
  });
  const kept = touched.filter(({ isEmptied }) => !isEmptied);
  const sets = kept.map(({ rows }) => rows);
  const { vectors, written } = await storeVectors(table, sets);
  const add = kept.map(({ file: { path, partitionValues, size, modificationTime, stats, tags } }, index) => ({
    path,
    partitionValues,
    size,
    modificationTime,
    tags,
    dataChange: true,
    stats: withWideBounds(stats),
    deletionVector: vectors[index],
  }));
  return { add, remove: touched.map(({ file }) => file), written };
}

interface Files {
  readonly add?: readonly AddFile[];
  readonly remove?: readonly Pick<AddFile, 'path' | 'deletionVector'>[];
}

/** The data files that a change brings, as opposed to those that it adds again with another deletion vector. */
export function newFiles({ add = [], remove = [] }: Files): AddFile[] {
  const old = new Set(remove.map(({ path }) => path));
  return add.filter(({ path }) => !old.has(path));
}

/** Deletes what was written for a change that will not be committed. Files that the table has already are kept. */
export function discardStaged(table: DeltaTable, { add = [], remove = [] }: Files): Promise<void> {
  const staged = new Set(add.flatMap((file) => pathsOf(table, file)));
  for (const path of remove.flatMap((file) => pathsOf(table, file))) staged.delete(path);
  return table.storage.delete([...staged]);
}
