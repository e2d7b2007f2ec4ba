/**
 * Avro's binary encoding. avsc 5.7 cannot do this part: it refuses a long past 2^53, replaces bytes that are not UTF-8,
 * and allocates whatever length a damaged array claims, which ends the process.
 */
import type { Unreadable } from '../errors.js';
import { mismatch } from '../typed/json-writer.js';
import type { Whole } from '../typed/values.js';

const DOUBLE = new DataView(new ArrayBuffer(8));

export class AvroInput {
  /** How many records the value being read is inside. */
  depth = 0;

  constructor(
    public bytes: Buffer,
    public at = 0,
  ) {}

  /** An int or a long: zigzag, seven bits a byte. */
  long(): Whole {
    const { bytes } = this;
    const start = this.at;
    let value = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = bytes[this.at++];
      if (byte === undefined) throw endsTooSoon();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    for (let scale = 2 ** 28; scale < 2 ** 56; scale *= 128) {
      const byte = bytes[this.at++];
      if (byte === undefined) throw endsTooSoon();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && value < Number.MAX_SAFE_INTEGER) return value % 2 ? -(value + 1) / 2 : value / 2;
      if (byte < 0x80) break;
    }
    this.at = start;
    return this.#big();
  }

  double(): number {
    const { bytes, at } = this;
    if (at + 8 > bytes.length) throw endsTooSoon();
    DOUBLE.setInt32(0, wordAt(bytes, at), true);
    DOUBLE.setInt32(4, wordAt(bytes, at + 4), true);
    this.at = at + 8;
    return DOUBLE.getFloat64(0, true);
  }

  /** Passes over bytes, and gives where they start. */
  skip(length: Whole): number {
    if (length < 0 || length > this.bytes.length - this.at) throw endsTooSoon();
    const start = this.at;
    this.at += Number(length);
    return start;
  }

  slice(length: Whole): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  /** The one of these that the next number chooses: a union's branch, or an enum's symbol. */
  choice<T>(options: readonly T[]): T {
    const option = options[Number(this.long())];
    if (option === undefined) throw mismatch('it chooses a branch or symbol that its schema lacks');
    return option;
  }

  /** How many items the next block of an array or map has; 0 at the end. */
  blockLength(): number {
    const count = Number(this.long());
    // A negative count is followed by the block's size in bytes.
    if (count < 0) this.long();
    return Math.abs(count);
  }

  #big(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.bytes[this.skip(1)] as number;
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80 && value >> 64n === 0n) return (value >> 1n) ^ -(value & 1n);
    }
    throw mismatch('it has a number of more than 64 bits');
  }
}

function endsTooSoon(): Unreadable {
  return mismatch('it ends too soon');
}

function wordAt(bytes: Buffer, at: number): number {
  return (
    (bytes[at] as number) |
    ((bytes[at + 1] as number) << 8) |
    ((bytes[at + 2] as number) << 16) |
    ((bytes[at + 3] as number) << 24)
  );
}
