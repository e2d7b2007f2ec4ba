import { groupBy, sum } from '../core/collections.js';
import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import { RowSet } from '../delta/deletion-vectors/row-set.js';
import { readDeletedRows } from '../delta/deletion-vectors/storage.js';
import { countRows, dataFileOf } from '../delta/snapshot.js';
import { deletedRowsIn } from '../delta/statistics.js';
import type { DeltaTable } from '../delta/table.js';
import { scanRows } from './scan-rows.js';
import { scanFiles } from './scan.js';
import type { Session } from './session.js';

/** What some commits did to a table's files. */
export interface ChangedFiles {
  readonly added: readonly AddFile[];
  readonly removed: readonly AddFile[];
}

/** A data file that was removed with one deletion vector, or none, and added with another. */
interface Remarked {
  readonly before: AddFile;
  readonly after: AddFile;
}

/**
 * How many rows `scanChanges` would give on each side, by the log alone. It is too low where another engine removed a
 * file without giving its row count, or both marked and restored rows of one file.
 */
export function countChanges(changed: ChangedFiles): { came: number; went: number } {
  const { added, removed, remarked } = pairUp(changed);
  const marked = remarked.map(({ before, after }) => deletedRowsIn(after) - deletedRowsIn(before));
  return {
    came: countRows(added) + sum(marked.map((rows) => Math.max(0, -rows))),
    went: countRows(removed) + sum(marked.map((rows) => Math.max(0, rows))),
  };
}

/**
 * The rows that came and those that went. A row that was only copied to a new file is on both sides. Of a file that only
 * got another deletion vector, just the rows in which the two vectors differ are read.
 */
export async function scanChanges(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  changed: ChangedFiles,
  scanPositions: typeof scanRows = scanRows,
): Promise<{ came: string; went: string }> {
  const { added, removed, remarked } = pairUp(changed);
  const deleted = (side: keyof Remarked): Promise<RowSet[]> =>
    readDeletedRows(
      table,
      remarked.map((pair) => pair[side]),
    );
  const [before, after] = [await deleted('before'), await deleted('after')];

  const scanSide = async (whole: readonly AddFile[], marked: RowSet[], except: RowSet[]): Promise<string> => {
    const picks = remarked
      .map(({ after: file }, index) => ({
        file: { ...file, deletionVector: undefined },
        positions: (marked[index] ?? RowSet.EMPTY).positions(except[index]),
      }))
      .filter(({ positions }) => positions.length > 0);
    const scan = await scanFiles(session, table, layout, whole);
    if (picks.length === 0) return scan;
    const [files, positions] = [picks.map((pick) => pick.file), picks.map((pick) => pick.positions)];
    return `(from ${scan} union all from ${await scanPositions(session, table, layout, files, positions)})`;
  };
  return { came: await scanSide(added, before, after), went: await scanSide(removed, after, before) };
}

/** Takes out the data files that are on both sides. If one is there several times, any pairing gives the same net rows. */
function pairUp({ added, removed }: ChangedFiles): ChangedFiles & { remarked: Remarked[] } {
  const unpaired = groupBy(removed, dataFileOf);
  const remarked: Remarked[] = [];
  const others = added.filter((after) => {
    const before = unpaired.get(dataFileOf(after))?.shift();
    if (before) remarked.push({ before, after });
    return !before;
  });
  return { added: others, removed: [...unpaired.values()].flat(), remarked };
}
