/** `name=value` folders, in which Hive, Spark and others keep the values of the columns that they partition by. */
import { foldName, snakeCase } from '../core/names.js';
import type { Constant } from './buffer/constants.js';
import { nameColumns, type NamedColumn } from './names.js';

const FOLDER = /^([^=]*\p{L}[^=]*)=(.*)$/su;
const NULL = '__HIVE_DEFAULT_PARTITION__';

/** Naming costs as much as reading a small file, and a lake has few such names. */
const named = new Map<string, readonly NamedColumn[]>();

export function isHiveFolder(name: string): boolean {
  return FOLDER.test(name);
}

/** The columns that the folders of a path give, other than those that the file has. Of two alike, the inner counts. */
export function folderColumns(path: string, own: readonly { readonly name: string }[]): Constant[] {
  if (!path.includes('=')) return [];
  const found = new Map<string, Constant>();
  for (const folder of path.split('/').slice(0, -1)) {
    const [, key, value] = FOLDER.exec(folder) ?? [];
    if (key === undefined || value === undefined || snakeCase(key) === '') continue;
    const [column] = named.get(key) ?? nameColumns([unescaped(key)]);
    if (!column) continue;
    named.set(key, [column]);
    found.set(foldName(column.name), { column, value: value === NULL || value === '' ? null : unescaped(value) });
  }
  for (const { name } of own) found.delete(foldName(name));
  return [...found.values()];
}

/** `10%3A30` is `10:30`. A percent sign that escapes nothing stays. */
function unescaped(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
