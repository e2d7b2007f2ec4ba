/** Adds columns that have one value in all of a part's rows. */
import { Block } from '../../parquet/block.js';
import type { Stretch } from '../../parquet/file.js';
import { RowGroupBuilder } from '../../parquet/row-group.js';
import { ident, literal } from '../../sql/quote.js';
import type { NamedColumn } from '../names.js';
import { reselected } from '../records.js';
import type { Part } from './parts.js';

export interface Constant {
  readonly column: NamedColumn;
  readonly value: string | null;
}

/** Left free after a CSV file's columns, so that files with and without malformed rows have the same slots. */
const ERROR_SLOTS = 2;

export function withConstants(part: Part, constants: readonly Constant[]): Part {
  if (constants.length === 0) return part;
  const added = constants.map(({ column }) => ({ ...column, since: 0 }));
  if ('records' in part) {
    const select = constants.map(
      ({ column, value }) => `${value === null ? 'null' : literal(value)}::varchar as ${ident(column.name)}`,
    );
    const columns = [...part.records.columns, ...added];
    return { ...part, records: reselected(part.records, `*, ${select.join(', ')}`, { columns }) };
  }
  const { layout, piece } = part;
  const first = Math.max(0, ...layout.columns.map(({ slot }) => slot + 1)) + ERROR_SLOTS;
  const values = constants.map(({ value }) => value);
  const columns = [...layout.columns, ...added.map((column, index) => ({ ...column, slot: first + index }))];
  const stretches = piece.stretches.map((stretch) => extended(stretch, first, values));
  return { ...part, layout: { ...layout, columns }, piece: { ...piece, stretches } };
}

function extended(stretch: Stretch, first: number, values: readonly (string | null)[]): Stretch {
  if (stretch instanceof Block) return stretch.withConstants(first, values);
  return () => {
    const { rows, chunks } = stretch();
    const empty = new Block(Buffer.alloc(1), new Int32Array(0));
    empty.rows = rows;
    const builder = new RowGroupBuilder();
    builder.add(empty.withConstants(0, values));
    return { rows, chunks: [...Array.from({ length: first }, (_, slot) => chunks[slot]), ...builder.finish().chunks] };
  };
}
