/**
 * Checks JSON as bytes, without building values: numbers keep their digits and nested values their text. Each function
 * takes the position of a token and gives the position after it, or a negative fault.
 */
import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  CR,
  LF,
  MINUS,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  SPACE,
  TAB,
  ZERO,
} from '../bytes/ascii.js';
import { LIMITS } from '../errors.js';

export const INCOMPLETE = -1;
export const INVALID = -2;
export const TOO_DEEP = -3;

export function describeFault(fault: number): string {
  if (fault === TOO_DEEP) return `it is nested deeper than the limit of ${LIMITS.depth} levels`;
  return fault === INCOMPLETE ? 'it is not valid JSON: it ends too soon' : 'it is not valid JSON';
}

/** Python writes the last three, and the engine reads them. */
const WORDS = ['null', 'true', 'false', 'NaN', 'Infinity', '-Infinity'].map((word) => Buffer.from(word));
const SIMPLE_ESCAPES = Buffer.from('"\\/bfnrt');
const [PLUS, POINT, LETTER_E, LETTER_U] = [0x2b, 0x2e, 0x65, 0x75];

export function spaceEnd(bytes: Buffer, at: number, limit: number): number {
  for (; at < limit; at++) {
    const byte = bytes[at] as number;
    if (byte > SPACE || (byte !== SPACE && byte !== LF && byte !== CR && byte !== TAB)) break;
  }
  return at;
}

/** `depth` is the number of objects and arrays that the value is in. */
export function valueEnd(bytes: Buffer, at: number, limit: number, depth: number): number {
  if (at >= limit) return INCOMPLETE;
  const first = bytes[at];
  if (first === QUOTE) return stringEnd(bytes, at, limit);
  if (first === OPEN_BRACE || first === OPEN_BRACKET) return containerEnd(bytes, at, limit, depth + 1);
  const end = numberEnd(bytes, at, limit);
  return end === INVALID ? wordEnd(bytes, at, limit) : end;
}

export function stringEnd(bytes: Buffer, at: number, limit: number): number {
  if (at >= limit) return INCOMPLETE;
  if (bytes[at] !== QUOTE) return INVALID;
  for (at++; at < limit; at++) {
    const byte = bytes[at] as number;
    if (byte === QUOTE) return at + 1;
    if (byte < SPACE) return INVALID;
    if (byte !== BACKSLASH) continue;
    if (++at >= limit) return INCOMPLETE;
    if (bytes[at] === LETTER_U) {
      if (!/^[\da-f]*$/i.test(bytes.toString('latin1', at + 1, Math.min(limit, at + 5)))) return INVALID;
      at += 4;
    } else if (!SIMPLE_ESCAPES.includes(bytes[at] as number)) return INVALID;
  }
  return INCOMPLETE;
}

/** From the end of a key to the start of its value. */
export function colonEnd(bytes: Buffer, at: number, limit: number): number {
  at = spaceEnd(bytes, at, limit);
  if (at >= limit) return INCOMPLETE;
  return bytes[at] === COLON ? spaceEnd(bytes, at + 1, limit) : INVALID;
}

function containerEnd(bytes: Buffer, at: number, limit: number, depth: number): number {
  if (depth > LIMITS.depth) return TOO_DEEP;
  const close = bytes[at] === OPEN_BRACE ? CLOSE_BRACE : CLOSE_BRACKET;
  at = spaceEnd(bytes, at + 1, limit);
  if (at < limit && bytes[at] === close) return at + 1;
  for (;;) {
    if (close === CLOSE_BRACE) {
      if ((at = stringEnd(bytes, at, limit)) < 0) return at;
      if ((at = colonEnd(bytes, at, limit)) < 0) return at;
    }
    if ((at = valueEnd(bytes, at, limit, depth)) < 0) return at;
    at = spaceEnd(bytes, at, limit);
    if (at >= limit) return INCOMPLETE;
    if (bytes[at] === close) return at + 1;
    if (bytes[at] !== COMMA) return INVALID;
    at = spaceEnd(bytes, at + 1, limit);
  }
}

/** A number that reaches the limit is incomplete, since more digits may follow. */
function numberEnd(bytes: Buffer, at: number, limit: number): number {
  if (bytes[at] === MINUS) at++;
  at = at + 1 < limit && bytes[at] === ZERO ? at + 1 : digitsEnd(bytes, at, limit);
  if (at >= 0 && bytes[at] === POINT) at = digitsEnd(bytes, at + 1, limit);
  if (at < 0 || ((bytes[at] as number) | 0x20) !== LETTER_E) return at;
  return digitsEnd(bytes, bytes[at + 1] === MINUS || bytes[at + 1] === PLUS ? at + 2 : at + 1, limit);
}

function digitsEnd(bytes: Buffer, start: number, limit: number): number {
  for (let at = start; at < limit; at++) {
    const digit = (bytes[at] as number) - ZERO;
    if (digit < 0 || digit > 9) return at > start ? at : INVALID;
  }
  return INCOMPLETE;
}

function wordEnd(bytes: Buffer, at: number, limit: number): number {
  for (const word of WORDS) {
    let matched = 0;
    while (matched < word.length && at + matched < limit && bytes[at + matched] === word[matched]) matched++;
    if (matched === word.length) return at + matched;
    if (at + matched === limit) return INCOMPLETE;
  }
  return INVALID;
}
