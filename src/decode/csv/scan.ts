/** The fast path: finds the cells of a record that is strict CSV of the right width. */
import { CR, isLineEnd, LF, QUOTE } from '../bytes/ascii.js';

export const NOT_CLEAN = -1;

export class Scanner {
  /** The indexes in `cells` of those in which quotes are still doubled. */
  readonly escaped: number[] = [];

  constructor(
    private readonly delimiter: number,
    private readonly width: number,
  ) {}

  /**
   * The position of the line end of the record at `start`, if the record is clean and ends within the bytes. The start
   * and end of each cell, plus `shift`, go into `cells` from `index` on, as a `Block` has them.
   */
  record(bytes: Buffer, start: number, cells: Int32Array, index: number, shift: number): number {
    const { length } = bytes;
    const { delimiter } = this;
    const last = index + 2 * this.width - 2;
    for (let at = start; at < length; at++, index += 2) {
      const first = at;
      let byte = bytes[at] as number;
      if (byte === QUOTE) {
        at = this.#quotedEnd(bytes, at, index);
        if (at >= length) break;
        cells[index] = first + 1 + shift;
        cells[index + 1] = at - 1 + shift;
        byte = bytes[at] as number;
      } else {
        while (byte !== delimiter && (byte > QUOTE || (byte !== LF && byte !== CR && byte !== QUOTE))) {
          if (++at === length) return NOT_CLEAN;
          byte = bytes[at] as number;
        }
        cells[index] = first + shift;
        cells[index + 1] = at === first ? 0 : at + shift;
      }
      if (index === last) return isLineEnd(byte) ? at : NOT_CLEAN;
      if (byte !== delimiter) break;
    }
    return NOT_CLEAN;
  }

  /** The position after the quoted cell at `at`. */
  #quotedEnd(bytes: Buffer, at: number, index: number): number {
    const { length } = bytes;
    for (at++; at < length && bytes[at] !== QUOTE;) at++;
    if (at + 1 >= length || bytes[at + 1] !== QUOTE) return at + 1;
    this.escaped.push(index);
    return closingQuote(bytes, at) + 1;
  }
}

/** The first quote from `at` that is not one of a doubled pair; the length of the bytes if there is none. */
export function closingQuote(bytes: Buffer, at: number): number {
  const { length } = bytes;
  for (; at < length; at++) {
    if (bytes[at] !== QUOTE) continue;
    if (at + 1 === length || bytes[at + 1] !== QUOTE) return at;
    at++;
  }
  return length;
}

/** Makes each doubled quote of a cell single, in place. Gives the cell's new end. */
export function undouble(bytes: Buffer, start: number, end: number): number {
  let to = start;
  for (let from = start; from < end; from++) {
    if ((bytes[to++] = bytes[from] as number) === QUOTE) from++;
  }
  return to;
}
