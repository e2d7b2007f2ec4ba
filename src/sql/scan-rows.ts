import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import type { DeltaTable } from '../delta/table.js';
import { ident, list } from './quote.js';
import { scanFiles, type ScanOptions } from './scan.js';
import type { Session } from './session.js';

/** Like `scanFiles`, for only the rows of `files[i]` at the ascending `positions[i]`, in no particular order. */
export async function scanRows(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  files: readonly AddFile[],
  positions: readonly (readonly number[])[],
  options: ScanOptions = {},
): Promise<string> {
  const { fileIndex = '__picked_file', rowIndex = '__picked_row' } = options;
  const scan = await scanFiles(session, table, layout, files, { fileIndex, rowIndex });
  const picked = positions.flatMap((rows, file) => rows.map((row) => String(file * 2 ** 32 + row)));
  const shown = [...layout.fields.map(({ name }) => name), options.fileIndex ?? [], options.rowIndex ?? []].flat();
  return `(select ${shown.map(ident).join(', ')} from ${scan}
    where ${ident(fileIndex)}::bigint * ${2 ** 32} + ${ident(rowIndex)} in (select unnest(${list(picked)}::bigint[])))`;
}
