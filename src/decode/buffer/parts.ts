import type { NamedColumn } from '../names.js';
import type { Records, SystemColumn } from '../records.js';
import type { StatedTypes } from '../stated-types.js';
import type { Piece } from './row-buffer.js';

export interface BufferedColumn extends NamedColumn {
  /** Its position in a buffered row, from 0. */
  readonly slot: number;
  readonly since: number;
}

/** What the slots of buffered rows mean. */
export interface BufferLayout {
  readonly columns: readonly BufferedColumn[];
  /** The system columns that have a slot. The others are a piece's notes, where `_nested` lists slots, not names. */
  readonly system: ReadonlyMap<SystemColumn, number>;
  /** Absent where the format states no types, as with CSV. */
  readonly types?: StatedTypes;
}

/** The landed file that consecutive rows are from. */
export interface Origin {
  readonly file: string;
  readonly delivery: number;
  readonly firstRow: number;
}

export interface BufferedPart {
  readonly layout: BufferLayout;
  readonly piece: Piece;
  readonly origin?: Origin;
}

/** Consecutive rows of one input: buffered, or in a file that the engine reads as it is. */
export type Part = BufferedPart | { readonly records: Records; readonly origin?: Origin };

export function rowsOf(part: Part): number {
  return 'piece' in part ? part.piece.rows : part.records.count;
}

/** The parts of an input whose columns' `since` counts from its first row. */
export function partsOf(layout: BufferLayout, pieces: readonly Piece[]): BufferedPart[] {
  let before = 0;
  return pieces.map((piece) => {
    const start = before;
    before += piece.rows;
    if (pieces.length === 1) return { layout, piece };
    const columns = layout.columns
      .filter(({ since }) => since < before)
      .map((column) => ({ ...column, since: Math.max(0, column.since - start) }));
    return { layout: { ...layout, columns }, piece };
  });
}

/** Marks the parts of one file with where they are from. */
export function withOrigin(parts: readonly Part[], origin: Origin): Part[] {
  let { firstRow } = origin;
  return parts.map((part) => {
    const marked = { ...part, origin: { ...origin, firstRow } };
    firstRow += rowsOf(part);
    return marked;
  });
}
