/**
 * Finds the records that may be totals, so that TypeScript can judge them. The words come from decode/csv/labels.ts,
 * and are kept as a set of hashes: a false positive only sends a record the slower way.
 */
const HASH_BITS: u32 = 18;
const HASHES = memory.data(1 << 15);

const LABEL_BYTES: usize = 64;
const LABEL_CELLS = 3;

/** Adds the words of a text to the set. */
export function addLabels(text: usize, length: usize): void {
  visitWords(text, text + length, true);
}

/** Whether one of the first filled cells of a record has a word of the set. Cells hold addresses plus `shift`. */
export function mayHaveLabel(cell: usize, width: usize, shift: usize): bool {
  for (let left = LABEL_CELLS; width > 0 && left > 0; width--, cell += 8) {
    if (load<u32>(cell, 4) === 0 || load<u32>(cell, 4) === load<u32>(cell)) continue;
    left--;
    const start = load<usize>(cell) - shift;
    const end = load<usize>(cell, 4) - shift;
    if (isDigit(load<u8>(start)) && isDigit(load<u8>(end - 1))) continue;
    // Quotes may still be doubled, which at most doubles the length.
    if (end - start <= 2 * LABEL_BYTES && visitWords(start, end, false)) return true;
  }
  return false;
}

function isDigit(byte: u8): bool {
  return u8(byte - 0x30) < 10;
}

/** Adds each word to the set, or says whether any is in it. A word is a run of ASCII letters and non-ASCII bytes. */
function visitWords(at: usize, end: usize, adds: bool): bool {
  for (let hash: u32 = 0; at <= end; at++) {
    const byte = u32(load<u8>(at));
    if (at < end && (byte >= 0x80 || (byte | 0x20) - 0x61 < 26)) {
      hash = hash * 31 + (byte < 0x80 ? byte | 0x20 : byte);
    } else if (hash !== 0) {
      const index = (hash * 0x9e3779b1) >>> (32 - HASH_BITS);
      const address = HASHES + (index >>> 3);
      const bit = u8(u32(1) << (index & 7));
      if (adds) store<u8>(address, load<u8>(address) | bit);
      else if ((load<u8>(address) & bit) !== 0) return true;
      hash = 0;
    }
  }
  return false;
}
