import { isUtf8 } from 'node:buffer';

/** The length of the valid UTF-8 sequence at a position, or 0. */
export function sequenceLength(bytes: Uint8Array, at: number): number {
  const lead = bytes[at] ?? 0;
  if (lead < 0x80) return 1;
  const length = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  return ((bytes[at + 1] ?? 0) & 0xc0) === 0x80 && isUtf8(bytes.subarray(at, at + length)) ? length : 0;
}

/** Bytes as text with nothing lost: one that is not part of a UTF-8 character is spelled `\xE9`. */
export function escapedText(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let [text, start] = ['', 0];
  for (let at = 0; at < bytes.length;) {
    const length = sequenceLength(bytes, at);
    if (length === 0) {
      text += `${bytes.toString('utf8', start, at)}\\x${bytes.toString('hex', at, at + 1).toUpperCase()}`;
      start = at + 1;
    }
    at += length || 1;
  }
  return text + bytes.toString('utf8', start);
}
