/** Avro, Protobuf and Connect values become JSON text, which is then buffered like any other JSON. */
import { isUtf8 } from 'node:buffer';
import { viewOf } from '../../core/buffers.js';
import { BACKSLASH, CLOSE_BRACE, COMMA, MINUS, OPEN_BRACE, QUOTE, SPACE, ZERO } from '../bytes/ascii.js';
import { LIMITS, Unreadable } from '../errors.js';
import { VALUE_COLUMN } from './places.js';
import { doubleJson } from './values.js';

const SLAB_BYTES = 2 ** 18;
const SHORT_SCALE = 10_000;
/** A sign, ten digits and a point. */
const LONGEST_SHORT = 12;
const POINT = 0x2e;

/** Bytes that are not what their schema says. */
export function mismatch(why: string): Unreadable {
  return new Unreadable(why, 'Check the program that wrote it.');
}

/** Writes one value after another into shared slabs. Positions count from the start of the current value. */
export class JsonWriter {
  #bytes: Buffer = Buffer.alloc(0);
  #view = viewOf(this.#bytes);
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

  member({ words, length }: MemberStart): void {
    this.#reserve(4 * words.length);
    const view = this.#view;
    const at = this.#at;
    for (let index = 0; index < words.length; index++) view.setInt32(at + 4 * index, words[index] as number, true);
    this.#at = at + length;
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
    if (typeof value === 'bigint' || Math.abs(value) >= 2 ** 31) return this.ascii(String(value));
    this.#reserve(LONGEST_SHORT);
    if (value < 0) this.#bytes[this.#at++] = MINUS;
    this.#at = this.#digits(Math.abs(value) | 0);
  }

  /** Most doubles are amounts with a few decimals. Their digits are written several times faster than `String` finds them. */
  double(value: number): void {
    const magnitude = Math.abs(value);
    let scaled = Math.round(magnitude * SHORT_SCALE);
    if (scaled / SHORT_SCALE !== magnitude || scaled >= 2 ** 31) return this.ascii(doubleJson(value));
    scaled |= 0;
    this.#reserve(LONGEST_SHORT);
    const bytes = this.#bytes;
    if (value < 0) bytes[this.#at++] = MINUS;
    let at = this.#digits((scaled / SHORT_SCALE) | 0);
    let rest = scaled % SHORT_SCALE;
    if (rest > 0) bytes[at++] = POINT;
    for (; rest > 0; rest = (10 * rest) % SHORT_SCALE) bytes[at++] = ZERO + (((10 * rest) / SHORT_SCALE) | 0);
    this.#at = at;
  }

  string(text: string): void {
    this.#write(JSON.stringify(text));
  }

  /** A string from its UTF-8 bytes. */
  utf8(source: Buffer, start: number, end: number): void {
    this.#reserve(end - start + 2);
    const bytes = this.#bytes;
    let at = this.#at;
    let seen = 0;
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

  /** Writes a number below 2^31, and gives the position in the slab after it. */
  #digits(value: number): number {
    const bytes = this.#bytes;
    let end = this.#at + 1;
    for (let rest = value; rest >= 10; rest = (rest / 10) | 0) end++;
    for (let at = end; at > this.#at; value = (value / 10) | 0) bytes[--at] = ZERO + (value % 10);
    return end;
  }

  #write(json: string): void {
    this.#reserve(Buffer.byteLength(json));
    this.#at += this.#bytes.write(json, this.#at);
  }

  #reserve(more: number): void {
    if (this.#at + more > this.#bytes.length) this.#grow(more);
  }

  #grow(more: number): void {
    const { length } = this;
    if (length + more > 2 * LIMITS.recordBytes) {
      throw mismatch(`it is longer than the limit of ${LIMITS.recordBytes / 2 ** 20} MB`);
    }
    const slab = Buffer.allocUnsafeSlow(Math.max(SLAB_BYTES, 2 * (length + more)));
    this.#bytes.copy(slab, 0, this.#start, this.#at);
    [this.#bytes, this.#start, this.#at] = [slab, 0, length];
    this.#view = viewOf(slab);
  }
}

/** The text before a member's value, `,"name":`, four bytes at a time. Names are most of a record's JSON. */
export interface MemberStart {
  readonly words: Int32Array;
  readonly length: number;
}

export function memberStart(name: string): MemberStart {
  const text = Buffer.from(`,${JSON.stringify(name)}:`);
  const padded = Buffer.concat([text, Buffer.alloc(3)]);
  return {
    words: Int32Array.from({ length: padded.length >> 2 }, (_, n) => padded.readInt32LE(4 * n)),
    length: text.length,
  };
}

/** An object as it is, and any other value as the one member of an object. */
export function asRecord(json: Buffer): Buffer {
  return json[0] === OPEN_BRACE ? json : Buffer.from(`{"${VALUE_COLUMN}":${json.toString()}}`);
}
