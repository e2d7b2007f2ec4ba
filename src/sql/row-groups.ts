/** A Parquet row group is the least that DuckDB reads, so its size decides what a few rows cost. */
import { LRUCache } from 'lru-cache';
import type { AddFile } from '../delta/actions.js';
import type { DeltaTable } from '../delta/table.js';
import { fileLiteral, list } from './quote.js';
import type { Session } from './session.js';

/** DuckDB writes row groups in multiples of this. */
export const SMALLEST_ROW_GROUP = 2048;

const known = new LRUCache<string, number>({ max: 50_000 });

/** About how many rows a row group of each file has. */
export async function rowGroupSizes(session: Session, table: DeltaTable, files: readonly AddFile[]): Promise<number[]> {
  const idOf = (file: AddFile): string => `${table.storage.location}/${table.pathOf(file)}`;
  const unknown = files.filter((file) => !known.has(idOf(file)));
  if (unknown.length > 0) {
    const local = await table.storage.localize(unknown.map((file) => table.pathOf(file)));
    session.defer(() => local.release());
    const footers = await session.rows<{ path: string; mean: number }>(
      `select file_name as path, num_rows / greatest(num_row_groups, 1) as mean
       from parquet_file_metadata(${list(local.paths.map(fileLiteral))})`,
    );
    const means = new Map(footers.map(({ path, mean }) => [path, mean]));
    for (const [at, file] of unknown.entries()) {
      const mean = means.get(local.paths[at] ?? '') ?? 0;
      known.set(idOf(file), Math.max(1, Math.ceil(mean / SMALLEST_ROW_GROUP)) * SMALLEST_ROW_GROUP);
    }
  }
  return files.map((file) => known.get(idOf(file)) ?? SMALLEST_ROW_GROUP);
}

/** The rows in the row groups that hold one of the ascending positions, taking the last group for a full one. */
export function rowsDecoded(positions: readonly number[], groupRows: number): number {
  const groupOf = (position = -1): number => Math.floor(position / groupRows);
  return groupRows * positions.filter((position, at) => groupOf(position) !== groupOf(positions[at - 1])).length;
}
