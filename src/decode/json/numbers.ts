import type { Block } from '../../parquet/block.js';
import { MINUS, NINE, QUOTE, ZERO } from '../bytes/ascii.js';

/** Finds the columns in which JSON has a number without quotes. Once buffered, `1.234` and `"1.234"` are one text. */
export class NumberSlots {
  readonly #found: boolean[] = [];

  has(slot: number): boolean {
    return this.#found[slot] === true;
  }

  /** Notes a value by its first byte in the JSON. */
  note(slot: number, first: number | undefined = 0): void {
    if (first === MINUS || (first >= ZERO && first <= NINE)) this.#found[slot] = true;
  }

  /** Looks at rows that the kernel has written after the block's last. There a string follows its quote. */
  scan({ bytes, cells, next, width }: Block, rows: number, slots: readonly number[]): void {
    for (const slot of slots) {
      const end = next + 2 * rows * width;
      for (let at = next + 2 * slot; at < end && !this.#found[slot]; at += 2 * width) {
        const start = cells[at] as number;
        if (cells[at + 1] !== 0 && bytes[start - 1] !== QUOTE) this.note(slot, bytes[start]);
      }
    }
  }
}
