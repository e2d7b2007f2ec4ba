/**
 * Reading only some row groups of data files. DuckDB 1.5.6 skips row groups by a filter on the row's position, but all
 * files of a scan get the same filter, and a scan for each file costs as much as reading ten small row groups. So the
 * row groups are copied into a scratch file, and that is scanned.
 */
import { randomUUID } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { systemClock } from '../core/clock.js';
import { groupBy, sum } from '../core/collections.js';
import { present } from '../core/errors.js';
import { silentLogger } from '../core/logger.js';
import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import { DeltaTable } from '../delta/table.js';
import { bytesOf, type Outline, readOutline, type RowGroup, writeExcerpt } from '../parquet/excerpt.js';
import { DiskStorage } from '../storage/disk.js';
import type { Session } from './session.js';

/** A file is read whole if more of it is needed, since copying a row group takes a third as long as decoding it. */
export const MOST_SHARE_COPIED = 2 / 3;
const MOST_BYTES_COPIED = 512 * 2 ** 20;

/** Some 60 MB. */
const CACHED_CHUNKS = 120_000;

const outlines = new LRUCache<string, Outline>({
  maxSize: CACHED_CHUNKS,
  sizeCalculation: ({ groups }) => 1 + sum(groups.map(({ chunks }) => chunks.length)),
});

/** Some rows of a data file. */
export interface FileRows {
  readonly file: AddFile;
  /** Ascending. */
  readonly positions: readonly number[];
}

/** A scratch file, and where in it the rows of each data file now are. */
export interface Excerpt<T> {
  readonly file: AddFile;
  readonly places: ReadonlyMap<T, readonly number[]>;
}

interface Source<T> {
  readonly pick: T;
  readonly path: string;
  readonly columns: Outline['columns'];
  readonly groups: readonly RowGroup[];
}

/** The most rows in a row group of the file, or undefined if it can only be read whole. */
export async function rowGroupSize(session: Session, table: DeltaTable, file: AddFile): Promise<number | undefined> {
  const [path = ''] = await localPaths(session, table, [file]);
  return outlineOf(table, file, path)?.groups.reduce((most, { rows }) => Math.max(most, rows), 0);
}

/**
 * Copies the row groups that hold the picked rows, for the files in which that leaves much out. The excerpts are files
 * of the table that is returned, and last until the session ends.
 */
export async function excerptsOf<T extends FileRows>(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  picks: readonly T[],
): Promise<{ table: DeltaTable; excerpts: Excerpt<T>[] }> {
  const paths = await localPaths(
    session,
    table,
    picks.map(({ file }) => file),
  );
  let room = MOST_BYTES_COPIED;
  const sources = picks.flatMap((pick, at): Source<T>[] => {
    const path = present(paths[at], 'a local copy');
    const outline = outlineOf(table, pick.file, path);
    if (!outline) return [];
    const [columns, groups] = [columnsIn(outline, layout), groupsHolding(outline, pick.positions)];
    if (rowsOf(groups) > MOST_SHARE_COPIED * rowsOf(outline.groups)) return [];
    return (room -= bytesOf(groups, columns)) < 0 ? [] : [{ pick, path, columns, groups }];
  });
  if (sources.length === 0) return { table, excerpts: [] };

  const [scratch, folder] = [await table.storage.scratch(), randomUUID()];
  session.defer(() => rm(join(scratch, folder), { recursive: true, force: true }));
  await mkdir(join(scratch, folder));
  const alike = groupBy(sources, ({ pick, columns }) => JSON.stringify([pick.file.partitionValues, [...columns]]));
  const excerpts: Excerpt<T>[] = [];
  for (const group of alike.values()) {
    const { pick, columns } = present(group[0], 'a source');
    const path = `${excerpts.length}.parquet`;
    await writeExcerpt(join(scratch, folder, path), columns, group);
    const stats = `{"numRecords":${rowsOf(group.flatMap(({ groups }) => groups))}}`;
    excerpts.push({ file: { ...pick.file, path, stats }, places: placesIn(group) });
  }
  const options = { clock: systemClock, logger: silentLogger };
  return { table: new DeltaTable(new DiskStorage(scratch), folder, options), excerpts };
}

async function localPaths(session: Session, table: DeltaTable, files: readonly AddFile[]): Promise<readonly string[]> {
  const local = await table.storage.localize(files.map((file) => table.pathOf(file)));
  session.defer(() => local.release());
  return local.paths;
}

/** Undefined for another writer's file, whose footer may say what a copy would lose. */
function outlineOf(table: DeltaTable, file: AddFile, path: string): Outline | undefined {
  const id = `${table.storage.location}/${table.pathOf(file)}`;
  let outline = outlines.get(id);
  try {
    if (!outline) outlines.set(id, (outline = readOutline(path)));
  } catch {
    // The scan of the whole file will say what is wrong with it.
    return undefined;
  }
  return outline.createdBy.startsWith('DuckDB') ? outline : undefined;
}

/** A file with none of the layout's columns keeps its first, to have rows at all. */
function columnsIn({ columns }: Outline, { fields }: Layout): Outline['columns'] {
  const wanted = new Set(fields.map(({ name }) => name.toLowerCase()));
  const kept = [...columns].filter(([name]) => wanted.has(name.toLowerCase()));
  return new Map(kept.length > 0 ? kept : [...columns].slice(0, 1));
}

function groupsHolding({ groups }: Outline, positions: readonly number[]): RowGroup[] {
  let next = 0;
  return groups.filter(({ first, rows }) => {
    const before = next;
    while ((positions[next] ?? Infinity) < first + rows) next++;
    return next > before;
  });
}

function placesIn<T extends FileRows>(sources: readonly Source<T>[]): Map<T, number[]> {
  const places = new Map<T, number[]>();
  let start = 0;
  for (const { pick, groups } of sources) {
    const moved: number[] = [];
    for (const { first, rows } of groups) {
      for (let position; (position = pick.positions[moved.length] ?? Infinity) < first + rows;) {
        moved.push(start + position - first);
      }
      start += rows;
    }
    places.set(pick, moved);
  }
  return places;
}

function rowsOf(groups: readonly RowGroup[]): number {
  return sum(groups.map(({ rows }) => rows));
}
