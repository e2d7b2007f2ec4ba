/** Takes rows out of a table and puts others in, leaving alone every file that holds none of them. */
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import { columnStatistics, rowsIn } from '../../delta/statistics.js';
import type { DeltaTable } from '../../delta/table.js';
import { scanFiles } from '../../sql/scan.js';
import { writeFiles } from '../../sql/write.js';
import { BATCH_ROWS, filesBetween } from '../range.js';
import { extentOf, type Scope, within } from './scope.js';

export interface Edit {
  readonly table: DeltaTable;
  readonly layout: Layout;
  readonly files: readonly AddFile[];
  /** A relation with the `_seq` of each row that goes. */
  readonly leaving: string;
  readonly entering: string;
}

/** The table's files after the edit. */
export async function rewrite(scope: Scope, edit: Edit): Promise<AddFile[]> {
  const { session } = scope;
  const { table, layout, entering } = edit;
  const { name: leaving } = await session.materialize('leaving', `select _seq from ${edit.leaving}`);
  const span = await extentOf(scope, leaving);
  const near = span.rows > 0 ? filesBetween(edit.files, span.from, span.to) : [];
  const hits = await session.rows<{ file: number; rows: number }>(
    `select __file as file, count(*)::double as rows
     from ${await scanFiles(session, table, layout, near, { fileIndex: '__file' })} semi join ${leaving} using (_seq) group by all`,
  );
  const touched = new Map(hits.map(({ file, rows }) => [near[file], rows]));

  const files = edit.files.filter((file) => !touched.has(file));
  for (const [file, rows] of touched) {
    if (!file || rows === rowsIn(file)) continue;
    const rest = `from ${await scanFiles(session, table, layout, [file])} anti join ${leaving} using (_seq) order by _seq`;
    const allNull = layout.fields
      .map(({ name }) => name)
      .filter((name) => columnStatistics(file, name).nulls === rowsIn(file));
    files.push(...(await writeFiles(session, table, layout, rest, { allNull })));
  }
  const parts = await session.rows<{ from: number; to: number }>(
    `select (min(_seq) - 1)::double as "from", max(_seq)::double as "to"
     from (select _seq, (row_number() over (order by _seq) - 1) // ${BATCH_ROWS} as part from ${entering}) group by part order by part`,
  );
  for (const part of parts) {
    files.push(...(await writeFiles(session, table, layout, `from ${entering} where ${within(part)} order by _seq`)));
  }
  return files;
}
