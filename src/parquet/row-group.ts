import { kernel, place } from '../wasm/kernel.js';
import type { Block } from './block.js';
import type { Chunk } from './chunk.js';
import { textChunk } from './text-column.js';

/** DuckDB's own row group size. DuckDB scans each row group on one thread. */
export const ROW_GROUP_ROWS = 122_880;

/** The limits on bytes and cells bound memory. */
const MOST = { rows: ROW_GROUP_ROWS, bytes: 32 * 2 ** 20, cells: 2 ** 25 } as const;

export interface RowGroup {
  readonly rows: number;
  /** By column. One that is missing is all NULL. */
  readonly chunks: readonly (Chunk | undefined)[];
}

/** Encodes blocks into row groups. The one being built holds WebAssembly memory until `finish` or `clear`. */
export class RowGroupBuilder {
  rows = 0;
  #bytes = 0;
  #columns: (number | undefined)[] = [];

  /** Whether the row group should be finished before this block is added. */
  isFullFor({ rows, used, width }: Block): boolean {
    const total = this.rows + rows;
    const cells = total * Math.max(width, this.#columns.length);
    return this.rows > 0 && (total > MOST.rows || this.#bytes + used > MOST.bytes || cells > MOST.cells);
  }

  /** `slots` gives each column's slot in the block, where that is not the column's own number. */
  add(block: Block, slots?: readonly (number | undefined)[]): void {
    const { addCells, newColumn } = kernel();
    const [text, cells] = place(block.bytes.subarray(0, block.used), block.cells.subarray(0, block.next));
    for (let column = 0; column < (slots?.length ?? block.width); column++) {
      const slot = slots ? slots[column] : column;
      if (slot === undefined || slot >= block.width) continue;
      addCells((this.#columns[column] ??= newColumn()), this.rows, text, cells + 8 * slot, block.width, block.rows);
    }
    this.rows += block.rows;
    this.#bytes += block.used;
  }

  finish(): RowGroup {
    const { rows } = this;
    const chunks = Array.from(this.#columns, (column) => (column === undefined ? undefined : textChunk(column, rows)));
    this.clear();
    return { rows, chunks };
  }

  clear(): void {
    this.rows = this.#bytes = 0;
    for (const column of this.#columns) if (column !== undefined) kernel().freeColumn(column);
    this.#columns = [];
  }
}
