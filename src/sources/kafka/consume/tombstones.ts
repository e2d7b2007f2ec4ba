/** Tombstones as rows, for a stream that has a `tombstone_column`. */
import { isUtf8 } from 'node:buffer';
import { foldName, snakeCase } from '../../../core/names.js';
import { type Records, reselected } from '../../../decode/records.js';
import { ident } from '../../../sql/quote.js';

/** The record that a tombstone stands for: its key's columns and the flag. Or else why it has none. */
export function tombstoneRecord(
  key: Buffer | null,
  flag: string,
  keyColumns: readonly string[],
): { value: Buffer; error?: string } {
  const text = key && isUtf8(key) ? key.toString() : undefined;
  const parsed = text === undefined ? undefined : parseOrUndefined(text);
  const [column, second] = keyColumns;
  const flagged = (members: string): { value: Buffer } => ({
    value: Buffer.from(`{${members},${JSON.stringify(flag)}:true}`),
  });
  // Spliced as text, which keeps the digits of a long number.
  if (text !== undefined && isFilledObject(parsed)) return flagged(text.trim().slice(1, -1));
  if (text !== undefined && column !== undefined && second === undefined) {
    return flagged(`${JSON.stringify(column)}:${JSON.stringify(typeof parsed === 'string' ? parsed : text)}`);
  }
  const error = "a tombstone's key must be a JSON object, or the text of the one column that message_key names";
  return { value: key ?? Buffer.alloc(0), error };
}

/** Gives every other record the flag as false, so that the column has its type before the first tombstone comes. */
export function withFlag(records: Records, flag: string): Records {
  const known = records.columns.find(({ name }) => foldName(name) === foldName(flag));
  const name = ident(known?.name ?? snakeCase(flag));
  const unset = records.system.includes('_error') ? "case when _error is null then 'false' end" : "'false'";
  const others = records.columns.filter((column) => column !== known);
  const selected = known ? `* replace (coalesce(${name}, ${unset}) as ${name})` : `*, ${unset} as ${name}`;
  const column = { name: known?.name ?? snakeCase(flag), header: flag, since: 0 };
  return reselected(records, selected, { columns: [...others, column] });
}

function parseOrUndefined(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function isFilledObject(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && Object.keys(value).length > 0;
}
