/** Avro, Protobuf and Connect values become JSON text, which is then buffered like any other JSON. */
import { isUtf8 } from 'node:buffer';
import { BACKSLASH, CLOSE_BRACE, COMMA, MINUS, OPEN_BRACE, QUOTE, SPACE, ZERO } from '../bytes/ascii.js';
import { LIMITS, Unreadable } from '../errors.js';
import { VALUE_COLUMN } from './places.js';

const SLAB_BYTES = 2 ** 18;

/** Bytes that are not what their schema says. */
export function mismatch(why: string): Unreadable {
  return new Unreadable(why, 'Check the program that wrote it.');
}

/** Writes one value after another into shared slabs. Positions count from the start of the current value. */
export class JsonWriter {
  #bytes: Buffer = Buffer.alloc(0);
  #start = 0;
  #at = 0;

  get length(): number {
    return this.#at - this.#start;
  }

  /** Ends the value, and gives its text. Later values do not overwrite it. */
  take(): Buffer {
    return this.#bytes.subarray(this.#start, (this.#start = this.#at));
  }

  /** Forgets what has been written from this position on. */
  truncate(position: number): void {
    this.#at = this.#start + position;
  }

  byteAt(position: number): number | undefined {
    return this.#bytes[this.#start + position];
  }

  byte(byte: number): void {
    this.#reserve(1);
    this.#bytes[this.#at++] = byte;
  }

  /** Bytes that are JSON already. */
  raw(source: Buffer, start = 0, end = source.length): void {
    this.#reserve(end - start);
    const bytes = this.#bytes;
    let at = this.#at;
    // A loop beats the call into Node for a few bytes.
    if (end - start > 64) at += source.copy(bytes, at, start, end);
    else while (start < end) bytes[at++] = source[start++] as number;
    this.#at = at;
  }

  /** ASCII text that is JSON already. */
  ascii(text: string): void {
    this.#reserve(text.length);
    const bytes = this.#bytes;
    let at = this.#at;
    for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index);
    this.#at = at;
  }

  integer(value: number | bigint): void {
    if (typeof value === 'bigint' || (value | 0) !== value) return this.ascii(String(value));
    if (value < 0) this.byte(MINUS);
    let rest = Math.abs(value);
    let digits = 1;
    for (let limit = 10; limit <= rest; limit *= 10) digits++;
    this.#reserve(digits);
    for (let at = (this.#at += digits); digits-- > 0; rest = (rest / 10) | 0) this.#bytes[--at] = ZERO + (rest % 10);
  }

  string(text: string): void {
    this.#write(JSON.stringify(text));
  }

  /** A string from its UTF-8 bytes. */
  utf8(source: Buffer, start: number, end: number): void {
    this.#reserve(end - start + 2);
    const bytes = this.#bytes;
    let [at, seen] = [this.#at, 0];
    bytes[at++] = QUOTE;
    let from = start;
    for (; from < end; from++) {
      const byte = source[from] as number;
      if (byte < SPACE || byte === QUOTE || byte === BACKSLASH) break;
      seen |= bytes[at++] = byte;
    }
    if ((from < end || seen >= 0x80) && !isUtf8(source.subarray(start, end))) throw mismatch('a string is not UTF-8');
    if (from < end) return this.string(source.toString('utf8', start, end));
    bytes[at++] = QUOTE;
    this.#at = at;
  }

  /** Makes a string of the JSON from this position on, so that silver keeps it in one column. */
  quoteFrom(position: number): void {
    const text = this.#bytes.toString('utf8', this.#start + position, this.#at);
    this.truncate(position);
    this.string(text);
  }

  /** Makes an object of the members from this position on, each of which starts with a comma. */
  closeObject(position: number): void {
    if (this.length > position && this.byteAt(position) === COMMA) this.#bytes[this.#start + position] = OPEN_BRACE;
    else this.byte(OPEN_BRACE);
    this.byte(CLOSE_BRACE);
  }

  #write(json: string): void {
    this.#reserve(Buffer.byteLength(json));
    this.#at += this.#bytes.write(json, this.#at);
  }

  #reserve(more: number): void {
    if (this.#at + more <= this.#bytes.length) return;
    const { length } = this;
    if (length + more > 2 * LIMITS.recordBytes) {
      throw mismatch(`it is longer than the limit of ${LIMITS.recordBytes / 2 ** 20} MB`);
    }
    const slab = Buffer.allocUnsafeSlow(Math.max(SLAB_BYTES, 2 * (length + more)));
    this.#bytes.copy(slab, 0, this.#start, this.#at);
    [this.#bytes, this.#start, this.#at] = [slab, 0, length];
  }
}

/** The text before a member's value, for `closeObject`: `,"name":`. */
export function memberStart(name: string): Buffer {
  return Buffer.from(`,${JSON.stringify(name)}:`);
}

/** An object as it is, and any other value as the one member of an object. */
export function asRecord(json: Buffer): Buffer {
  return json[0] === OPEN_BRACE ? json : Buffer.from(`{"${VALUE_COLUMN}":${json.toString()}}`);
}
