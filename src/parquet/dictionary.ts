import { PlainValues } from './plain.js';

/** What `codeOf` gives for a value that is not worth, or not safe, to look for any longer. */
export const NO_CODE = -1;

/** Text that is made to collide ends the dictionary, so that it cannot make a load slow. */
const MOST_PROBES = 64;

/** An entry is: the two words of its key, its length, and its code plus one. */
const ENTRY = 4;

/** For a length of up to eight: which bits of the first word, and of the second, belong to the value. */
const LOW_BITS = Int32Array.of(0, 0xff, 0xffff, 0xffffff, -1, -1, -1, -1, -1);
const HIGH_BITS = Int32Array.of(0, 0, 0, 0, 0, 0xff, 0xffff, 0xffffff, -1);

/**
 * The distinct values of a column, numbered from 0. A value of up to eight bytes is its own key, so most are found
 * without a look at their text.
 */
export class Dictionary {
  readonly values = new PlainValues();
  /** Where each value's text starts in `values`. */
  readonly starts: number[] = [];
  #table = new Int32Array(ENTRY * 16);
  /** Leaves as many bits of a hash as the table needs. */
  #shift = 28;

  /** Adds the value if it is new and there are fewer than `most`. */
  codeOf(source: Buffer, words: DataView, start: number, length: number, most: number): number {
    let low: number;
    let high: number;
    if (length <= 8) {
      low = words.getInt32(start, true) & (LOW_BITS[length] as number);
      high = words.getInt32(start + 4, true) & (HIGH_BITS[length] as number);
    } else {
      low = digest(words, start, length);
      high = words.getInt32(start + length - 4, true);
    }
    const table = this.#table;
    let at = ENTRY * (hash(low, high) >>> this.#shift);
    for (let probes = 0; table[at + 3] !== 0; probes++) {
      if (table[at] === low && table[at + 1] === high && table[at + 2] === length) {
        const code = (table[at + 3] as number) - 1;
        if (length <= 8 || this.#holds(code, words, start, length)) return code;
      }
      if (probes === MOST_PROBES) return NO_CODE;
      at = (at + ENTRY) & (table.length - 1);
    }
    return this.starts.length < most ? this.#add(at, low, high, source, words, start, length) : NO_CODE;
  }

  clear(): void {
    this.values.used = 0;
    this.starts.length = 0;
    this.#table.fill(0);
  }

  /** The last word is part of the key, and so is known to be equal. */
  #holds(code: number, words: DataView, start: number, length: number): boolean {
    const { view } = this.values;
    const known = this.starts[code] as number;
    for (let at = 0; at < length - 4; at += 4) {
      if (view.getInt32(known + at, true) !== words.getInt32(start + at, true)) return false;
    }
    return true;
  }

  #add(at: number, low: number, high: number, source: Buffer, words: DataView, start: number, length: number): number {
    const size = this.starts.push(this.values.used + 4);
    this.values.add(source, words, start, length);
    const table = this.#table;
    table[at] = low;
    table[at + 1] = high;
    table[at + 2] = length;
    table[at + 3] = size;
    if (2 * ENTRY * size > table.length) this.#grow();
    return size - 1;
  }

  #grow(): void {
    const old = this.#table;
    const table = (this.#table = new Int32Array(4 * old.length));
    this.#shift -= 2;
    for (let from = 0; from < old.length; from += ENTRY) {
      if (old[from + 3] === 0) continue;
      let at = ENTRY * (hash(old[from] as number, old[from + 1] as number) >>> this.#shift);
      while (table[at + 3] !== 0) at = (at + ENTRY) & (table.length - 1);
      for (let word = 0; word < ENTRY; word++) table[at + word] = old[from + word] as number;
    }
  }
}

function hash(low: number, high: number): number {
  const mixed = Math.imul(low, 0x85ebca6b) + Math.imul(high, 0xc2b2ae35);
  return Math.imul(mixed ^ (mixed >>> 15), 0x9e3779b1);
}

/** Of all but the last word. */
function digest(words: DataView, start: number, length: number): number {
  let state = 0;
  for (let at = 0; at < length - 4; at += 4) {
    state = Math.imul(state ^ words.getInt32(start + at, true), 0x9e3779b1);
    state ^= state >>> 15;
  }
  return state;
}
