/** Z85, ZeroMQ's base 85: five characters for every four bytes. */
const DIGITS = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';

/** Pads with zeros to a multiple of four bytes, as Delta does. */
export function encodeZ85(bytes: Uint8Array): string {
  const padded = Buffer.concat([bytes], 4 * Math.ceil(bytes.length / 4));
  let text = '';
  for (let at = 0; at < padded.length; at += 4) {
    const word = padded.readUInt32BE(at);
    for (let power = 4; power >= 0; power--) text += DIGITS.charAt(Math.floor(word / 85 ** power) % 85);
  }
  return text;
}

export function decodeZ85(text: string): Buffer {
  const digits = [...text].map((character) => DIGITS.indexOf(character));
  if (digits.length % 5 !== 0 || digits.includes(-1)) throw new Error('it is not Z85 text');
  const bytes = Buffer.alloc((digits.length / 5) * 4);
  for (let word = 0; 5 * word < digits.length; word++) {
    const value = digits.slice(5 * word, 5 * word + 5).reduce((high, digit) => 85 * high + digit);
    bytes.writeUInt32BE(value, 4 * word);
  }
  return bytes;
}
