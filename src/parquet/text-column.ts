import { viewOf } from '../core/buffers.js';
import type { Block } from './block.js';
import { type Chunk, chunkOf } from './chunk.js';
import { Dictionary, NO_CODE } from './dictionary.js';
import { bitsFor, NULL_CODE, packedCodes, packedPresence, repeatedRuns } from './hybrid.js';
import { PlainValues } from './plain.js';

/** A dictionary is kept while it has no more values than this and a quarter of the rows. */
const FREE_VALUES = 2048;

/** Encodes one column of a row group: by a dictionary while values repeat, and plain once they prove not to. */
export class TextColumn {
  #rows = 0;
  #nulls = 0;
  /** For each row its value's code, or NULL_CODE. Without a dictionary, they only tell which rows have a value. */
  #codes = new Uint16Array(0);
  readonly #dictionary = new Dictionary();
  readonly #plain = new PlainValues();
  #isPlain = false;

  /** Takes a slot of a block as the rows from `firstRow` on. Any that were skipped are NULL. */
  add(block: Block, slot: number, firstRow: number): void {
    this.#padTo(firstRow, block.rows);
    const taken = this.#isPlain ? 0 : this.#addCoded(block, slot);
    if (taken < block.rows) {
      if (!this.#isPlain) this.#expand();
      this.#addPlain(block, slot, taken);
    }
  }

  /** Encodes what was added, with NULLs up to so many rows, and starts afresh. */
  finish(rows: number): Chunk {
    this.#padTo(rows, 0);
    const [codes, nulls] = [this.#codes.subarray(0, rows), this.#nulls];
    const presence = nulls % rows === 0 ? repeatedRuns([[nulls === 0 ? 1 : 0, rows]], 1) : packedPresence(codes);
    const distinct = this.#dictionary.starts.length;
    const isCoded = !this.#isPlain && distinct > 0;
    const values = isCoded ? this.#dictionary.values : this.#plain;
    const coded = isCoded ? { distinct, encoded: packedCodes(codes, rows - nulls, bitsFor(distinct)) } : undefined;
    const chunk = {
      ...chunkOf({ rows, nulls, presence, values: values.content, codes: coded }),
      specimens: values.specimens(),
    };
    this.clear();
    return chunk;
  }

  clear(): void {
    this.#rows = this.#nulls = this.#plain.used = 0;
    this.#isPlain = false;
    this.#dictionary.clear();
  }

  /** Gives the number of rows taken, which is fewer than all where the dictionary gives up. */
  #addCoded({ bytes, cells, rows, width }: Block, slot: number): number {
    const [words, codes, dictionary, first] = [viewOf(bytes), this.#codes, this.#dictionary, this.#rows];
    const most = Math.min(NULL_CODE, FREE_VALUES + (first >> 2));
    let row = 0;
    for (let at = 2 * slot; row < rows; row++, at += 2 * width) {
      const start = cells[at] as number;
      const end = cells[at + 1] as number;
      const code = end === 0 ? NULL_CODE : dictionary.codeOf(bytes, words, start, end - start, most);
      if (code === NO_CODE) break;
      if (end === 0) this.#nulls++;
      codes[first + row] = code;
    }
    this.#rows += row;
    return row;
  }

  #addPlain({ bytes, cells, rows, width }: Block, slot: number, fromRow: number): void {
    const [words, codes, plain] = [viewOf(bytes), this.#codes, this.#plain];
    for (let at = 2 * (fromRow * width + slot); at < 2 * rows * width; at += 2 * width) {
      const start = cells[at] as number;
      const end = cells[at + 1] as number;
      codes[this.#rows++] = end === 0 ? NULL_CODE : 0;
      if (end === 0) this.#nulls++;
      else plain.add(bytes, words, start, end - start);
    }
  }

  /** Writes out the rows that so far have only a code. */
  #expand(): void {
    this.#isPlain = true;
    const { values, starts } = this.#dictionary;
    for (const code of this.#codes.subarray(0, this.#rows)) {
      if (code === NULL_CODE) continue;
      const start = starts[code] as number;
      this.#plain.add(values.bytes, values.view, start, values.view.getInt32(start - 4, true));
    }
  }

  #padTo(rows: number, coming: number): void {
    if (rows + coming > this.#codes.length) {
      const longer = new Uint16Array(Math.max(rows + coming, 2 * this.#codes.length));
      longer.set(this.#codes);
      this.#codes = longer;
    }
    if (rows === this.#rows) return;
    this.#codes.fill(NULL_CODE, this.#rows, rows);
    this.#nulls += rows - this.#rows;
    this.#rows = rows;
  }
}
