/** The text of a file that a person edited: UTF-8, or UTF-16 with a byte order mark. Undefined if it is neither. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    // UTF-16 with no mark passes for UTF-8 with a NUL after each letter.
    return text.includes('\0') ? undefined : text;
  } catch {
    return undefined;
  }
}
