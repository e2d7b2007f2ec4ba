/** Messages are built by the engine: TypeScript only hands them to the broker. */
import type { Records, SystemColumn, TextColumn } from '../../../decode/records.js';
import { allOf, ident, literal } from '../../../sql/quote.js';

/** A row of `messageQuery`. */
export type MessageRow = [
  value: string,
  key: string | null,
  file: string | null,
  row: string | null,
  delivery: number | null,
  error: string | null,
  raw: string | null,
];

/** A column of the message key: `name` is from the config, and `column` is its name in the records, if they have it. */
export interface KeyColumn {
  readonly name: string;
  readonly column: string | undefined;
}

export async function messageQuery(records: Records, key: readonly KeyColumn[]): Promise<string> {
  const system = (name: SystemColumn): string => (records.system.includes(name) ? name : 'null');
  const lineage = `${system('_file')}::varchar, ${system('_row')}::varchar, ${system('_delivery')}::double`;
  const malformed = `${system('_error')}::varchar, ${system('_raw')}::varchar`;
  return `select ${valueOf(records)}, ${keyOf(key)}, ${lineage}, ${malformed} from (${await records.query()})`;
}

/**
 * SQL for a message's JSON value. Each field is a string or null, so that the text stays as it arrived; only nested
 * objects stay objects. A column is left out of the rows before its first appearance.
 */
function valueOf({ columns, system }: Records): string {
  const flat = `json_object(${columns.map(({ name }) => `${literal(name)}, ${ident(name)}`).join(', ')})::varchar`;
  const nested = system.includes('_nested');
  const latest = columns.reduce((highest, { since }) => Math.max(highest, since), 0);
  if (columns.length === 0 || (!nested && latest === 0)) return flat;
  const members = columns.map((column) => memberOf(column, nested)).join(', ');
  const isFlat = allOf([`_n > ${latest}`, ...(nested ? ['_nested is null'] : [])]);
  return `case when ${isFlat} then ${flat} else '{' || concat_ws(',', ${members}) || '}' end`;
}

function memberOf({ name, since }: TextColumn, nested: boolean): string {
  const text = `coalesce(to_json(${ident(name)})::varchar, 'null')`;
  const isObject = `contains(',' || _nested || ',', ${literal(`,${name},`)})`;
  const value = nested ? `case when ${isObject} then ${ident(name)} else ${text} end` : text;
  return `case when _n > ${since} then ${literal(`${JSON.stringify(name)}:`)} || ${value} end`;
}

/** One column's text, or a JSON object of several. Trimmed as silver will, so that one key keeps one partition. */
function keyOf(key: readonly KeyColumn[]): string {
  const text = ({ column }: KeyColumn): string =>
    column === undefined ? "''" : `trim(coalesce(${ident(column)}, ''))`;
  const [first, second] = key;
  if (!first) return 'null::varchar';
  if (!second) return text(first);
  return `json_object(${key.map((part) => `${literal(part.name)}, nullif(${text(part)}, '')`).join(', ')})::varchar`;
}
