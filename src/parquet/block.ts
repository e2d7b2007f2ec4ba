import { grown } from '../core/buffers.js';

/**
 * Rows of text without a string per cell: `bytes` holds the text, and `cells` a start and an end offset into it for
 * each of a row's `width` cells. An end of 0 means NULL, which is every cell's initial state.
 */
export class Block {
  rows = 0;
  /** No cell starts at 0, so that an empty one differs from NULL. */
  used = 1;
  width = 0;

  constructor(
    public bytes: Buffer,
    public cells: Int32Array,
  ) {}

  /** Where the cells of the next row begin. */
  get next(): number {
    return 2 * this.rows * this.width;
  }

  /** How many more rows there are cells for. */
  get room(): number {
    return Math.floor(this.cells.length / (2 * this.width)) - this.rows;
  }

  /**
   * Copies in text that cells will point to. Returns the shift that turns an offset in `source` into one in `bytes`.
   */
  append(source: Buffer, start: number, end: number): number {
    const shift = this.used - start;
    this.#reserve(end - start);
    // A loop beats the call into Node for a few bytes, such as a message's key.
    if (end - start > 48) this.used += source.copy(this.bytes, this.used, start, end);
    else while (start < end) this.bytes[this.used++] = source[start++] as number;
    return shift;
  }

  /** Sets a cell of the next row. */
  set(slot: number, text: string): void {
    this.#reserve(Buffer.byteLength(text));
    const at = this.next + 2 * slot;
    this.cells[at] = this.used;
    this.cells[at + 1] = this.used += this.bytes.write(text, this.used);
  }

  /** The text of a slot in each row where it is not NULL. */
  column(slot: number): string[] {
    const texts: string[] = [];
    for (let at = 2 * slot; slot < this.width && at < this.next; at += 2 * this.width) {
      if (this.cells[at + 1] !== 0) texts.push(this.bytes.toString('utf8', this.cells[at], this.cells[at + 1]));
    }
    return texts;
  }

  /** Makes the cells of the next row NULL again. */
  clearNext(): void {
    this.cells.fill(0, this.next, this.next + 2 * this.width);
  }

  clear(): void {
    this.cells.fill(0, 0, this.next + 2 * this.width);
    this.rows = 0;
    this.used = 1;
  }

  /** A copy that takes no more memory than its rows need. */
  compact(): Block {
    const copy = new Block(Buffer.from(this.bytes.subarray(0, this.used)), this.cells.slice(0, this.next));
    [copy.rows, copy.used, copy.width] = [this.rows, this.used, this.width];
    return copy;
  }

  /** A copy with the slots before `first`, and after them the same values in every row. */
  withConstants(first: number, values: readonly (string | null)[]): Block {
    const width = first + values.length;
    const texts = values.map((value) => Buffer.from(value ?? ''));
    const copy = new Block(
      Buffer.concat([this.bytes.subarray(0, this.used), ...texts]),
      new Int32Array(2 * this.rows * width),
    );
    [copy.rows, copy.used, copy.width] = [this.rows, copy.bytes.length, width];
    let end = this.used;
    const added = texts.flatMap(({ length }, index) => (values[index] === null ? [0, 0] : [end, (end += length)]));
    const kept = 2 * Math.min(first, this.width);
    for (let row = 0, from = 0, to = 0; row < this.rows; row++, from += 2 * this.width, to += 2 * width) {
      for (let at = 0; at < kept; at++) copy.cells[to + at] = this.cells[from + at] as number;
      for (let at = 0; at < added.length; at++) copy.cells[to + 2 * first + at] = added[at] as number;
    }
    return copy;
  }

  #reserve(length: number): void {
    this.bytes = grown(this.bytes, this.used, this.used + length);
  }
}
