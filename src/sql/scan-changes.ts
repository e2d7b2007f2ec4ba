import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import { countRows } from '../delta/snapshot.js';
import type { DeltaTable } from '../delta/table.js';
import { scanFiles } from './scan.js';
import type { Session } from './session.js';

/** What some commits did to a table's files. */
export interface ChangedFiles {
  readonly added: readonly AddFile[];
  readonly removed: readonly AddFile[];
}

/** How many rows `scanChanges` would give on each side. */
export function countChanges({ added, removed }: ChangedFiles): { came: number; went: number } {
  return { came: countRows(added), went: countRows(removed) };
}

/** The rows that came and those that went. A row that was only copied to a new file is on both sides. */
export async function scanChanges(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  { added, removed }: ChangedFiles,
): Promise<{ came: string; went: string }> {
  return {
    came: await scanFiles(session, table, layout, added),
    went: await scanFiles(session, table, layout, removed),
  };
}
