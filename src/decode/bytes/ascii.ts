export const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const ZERO = 0x30;
export const NINE = 0x39;
export const COLON = 0x3a;
export const OPEN_BRACKET = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_BRACKET = 0x5d;
export const LETTER_N = 0x6e;
export const OPEN_BRACE = 0x7b;
export const CLOSE_BRACE = 0x7d;
/** Ctrl-Z, with which DOS tools end a file. */
export const END_OF_FILE = 0x1a;

export function isLineEnd(byte: number | undefined): boolean {
  return byte === LF || byte === CR;
}

/** Where the line that holds `at` ends; the length of the bytes if it does not. */
export function lineEnd(bytes: Uint8Array, at: number): number {
  while (at < bytes.length && !isLineEnd(bytes[at])) at++;
  return at;
}

/** The first position from `at` that holds no white space, or `limit`. */
export function skipSpace(bytes: Uint8Array, at: number, limit = bytes.length): number {
  for (; at < limit; at++) {
    const byte = bytes[at];
    if (byte !== SPACE && byte !== LF && byte !== CR && byte !== TAB && byte !== END_OF_FILE) break;
  }
  return at;
}

/** Whether the bytes hold these Latin-1 characters at a position. */
export function hasMagic(bytes: Buffer, magic: string, at = 0): boolean {
  return bytes.toString('latin1', at, at + magic.length) === magic;
}

/** The first kilobyte after any leading white space, a character a byte, for telling formats apart. */
export function startOf(head: Buffer): string {
  const start = skipSpace(head, 0);
  return head.toString('latin1', start, start + 1024);
}

/** Where the next line starts, given where one ends. */
export function nextLine(bytes: Uint8Array, end: number): number {
  return Math.min(bytes.length, end + (bytes[end] === CR && bytes[end + 1] === LF ? 2 : 1));
}

/** Where the line that holds `at` starts, but not before `floor`. */
export function lineStart(bytes: Uint8Array, at: number, floor = 0): number {
  while (at > floor && !isLineEnd(bytes[at - 1])) at--;
  return at;
}

/** The number of the line that holds a position, from 1. */
export function lineAt(bytes: Uint8Array, position: number): number {
  let line = 1;
  for (let end = lineEnd(bytes, 0); end < position; end = lineEnd(bytes, nextLine(bytes, end))) line++;
  return line;
}
