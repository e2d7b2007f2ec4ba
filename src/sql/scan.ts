import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import type { Field } from '../delta/schema.js';
import type { DeltaTable } from '../delta/table.js';
import { cast, sqlType } from './casts.js';
import { fileLiteral, ident, list, literal } from './quote.js';
import type { Session } from './session.js';

export interface ScanOptions {
  /** Adds a column of this name that holds the index, in `files`, of the file that each row is in. */
  readonly fileIndex?: string;
  /** Adds a column of this name that holds each row's position in its Parquet file, from 0. */
  readonly rowIndex?: string;
}

/**
 * A parenthesised query for the rows of some files of a table, in the order of the files, with the layout's columns.
 * It is valid until the session ends. A column that a file lacks is NULL.
 */
export async function scanFiles(
  session: Session,
  table: DeltaTable,
  { fields, partitionBy }: Layout,
  files: readonly AddFile[],
  { fileIndex, rowIndex }: ScanOptions = {},
): Promise<string> {
  const indexes = (file: string, row: string): string =>
    (fileIndex ? `, ${file}::integer as ${ident(fileIndex)}` : '') +
    (rowIndex ? `, ${row}::bigint as ${ident(rowIndex)}` : '');
  if (files.length === 0) return `(select ${fields.map(nullColumn).join(', ')}${indexes('null', 'null')} where false)`;

  const local = await table.storage.localize(files.map((file) => table.pathOf(file)));
  session.defer(() => local.release());

  // Columns are read as `c0`, `c1`, ..., so that a user's column named `file_index` cannot hide DuckDB's own.
  const stored: string[] = [];
  const columns = fields.map(({ name, type }, position) => {
    if (partitionBy.includes(name)) {
      // Partition values come from the Delta log. In a folder name, the text "NULL" and a real NULL look alike.
      const values = list(files.map((file) => literal(file.partitionValues[name] || null)));
      return `(${values}::varchar[]::${sqlType(type)}[])[file_index::bigint + 1] as ${ident(name)}`;
    }
    stored.push(`${literal(name)}: {name: 'c${position}', type: ${literal(sqlType(type))}, default_value: null}`);
    return `c${position} as ${ident(name)}`;
  });
  const schema = stored.length > 0 ? `, schema = map {${stored.join(', ')}}` : '';
  const source = `read_parquet(${list(local.paths.map(fileLiteral))}, hive_partitioning = false${schema})`;
  return `(select ${columns.join(', ')}${indexes('file_index', 'file_row_number')} from ${source})`;
}

export function nullColumn({ name, type }: Field): string {
  return `${cast('null', type)} as ${ident(name)}`;
}
