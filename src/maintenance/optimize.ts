import { LakefeedError } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import type { TableName } from '../lake/lake.js';
import { compact } from './compact.js';

const MOST_PASSES = 10;

export interface Optimized {
  readonly table: TableName;
  readonly files_before: number;
  readonly files_after: number;
  readonly files_rewritten: number;
  /** The version of the log checkpoint. */
  readonly version: number;
}

/** Compacts, purges and Z-orders a table as far as it goes, and writes a log checkpoint. Undefined if there is no table. */
export async function optimize(context: Context, name: TableName): Promise<Optimized | undefined> {
  const table = context.lake.table(name);
  const before = await table.snapshot();
  if (!before) return undefined;

  let rewritten = 0;
  let conflicts = 0;
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    const { removed, conflict } = await compact(context, name, { thorough: true });
    rewritten += removed;
    if (conflict) conflicts++;
    else if (removed === 0) break;
  }
  if (conflicts === MOST_PASSES) {
    const why = 'another writer keeps changing the files that were to be compacted';
    throw new LakefeedError('unavailable', { where: name, why, fix: 'Try again when the table is quieter.' });
  }

  const after = (await table.snapshot()) ?? before;
  await table.checkpoint(after);
  const { version, files } = after;
  return {
    table: name,
    files_before: before.files.length,
    files_after: files.length,
    files_rewritten: rewritten,
    version,
  };
}
