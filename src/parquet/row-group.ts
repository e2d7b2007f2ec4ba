import type { Block } from './block.js';
import type { Chunk } from './chunk.js';
import { TextColumn } from './text-column.js';

/** The engine gives each row group to one thread, and its own have this many rows. The other two bound memory. */
const MOST = { rows: 122_880, bytes: 64 * 2 ** 20, cells: 2 ** 25 } as const;

export interface RowGroup {
  readonly rows: number;
  /** By column. One that is missing is all NULL. */
  readonly chunks: readonly (Chunk | undefined)[];
}

/** Encodes blocks as one row group after another. */
export class RowGroupBuilder {
  rows = 0;
  #bytes = 0;
  readonly #columns: (TextColumn | undefined)[] = [];

  /** Whether the row group should be finished before this block is added. */
  isFullFor({ rows, used, width }: Block): boolean {
    const total = this.rows + rows;
    const cells = total * Math.max(width, this.#columns.length);
    return this.rows > 0 && (total > MOST.rows || this.#bytes + used > MOST.bytes || cells > MOST.cells);
  }

  /** `slots` gives each column's slot in the block, where that is not the column's own number. */
  add(block: Block, slots?: readonly (number | undefined)[]): void {
    for (let column = 0; column < (slots?.length ?? block.width); column++) {
      const slot = slots ? slots[column] : column;
      if (slot === undefined || slot >= block.width) continue;
      (this.#columns[column] ??= new TextColumn()).add(block, slot, this.rows);
    }
    this.rows += block.rows;
    this.#bytes += block.used;
  }

  finish(): RowGroup {
    const { rows } = this;
    this.rows = this.#bytes = 0;
    return { rows, chunks: Array.from(this.#columns, (column) => column?.finish(rows)) };
  }

  clear(): void {
    this.rows = this.#bytes = 0;
    for (const column of this.#columns) column?.clear();
  }
}
