import { foldName, freeName, snakeCase } from '../core/names.js';

export interface NamedColumn {
  readonly name: string;
  readonly header: string;
  /** What `foldName` leaves of the name. */
  readonly folded: string;
}

let last: { readonly key: string; readonly columns: readonly NamedColumn[] } | undefined;

/**
 * Gives the columns of one file distinct snake_case names. `Tag`, `tag`, `tag_2` become `tag_3`, `tag`, `tag_2`: a
 * header that already is the name keeps it, else the first does, and a suffix never takes a real column's name.
 */
export function nameColumns(headers: readonly string[]): readonly NamedColumn[] {
  // Files come by the thousand with one header, and naming would cost as much as reading a small one.
  const key = JSON.stringify(headers);
  if (last?.key !== key) last = { key, columns: assignNames(headers) };
  return last.columns;
}

function assignNames(headers: readonly string[]): NamedColumn[] {
  const columns = headers.map((header, index) => {
    const spelled = snakeCase(header);
    const rank = spelled === '' ? 2 : Number(spelled !== header.trim());
    return { header, rank, name: spelled || `column_${index + 1}`, folded: '' };
  });
  const taken = new Set<string>();
  const isTaken = (name: string): boolean => taken.has(foldName(name));
  const claim = (column: (typeof columns)[number]): void => {
    column.name = freeName(column.name, isTaken);
    column.folded = foldName(column.name);
    taken.add(column.folded);
  };
  for (const column of columns.toSorted((a, b) => a.rank - b.rank)) if (!isTaken(column.name)) claim(column);
  for (const column of columns) if (column.folded === '') claim(column);
  return columns.map(({ name, header, folded }) => ({ name, header, folded }));
}
