import { gather } from './buffer/gather.js';
import { partsOf } from './buffer/parts.js';
import { RowBuffer } from './buffer/row-buffer.js';
import { nameColumns } from './names.js';
import type { Records, Workspace } from './records.js';
import type { StatedType } from './stated-types.js';

export type Page = readonly (readonly (string | null)[])[];

/**
 * Rows that are already text, one value a header, such as a database gives. In the columns that are listed as `json`,
 * objects are marked, so that silver flattens them as it does those in files. `stated` has the type of each
 * column for which the source gives one. With a `delivery`, they are one export, as a file is.
 */
export async function recordsFromRows(
  workspace: Workspace,
  headers: readonly string[],
  pages: AsyncIterable<Page> | Iterable<Page>,
  json: readonly number[] = [],
  stated?: readonly (StatedType | undefined)[],
  delivery?: number,
): Promise<Records[]> {
  const buffer = new RowBuffer(workspace);
  for await (const page of pages) {
    for (const row of page) {
      buffer.note('_nested', json.filter((slot) => /^[ \t\n\r]*\{/.test(row[slot] ?? '')).join() || undefined);
      buffer.note('_delivery', delivery);
      buffer.row(row);
    }
  }
  const columns = nameColumns(headers).map((column, slot) => ({ ...column, slot, since: 0 }));
  const types = stated && new Map(columns.flatMap(({ name, slot }) => (stated[slot] ? [[name, stated[slot]]] : [])));
  return gather(workspace, partsOf({ columns, system: new Map(), types }, buffer.take()));
}
