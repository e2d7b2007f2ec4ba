import { LakefeedError } from '../core/errors.js';
import { didYouMean } from '../core/suggest.js';
import type { Snapshot } from '../delta/snapshot.js';
import { isTableName, type Lake, type TableName } from '../lake/lake.js';

export interface OpenTable {
  readonly table: TableName;
  readonly snapshot: Snapshot;
}

/** The newest version of the table that a user named. */
export async function findTable(lake: Lake, name: string): Promise<OpenTable> {
  const table = name.toLowerCase();
  if (isTableName(table)) {
    const snapshot = await lake.snapshot(table);
    if (snapshot) return { table, snapshot };
  }
  const fix = didYouMean(name, await lake.list());
  throw new LakefeedError('usage', { where: name, why: 'the lake has no such table', fix });
}
