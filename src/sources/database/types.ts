/** The column types that silver takes as declared. */
import { foldHeader, symbolsOf } from '../../core/headers.js';
import { nameColumns } from '../../decode/names.js';
import type { SourceType, SourceTypes } from '../../lake/stored/cursor.js';
import type { ListedTable } from './table.js';

/**
 * The types that differ from `known`. Whether text is a `key` is decided once, when the column is first seen: were it
 * to change, a row's next version would have another key in gold than the version before.
 */
export async function changedTypes(table: ListedTable, name: string, known: SourceTypes): Promise<SourceTypes> {
  const names = nameColumns(table.columns.map((column) => column.name)).map(({ header, folded }) =>
    symbolsOf(header) === '' ? folded : foldHeader(header),
  );
  const changed = new Map<string, SourceType>();
  let constrained: string[] | undefined;
  for (const [index, column] of table.columns.entries()) {
    const [stored = '', { type }] = [names[index], column];
    const before = known.get(stored);
    if (!type || type === (before === 'key' ? 'string' : before)) continue;
    const mayBeKey = type === 'string' && !column.isPadded;
    if (mayBeKey) constrained ??= await table.database.constrained(name.split('.'));
    const isKey = mayBeKey && (table.key.includes(column) || constrained?.includes(column.name));
    changed.set(stored, isKey ? 'key' : type);
  }
  return changed;
}
