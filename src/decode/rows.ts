import { nameColumns } from './names.js';
import type { Records, Workspace } from './records.js';
import { gather } from './spool/gather.js';
import { partsOf } from './spool/parts.js';
import { Spool, spoolField } from './spool/spool.js';

export type Page = readonly (readonly (string | null)[])[];

/** Rows that are already text, one value a header, such as a database gives. Only one page is in memory at a time. */
export async function recordsFromRows(
  workspace: Workspace,
  headers: readonly string[],
  pages: AsyncIterable<Page> | Iterable<Page>,
): Promise<Records[]> {
  const spool = new Spool(workspace);
  // The empty first field keeps a row of one NULL from being a blank line.
  for await (const page of pages) for (const row of page) spool.row(`,${row.map(spoolField).join(',')}\n`);
  const columns = nameColumns(headers).map((column, index) => ({ ...column, slot: index + 1, since: 0 }));
  const layout = {
    delimiter: ',',
    newline: '\n',
    columns,
    own: new Map(),
    width: columns.length + 1,
    ragged: false,
  } as const;
  return gather(spool, partsOf(layout, spool.take()));
}
