import { fileLiteral, ident, list, literal } from '../../sql/quote.js';
import type { OwnColumn } from '../records.js';
import type { Origin, SpoolLayout } from './parts.js';
import type { Piece } from './spool.js';

const OWN_TYPES: Partial<Record<OwnColumn, string>> = {
  _row: 'bigint',
  _delivery: 'bigint',
  _partition: 'integer',
  _offset: 'bigint',
};

/** The engine's default of 32 MB a scan costs more than reading a small file does. */
const SCAN_BUFFER_BYTES = 2 ** 20;

export function spoolQuery(paths: readonly string[], layout: SpoolLayout, { longest }: Piece): string {
  const { delimiter, newline, columns, own, width, ragged } = layout;
  const fields = Array.from({ length: Math.max(1, width) }, (_, slot) => `c${slot}: 'varchar'`);
  const lineSize = longest + 64;
  const options = [
    `columns = {${fields.join(', ')}}`,
    `delim = ${literal(delimiter)}, new_line = '${newline === '\n' ? '\\n' : '\\r\\n'}', null_padding = ${ragged}`,
    `max_line_size = ${lineSize}, buffer_size = ${Math.max(SCAN_BUFFER_BYTES, 2 * lineSize)}`,
    `auto_detect = false, header = false, quote = '"', escape = '"', allow_quoted_nulls = false`,
    `compression = 'none', hive_partitioning = false, parallel = false`,
  ];
  const selected = [
    'row_number() over () as _n',
    ...[...own].map(([name, slot]) => `${ownValue(name, `c${slot}`, layout)} as ${name}`),
    ...columns.map(({ name, slot }) => `c${slot} as ${ident(name)}`),
  ];
  return `select ${selected.join(', ')} from read_csv(${list(paths.map(fileLiteral))}, ${options.join(', ')})`;
}

function ownValue(name: OwnColumn, field: string, { columns, width }: SpoolLayout): string {
  if (name !== '_nested') return `${field}::${OWN_TYPES[name] ?? 'varchar'}`;
  const names = new Array<string>(width).fill('null');
  for (const column of columns) names[column.slot] = literal(column.name);
  return mapNested(field, (slot) => `${list(names)}[${slot}::integer + 1]`);
}

/** Rewrites each item of a `_nested` value. */
export function mapNested(nested: string, rewrite: (item: string) => string): string {
  return `array_to_string(list_transform(string_split(${nested}, ','), lambda _item: ${rewrite('_item')}), ',')`;
}

/** Adds `_file`, `_row` and `_delivery` to a query whose rows are these runs, one after another. */
export function withOrigins(query: string, runs: readonly (Origin & { readonly rows: number })[]): string {
  const [only] = runs;
  if (only && runs.length === 1) {
    const file = `${literal(only.file)} as _file, ${only.delivery}::bigint as _delivery`;
    return `select *, ${file}, _n + ${only.firstRow - 1} as _row from (${query})`;
  }
  // As one literal, a thousand files cost the parser next to nothing.
  const json = literal(
    JSON.stringify(runs.map(({ file, delivery, firstRow, rows }) => ({ file, delivery, firstRow, rows }))),
  );
  const shape = `'[{"file": "varchar", "delivery": "bigint", "firstRow": "bigint", "rows": "bigint"}]'`;
  const origins = `select run.file as _file, run.delivery as _delivery,
    unnest(range(run.firstRow, run.firstRow + run.rows)) as _row from (select unnest(from_json(${json}, ${shape})) as run)`;
  return `select * from (${query}) positional join (${origins})`;
}
