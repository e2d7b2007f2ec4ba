import { gather } from './buffer/gather.js';
import { partsOf } from './buffer/parts.js';
import { RowBuffer } from './buffer/row-buffer.js';
import { nameColumns } from './names.js';
import type { Records, Workspace } from './records.js';

export type Page = readonly (readonly (string | null)[])[];

/**
 * Rows that are already text, one value a header, such as a database gives. In the columns that are listed as `json`,
 * objects are marked, so that silver flattens them as it does those in files.
 */
export async function recordsFromRows(
  workspace: Workspace,
  headers: readonly string[],
  pages: AsyncIterable<Page> | Iterable<Page>,
  json: readonly number[] = [],
): Promise<Records[]> {
  const buffer = new RowBuffer(workspace);
  for await (const page of pages) {
    for (const row of page) {
      buffer.note('_nested', json.filter((slot) => /^[ \t\n\r]*\{/.test(row[slot] ?? '')).join() || undefined);
      buffer.row(row);
    }
  }
  const columns = nameColumns(headers).map((column, slot) => ({ ...column, slot, since: 0 }));
  return gather(workspace, partsOf({ columns, system: new Map() }, buffer.take()));
}
