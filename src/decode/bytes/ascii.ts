export const TAB = 0x09;
export const LF = 0x0a;
export const CR = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_BRACKET = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_BRACKET = 0x5d;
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
