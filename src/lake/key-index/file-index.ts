/**
 * The index of one data file, from a key's hash to rows. It is a header of 8 bytes (a checksum, and the rows in a row
 * group), then 8 bytes a row in ascending order: 40 bits of the key's hash above 24 bits of the row's position.
 */
import { crc32 } from 'node:zlib';

export const POSITION_BITS = 24;
export const MOST_INDEXED_ROWS = 2 ** POSITION_BITS;

const HASH_BITS = 64 - POSITION_BITS;
/** How many values the hash's bits in an entry's low word can have. */
const LOW_HASHES = 2 ** (32 - POSITION_BITS);
const HEADER_WORDS = 2;
const ENTRIES_A_BUCKET = 8;

export class FileIndex {
  readonly rows: number;
  /** The most rows in a row group of the data file. */
  readonly groupRows: number;
  readonly #entries: Uint32Array;
  /** For each bucket, which is an equal share of all hashes, its first entry. */
  readonly #starts: Uint32Array;
  readonly #bucketWidth: number;

  private constructor(private readonly words: Uint32Array) {
    this.#entries = words.subarray(HEADER_WORDS);
    this.rows = this.#entries.length / 2;
    this.groupRows = words[1] as number;
    const buckets = 2 ** Math.ceil(Math.log2(1 + this.rows / ENTRIES_A_BUCKET));
    this.#bucketWidth = 2 ** HASH_BITS / buckets;
    this.#starts = new Uint32Array(buckets + 1).fill(this.rows);
    for (let entry = 0, bucket = 0; entry < this.rows; entry++) {
      while (bucket * this.#bucketWidth <= this.#hashAt(entry)) this.#starts[bucket++] = entry;
    }
  }

  static of(name: string, entries: BigUint64Array, groupRows: number): FileIndex {
    const words = new Uint32Array(HEADER_WORDS + 2 * entries.length);
    new BigUint64Array(words.buffer, 4 * HEADER_WORDS).set(entries);
    words[1] = groupRows;
    words[0] = checksum(name, words);
    return new FileIndex(words);
  }

  /** Undefined unless these are exactly the bytes that were written under this name. */
  static parse(name: string, bytes: Uint8Array): FileIndex | undefined {
    if (bytes.length === 0 || bytes.length % 8 !== 0) return undefined;
    const words = new Uint32Array(new Uint8Array(bytes).buffer);
    return words[0] === checksum(name, words) ? new FileIndex(words) : undefined;
  }

  get bytes(): Uint8Array {
    return new Uint8Array(this.words.buffer);
  }

  get memory(): number {
    return this.words.byteLength + this.#starts.byteLength;
  }

  /** The ascending positions of the rows that have one of these distinct hashes; undefined if over `limit` do. */
  find(hashes: readonly number[], limit: number): number[] | undefined {
    // Nearly every read here misses the processor's cache. In short loops without branches, the misses overlap.
    const bounds = new Uint32Array(2 * hashes.length);
    for (let at = 0; at < hashes.length; at++) {
      const bucket = Math.floor((hashes[at] as number) / this.#bucketWidth);
      bounds[2 * at] = this.#starts[bucket] as number;
      bounds[2 * at + 1] = this.#starts[bucket + 1] as number;
    }
    const ends = new Uint32Array(bounds.length);
    for (let at = 0; at < bounds.length; at++) {
      ends[at] = this.#entries[2 * ((bounds[at] as number) - (at % 2)) + 1] as number;
    }

    const found: number[] = [];
    for (let at = 0; at < hashes.length; at++) {
      const hash = hashes[at] as number;
      const [high, end] = [Math.floor(hash / LOW_HASHES), bounds[2 * at + 1] as number];
      if (high < (ends[2 * at] as number) || high > (ends[2 * at + 1] as number)) continue;
      let entry = this.#firstFrom(hash, bounds[2 * at] as number, end);
      for (; entry < end && this.#hashAt(entry) === hash; entry++) {
        if (found.push((this.#entries[2 * entry] as number) % MOST_INDEXED_ROWS) > limit) return undefined;
      }
    }
    return Array.from(Uint32Array.from(found).sort());
  }

  /** A binary search, since one key may fill a bucket with any number of rows. */
  #firstFrom(hash: number, low: number, high: number): number {
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#hashAt(middle) < hash) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #hashAt(entry: number): number {
    const low = this.#entries[2 * entry] as number;
    return (this.#entries[2 * entry + 1] as number) * LOW_HASHES + (low >>> POSITION_BITS);
  }
}

function checksum(name: string, words: Uint32Array): number {
  return crc32(words.subarray(1), crc32(name));
}
