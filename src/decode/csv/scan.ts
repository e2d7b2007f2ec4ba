/** The fast path: proves that a record is strict CSV of the right width, without taking it apart. */
import { CR, isLineEnd, LF, QUOTE } from '../bytes/ascii.js';

export const NOT_CLEAN = -1;

const EACH_BYTE = 0x01010101;

/** Has the top bit set in each byte of a word that is zero. */
function zeroBytes(word: number): number {
  return ~(((word & 0x7f7f7f7f) + 0x7f7f7f7f) | word) & (0x80808080 | 0);
}

/** The position of the line end of the record at `start`, if the record is clean and ends within the bytes. */
export function cleanRecordEnd(
  bytes: Buffer,
  words: DataView,
  start: number,
  delimiter: number,
  width: number,
): number {
  const { length } = bytes;
  const delimiters = Math.imul(delimiter, EACH_BYTE);
  let fields = 1;
  for (let at = start; at < length; at++) {
    // Four bytes at a time up to a quote or line end, since a branch on each delimiter is what would take the time.
    for (; at + 4 < length; at += 4) {
      const word = words.getInt32(at, true);
      if (zeroBytes(word ^ 0x22222222) | zeroBytes(word ^ 0x0a0a0a0a) | zeroBytes(word ^ 0x0d0d0d0d)) break;
      fields += Math.imul(zeroBytes(word ^ delimiters) >>> 7, EACH_BYTE) >>> 24;
    }
    let byte = bytes[at];
    for (; at < length && byte !== QUOTE && byte !== LF && byte !== CR; byte = bytes[++at]) {
      if (byte === delimiter) fields++;
    }
    if (byte !== QUOTE) return at < length && fields === width ? at : NOT_CLEAN;
    if (at > start && bytes[at - 1] !== delimiter) return NOT_CLEAN;
    at = closingQuote(bytes, at + 1);
    if (at + 1 >= length || (bytes[at + 1] !== delimiter && !isLineEnd(bytes[at + 1]))) return NOT_CLEAN;
  }
  return NOT_CLEAN;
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
