import { sum } from '../core/collections.js';
import type { AddFile } from '../delta/actions.js';
import type { Layout } from '../delta/change.js';
import { readDeletedRows } from '../delta/deletion-vectors/storage.js';
import type { Field } from '../delta/schema.js';
import { rowsIn } from '../delta/statistics.js';
import type { DeltaTable } from '../delta/table.js';
import { cast, sqlType } from './casts.js';
import { fileLiteral, ident, list, literal } from './quote.js';
import type { Session } from './session.js';

export interface ScanOptions {
  /** Adds a column of this name that holds the index, in `files`, of the file that each row is in. */
  readonly fileIndex?: string;
  /** Adds a column of this name that holds each row's position in its Parquet file, from 0. Deleted rows count. */
  readonly rowIndex?: string;
}

/**
 * A parenthesised query for the rows of some files of a table, in the order of the files, with the layout's columns.
 * It is valid until the session ends. A column that a file lacks is NULL. Rows that a deletion vector marks are left out.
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
  const rows = sum(files.map((file) => rowsIn(file) ?? 0));
  session.usage.rowsScanned += rows;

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
  // Given a schema, DuckDB 1.5.6 takes a file for 1,000 rows or none, and would build hash tables from the larger side.
  const options = `hive_partitioning = false, explicit_cardinality = ${rows}${schema}`;
  const source = `read_parquet(${list(local.paths.map(fileLiteral))}, ${options})`;
  const where = files.some((file) => file.deletionVector) ? ` where ${await isLive(table, files)}` : '';
  return `(select ${columns.join(', ')}${indexes('file_index', 'file_row_number')} from ${source}${where})`;
}

/**
 * Looks each row up in one bit string that holds the files' deleted rows end to end. Unlike an anti join, this keeps the
 * rows in order and builds no hash table. Each file's part ends in a clear byte, which stands for all its later rows.
 */
async function isLive(table: DeltaTable, files: readonly AddFile[]): Promise<string> {
  const parts = (await readDeletedRows(table, files)).map(({ bytes }) =>
    Buffer.concat([bytes], bytes.findLastIndex((byte) => byte !== 0) + 2),
  );
  let bits = 0;
  const spans = parts.map(({ length }) => ({ first: bits, last: (bits += 8 * length) - 1 }));
  const ofFile = (end: 'first' | 'last'): string =>
    `${list(spans.map((span) => literal(span[end])))}[file_index::bigint + 1]`;
  // DuckDB numbers the bits of a byte from the highest, and a `RowSet` from the lowest.
  const bit = `least(${ofFile('first')} + xor(file_row_number, 7), ${ofFile('last')})::integer`;
  return `get_bit(from_base64('${Buffer.concat(parts).toString('base64')}')::bit, ${bit}) = 0`;
}

export function nullColumn({ name, type }: Field): string {
  return `${cast('null', type)} as ${ident(name)}`;
}
