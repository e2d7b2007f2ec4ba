import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import type { DeltaTable } from '../../delta/table.js';
import { sameValues } from '../../sql/quote.js';
import { scanFiles, type ScanOptions } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';

/** Keys to look for: `relation` has these columns under the table's names and types, and may repeat a key. */
export interface Sought {
  readonly relation: string;
  readonly columns: readonly string[];
}

/** Like `scanFiles`, for only the rows that have one of the keys. NULL equals NULL. */
export async function scanMatching(
  session: Session,
  table: DeltaTable,
  layout: Layout,
  files: readonly AddFile[],
  { relation, columns }: Sought,
  options: ScanOptions = {},
): Promise<string> {
  const scan = await scanFiles(session, table, layout, files, options);
  return `(from ${scan} as held semi join ${relation} as sought on ${sameValues('held', 'sought', columns)})`;
}
