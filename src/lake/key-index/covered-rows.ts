import { mapConcurrently } from '../../core/collections.js';
import { countRows } from '../../delta/snapshot.js';
import { rowsIn } from '../../delta/statistics.js';
import { scanRows, withoutDeleted } from '../../sql/scan-rows.js';
import { FEWEST_ROWS } from './candidates.js';
import { DECODED_A_COVERED_MATCH } from './search.js';
import { isCoverable, PARALLEL_READS, readLines, rowsOfLines } from './values.js';

/** `scanRows`, which takes rows from the values files that lookups have built. It builds none. */
export const scanCoveredRows: typeof scanRows = async (session, table, layout, files, positions, options = {}) => {
  if (!isCoverable(layout.fields) || countRows(files) < FEWEST_ROWS) {
    return scanRows(session, table, layout, files, positions, options);
  }
  const { engineVersion } = await session.row<{ engineVersion: string }>('select version() as engineVersion');
  const sparse = files
    .map((file, index) => ({ file, index, rows: rowsIn(file) ?? 0, positions: positions[index] ?? [] }))
    .filter((pick) => DECODED_A_COVERED_MATCH * pick.positions.length < pick.rows);
  const read = await mapConcurrently(await withoutDeleted(table, sparse), PARALLEL_READS, async (pick) => {
    return [pick.index, await readLines({ ...layout, table, engineVersion }, pick)] as const;
  });
  const covered = new Map(read);
  const others = positions.map((rows, index) => (covered.get(index) ? [] : rows));
  const scan = await scanRows(session, table, layout, files, others, options);
  const lines = files.map((_, index) => covered.get(index) ?? []);
  return `(${scan} union all from ${await rowsOfLines(session, layout.fields, lines, options)})`;
};
