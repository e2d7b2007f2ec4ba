/** A result as JSON or CSV, a piece at a time, so that its size does not matter. */
import type { DuckDBResult, DuckDBValue } from '@duckdb/node-api';
import { freeName } from '../core/names.js';
import { rowChunks } from './result.js';
import { isNumberType, jsonSpelling, textSpelling } from './values.js';

export { rowChunks };

export function columnNames(result: DuckDBResult): string[] {
  return distinctNames(result.columnNames());
}

/** Where a name repeats, the later ones become `name_2`, `name_3`, and so on. */
export function distinctNames(given: readonly string[]): string[] {
  const taken = new Set(given);
  return given.map((name, index) => {
    const free = given.indexOf(name) === index ? name : freeName(name, (candidate) => taken.has(candidate));
    taken.add(free);
    return free;
  });
}

/** Spells a row of this result as a JSON object. */
export function jsonRowEncoder(result: DuckDBResult): (row: readonly DuckDBValue[]) => string {
  const members = columnNames(result).map((name, column) => {
    const [key, spell] = [JSON.stringify(name), jsonSpelling(result.columnType(column))];
    return (row: readonly DuckDBValue[]): string => `${key}:${spell(row[column] ?? null)}`;
  });
  return (row) => `{${members.map((member) => member(row)).join(',')}}`;
}

/** One array of objects, a row a line. */
export async function* encodeJson(result: DuckDBResult): AsyncGenerator<string> {
  const encode = jsonRowEncoder(result);
  let empty = true;
  for await (const rows of rowChunks(result)) {
    yield (empty ? '[\n' : ',\n') + rows.map(encode).join(',\n');
    empty = false;
  }
  yield empty ? '[]\n' : '\n]\n';
}

export interface CsvOptions {
  /** Puts an apostrophe before text that a spreadsheet would run as a formula. Numbers are left alone. */
  readonly forSpreadsheets?: boolean;
  readonly newline?: '\n' | '\r\n';
}

/** A header and the rows. NULL is an empty field; empty text is `""`. */
export async function* encodeCsv(result: DuckDBResult, options: CsvOptions = {}): AsyncGenerator<string> {
  const { forSpreadsheets = false, newline = '\n' } = options;
  const textField = (text: string): string =>
    csvField(forSpreadsheets && /^(\s*[=+\-@]|[\t\r])/.test(text) ? `'${text}` : text);
  const fields = result.columnTypes().map((type, column) => {
    const [spell, field] = [textSpelling(type), isNumberType(type) ? String : textField];
    return (row: readonly DuckDBValue[]): string => {
      const value = row[column] ?? null;
      return value === null ? '' : field(spell(value));
    };
  });
  yield columnNames(result).map(textField).join(',') + newline;
  for await (const rows of rowChunks(result)) {
    yield rows.map((row) => fields.map((field) => field(row)).join(',') + newline).join('');
  }
}

export function csvField(text: string): string {
  return text === '' || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
