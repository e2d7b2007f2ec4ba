import { Bytes, sameBytes } from './memory';

/** Returned by `codeOf` when the dictionary is full or has too many collisions. The column then switches to PLAIN. */
export const NO_CODE = -1;

/** Limits hash table probes, so that input crafted to collide cannot make a load slow. */
const MOST_PROBES = 64;

/** Bytes per hash table entry: the key (8 bytes, never 0), the offset of the value's text (4) and its code (4). */
const ENTRY: usize = 16;

/** A value of up to this many bytes is packed into the key itself, so most lookups compare no text. */
const SHORT: usize = 7;

/** Adds a value in Parquet's plain encoding: four bytes of length, then the text. */
export function addPlain(values: Bytes, text: usize, length: usize): void {
  const to = values.reserve(4 + length);
  store<u32>(to, length);
  for (let at: usize = 0; at < length; at += 16) v128.store(to + at, v128.load(text + at), 4);
  values.used += 4 + length;
}

/** The distinct values of a column, numbered from 0. */
@unmanaged
export class Dictionary {
  values: Bytes = new Bytes();
  size: i32 = 0;
  private bits: i32 = 4;
  private table: usize = emptyTable(4);

  /** The value's dictionary code. A new value is added if the dictionary has fewer than `most`. */
  codeOf(text: usize, length: usize, most: i32): i32 {
    const key = length <= SHORT ? shortKey(text, length) : digest(text, length);
    let slot = slotOf(key, this.bits);
    for (let probes = 0; probes < MOST_PROBES; probes++) {
      const entry = this.table + ENTRY * slot;
      const held = load<u64>(entry);
      if (held === key && (length <= SHORT || this.holds(entry, text, length))) return load<i32>(entry, 12);
      if (held === 0) return this.size < most ? this.add(entry, key, text, length) : NO_CODE;
      slot = (slot + 1) & ((1 << this.bits) - 1);
    }
    return NO_CODE;
  }

  free(): void {
    this.values.free();
    heap.free(this.table);
    heap.free(changetype<usize>(this));
  }

  private holds(entry: usize, text: usize, length: usize): bool {
    const known = this.values.start + load<u32>(entry, 8);
    return load<usize>(known - 4) === length && sameBytes(known, text, length);
  }

  private add(entry: usize, key: u64, text: usize, length: usize): i32 {
    store<u64>(entry, key);
    store<u32>(entry, this.values.used + 4, 8);
    store<i32>(entry, this.size++, 12);
    addPlain(this.values, text, length);
    if (3 * this.size > 1 << this.bits) this.grow();
    return this.size - 1;
  }

  private grow(): void {
    const old = this.table;
    const end = old + (ENTRY << this.bits);
    this.table = emptyTable(++this.bits);
    for (let entry = old; entry < end; entry += ENTRY) {
      if (load<u64>(entry) === 0) continue;
      let slot = slotOf(load<u64>(entry), this.bits);
      while (load<u64>(this.table + ENTRY * slot) !== 0) slot = (slot + 1) & ((1 << this.bits) - 1);
      v128.store(this.table + ENTRY * slot, v128.load(entry));
    }
    heap.free(old);
  }
}

/**
 * 2^64 divided by the golden ratio. It is put together from halves, since a JavaScript number cannot hold it exactly.
 */
const MULTIPLIER: u64 = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;

function emptyTable(bits: i32): usize {
  const table = heap.alloc(ENTRY << bits);
  memory.fill(table, 0, ENTRY << bits);
  return table;
}

function slotOf(key: u64, bits: i32): usize {
  return usize(((key ^ (key >> 29)) * MULTIPLIER) >> u64(64 - bits));
}

/** The key of a short value: its bytes, then a 1 bit that marks its length. */
function shortKey(text: usize, length: usize): u64 {
  const mark = u64(1) << u64(8 * length);
  return (load<u64>(text) & (mark - 1)) | mark;
}

/** The key of a long value: a hash with the top bit set, so that it never equals a short value's key. */
function digest(text: usize, length: usize): u64 {
  let state = u64(length);
  for (let at: usize = 0; at + 8 < length; at += 8) state = rotl<u64>((state ^ load<u64>(text + at)) * MULTIPLIER, 31);
  return rotl<u64>((state ^ load<u64>(text + length - 8)) * MULTIPLIER, 31) | (u64(1) << 63);
}
