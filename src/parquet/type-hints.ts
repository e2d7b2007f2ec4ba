/**
 * Type hints summarize a text column in at most five made-up values, one for each kind of value in it: number, date or
 * time, boolean, other text, and text that may need trimming.
 *
 * Each hint is the widest of its kind: `12.5` and `3.75` give `99.99`. If the hints fit a type, such as "a number with
 * up to two decimals", all the values do, so silver need not scan them. Empty text is ignored.
 */
import { viewOf } from '../core/buffers.js';

export const TYPE_HINT = {
  boolean: 'true',
  text: 'x',
  /** May start or end with white space. */
  untrimmed: ' ',
} as const;

const [SPACE, MINUS, POINT, ZERO, LETTER_T, LETTER_Z] = [0x20, 0x2d, 0x2e, 0x30, 0x54, 0x5a];

/** Each byte of an ISO timestamp lies between these two. The separator and the hour are also looked at on their own. */
const LOWEST_TIME = viewOf(Buffer.from('1000-00-00 00:00:00'));
const HIGHEST_TIME = viewOf(Buffer.from('9999-99-99T29:59:59'));
const DAY_LENGTH = 10;
const TIME_LENGTH = 19;
const TOP_BITS = 0x80808080 | 0;

/** Non-ASCII white space characters, each as the integer that its UTF-8 bytes form: U+00A0 is 0xc2a0. */
const WIDE_SPACES = new Set(
  [
    ...'\x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u200b\u2028\u2029\u202f\u205f\u3000\ufeff',
  ].map((space) => Number.parseInt(Buffer.from(space).toString('hex'), 16)),
);

export class TypeHints {
  /** The most digits before and after a number's point. */
  #whole = 0;
  #fraction = 0;
  #hasLeadingZero = false;
  #hasNonZeroFraction = false;
  /** The longest date or time, without a `Z`. */
  #time = 0;
  #hasZone = false;
  readonly #others = new Set<string>();

  /** Combines hints, such as those of a column's row groups, into the hints for all of their values. */
  static merge(hints: readonly string[]): string[] {
    const all = new TypeHints();
    for (const bytes of hints.map((text) => Buffer.from(text))) all.add(bytes, viewOf(bytes), 0, bytes.length);
    return all.list();
  }

  /** `bytes` and `words` are the same memory. */
  add(bytes: Buffer, words: DataView, start: number, end: number): void {
    if (start === end || this.#takeTime(bytes, words, start, end) || this.#takeNumber(bytes, start, end)) return;
    this.#others.add(kindOfText(bytes, start, end));
  }

  list(): string[] {
    const whole = (this.#hasLeadingZero ? '0' : '9').padEnd(this.#whole, '9');
    const fraction = '.'.padEnd(this.#fraction + 1, this.#hasNonZeroFraction ? '9' : '0');
    const number = whole + (this.#fraction > 0 ? fraction : '');
    const time = '2000-01-01T00:00:00.'.padEnd(this.#time, '0').slice(0, this.#time) + (this.#hasZone ? 'Z' : '');
    return [...(this.#whole > 0 ? [number] : []), ...(this.#time > 0 ? [time] : []), ...[...this.#others].sort()];
  }

  /**
   * Records the value if it is an ISO date or timestamp: `2025-03-01`, optionally with a valid time of day, up to six
   * decimals and a `Z`.
   */
  #takeTime(bytes: Buffer, words: DataView, start: number, end: number): boolean {
    if (end - start < DAY_LENGTH) return false;
    const hasZone = end - start > TIME_LENGTH && bytes[end - 1] === LETTER_Z;
    const length = end - start - (hasZone ? 1 : 0);
    if (length !== DAY_LENGTH && length !== TIME_LENGTH) {
      if (length < TIME_LENGTH + 2 || length > TIME_LENGTH + 7 || bytes[start + TIME_LENGTH] !== POINT) return false;
      if (digitsEnd(bytes, start + TIME_LENGTH + 1, start + length) < start + length) return false;
    }
    if (!fitsTime(words, start, 0) || !fitsTime(words, start, 4) || !fitsTime(words, start, 6)) return false;
    if (length > DAY_LENGTH) {
      if (!fitsTime(words, start, 11) || !fitsTime(words, start, 15)) return false;
      if (bytes[start + 10] !== SPACE && bytes[start + 10] !== LETTER_T) return false;
      if (bytes[start + 11] === ZERO + 2 && (bytes[start + 12] as number) > ZERO + 3) return false;
    }
    if (length > this.#time) this.#time = length;
    this.#hasZone ||= hasZone;
    return true;
  }

  /** Records the value if it is a plain number such as `-12.5`, with up to 38 digits on each side of the point. */
  #takeNumber(bytes: Buffer, start: number, end: number): boolean {
    if (bytes[start] === MINUS) start++;
    const point = digitsEnd(bytes, start, end);
    const fraction = point < end ? end - point - 1 : 0;
    if (point === start || point - start > 38 || fraction > 38) return false;
    if (point < end && (bytes[point] !== POINT || fraction === 0 || digitsEnd(bytes, point + 1, end) < end))
      return false;
    this.#whole = Math.max(this.#whole, point - start);
    this.#fraction = Math.max(this.#fraction, fraction);
    this.#hasLeadingZero ||= bytes[start] === ZERO && point - start > 1;
    for (let at = point + 1; at < end && !this.#hasNonZeroFraction; at++) this.#hasNonZeroFraction = bytes[at] !== ZERO;
    return true;
  }
}

/**
 * Checks four bytes at once against `LOWEST_TIME` and `HIGHEST_TIME`. Each byte's top bit is set before subtracting,
 * and stays set only if that byte is within its bound.
 */
function fitsTime(words: DataView, start: number, at: number): boolean {
  const word = words.getInt32(start + at, true);
  const above = (word | TOP_BITS) - LOWEST_TIME.getInt32(at, true);
  const below = (HIGHEST_TIME.getInt32(at, true) | TOP_BITS) - word;
  return (above & below & ~word & TOP_BITS) === TOP_BITS;
}

function digitsEnd(bytes: Buffer, at: number, end: number): number {
  while (at < end && ((bytes[at] as number) - ZERO) >>> 0 <= 9) at++;
  return at;
}

function kindOfText(bytes: Buffer, start: number, end: number): string {
  const first = bytes[start] as number;
  const last = bytes[end - 1] as number;
  if (first <= SPACE || last <= SPACE) return TYPE_HINT.untrimmed;
  for (let length = 2; (first | last) >= 0x80 && length <= Math.min(3, end - start); length++) {
    const isPadded =
      WIDE_SPACES.has(bytes.readUIntBE(start, length)) || WIDE_SPACES.has(bytes.readUIntBE(end - length, length));
    if (isPadded) return TYPE_HINT.untrimmed;
  }
  const mayBeBoolean = end - start <= 5 && (last | 0x20) === 0x65;
  return mayBeBoolean && /^(true|false)$/i.test(bytes.toString('latin1', start, end))
    ? TYPE_HINT.boolean
    : TYPE_HINT.text;
}
