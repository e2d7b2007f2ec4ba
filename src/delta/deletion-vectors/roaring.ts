/**
 * The bytes of a deletion vector: Delta's magic number, then a 64-bit Roaring bitmap in its portable format. That is a
 * list of 32-bit bitmaps, each of which has a container for every 65,536 positions. All numbers are little-endian.
 */
import { RowSet, setBit } from './row-set.js';

const MAGIC = 1681511377;
const COOKIE = 12346;
/** In the low half of the cookie of a bitmap that may have run containers. The high half counts its containers. */
const COOKIE_WITH_RUNS = 12347;
/** A bitmap with run containers lists their offsets only if it has this many containers. */
const FEWEST_WITH_OFFSETS = 4;

const CONTAINER_BYTES = 8192;
/** A container with more positions is a bitmap. One with fewer is an array of 16-bit numbers. */
const MOST_IN_ARRAY = 4096;

/** The magic number, the number of 32-bit bitmaps, and the high half of the positions in the first. */
const PREAMBLE_BYTES = 16;

export function encodeRoaring({ bytes }: RowSet): Buffer {
  const containers = Array.from({ length: Math.ceil(bytes.length / CONTAINER_BYTES) }, (_, key) => {
    const rows = new RowSet(bytes.subarray(key * CONTAINER_BYTES, (key + 1) * CONTAINER_BYTES));
    return { key, rows, size: rows.size };
  }).filter(({ size }) => size > 0);

  const head = Buffer.alloc(PREAMBLE_BYTES + 8 + 8 * containers.length);
  head.writeUInt32LE(MAGIC, 0);
  head.writeBigUInt64LE(1n, 4);
  const bitmap = head.subarray(PREAMBLE_BYTES);
  bitmap.writeUInt32LE(COOKIE, 0);
  bitmap.writeUInt32LE(containers.length, 4);
  let offset = bitmap.length;
  const bodies = containers.map(({ key, rows, size }, index) => {
    bitmap.writeUInt16LE(key, 8 + 4 * index);
    bitmap.writeUInt16LE(size - 1, 10 + 4 * index);
    bitmap.writeUInt32LE(offset, 8 + 4 * (containers.length + index));
    const body = Buffer.alloc(size > MOST_IN_ARRAY ? CONTAINER_BYTES : 2 * size);
    if (size > MOST_IN_ARRAY) body.set(rows.bytes);
    else rows.positions().forEach((position, at) => body.writeUInt16LE(position, 2 * at));
    offset += body.length;
    return body;
  });
  return Buffer.concat([head, ...bodies]);
}

/** Throws if the bytes are not such a bitmap. */
export function decodeRoaring(encoded: Buffer): RowSet {
  if (encoded.readUInt32LE(0) !== MAGIC) throw new Error('it is not a portable Roaring bitmap');
  const bitmaps = encoded.readBigUInt64LE(4);
  if (bitmaps === 0n) return RowSet.EMPTY;
  if (bitmaps > 1n || encoded.readUInt32LE(12) !== 0) throw new Error('it marks a row past the 4,294,967,296th');

  const bitmap = encoded.subarray(PREAMBLE_BYTES);
  const hasRuns = bitmap.readUInt16LE(0) === COOKIE_WITH_RUNS;
  if (!hasRuns && bitmap.readUInt32LE(0) !== COOKIE) throw new Error('it is not a portable Roaring bitmap');
  const count = hasRuns ? bitmap.readUInt16LE(2) + 1 : bitmap.readUInt32LE(4);
  if (count === 0) return RowSet.EMPTY;
  const isRun = new RowSet(bitmap.subarray(4, hasRuns ? 4 + Math.ceil(count / 8) : 4));
  const headers = hasRuns ? 4 + isRun.bytes.length : 8;
  const keyOf = (index: number): number => bitmap.readUInt16LE(headers + 4 * index);

  const bytes = new Uint8Array((keyOf(count - 1) + 1) * CONTAINER_BYTES);
  let offset = headers + (hasRuns && count < FEWEST_WITH_OFFSETS ? 4 : 8) * count;
  for (let index = 0; index < count; index++) {
    const target = bytes.subarray(keyOf(index) * CONTAINER_BYTES, (keyOf(index) + 1) * CONTAINER_BYTES);
    const size = bitmap.readUInt16LE(headers + 4 * index + 2) + 1;
    const body = bitmap.subarray(offset);
    offset += isRun.has(index) ? readRuns(body, target) : readPlain(body, size, target);
  }
  if (offset > bitmap.length) throw new Error('it is cut short');
  return new RowSet(bytes);
}

/** This and `readRuns` return the length of the container. */
function readPlain(body: Buffer, size: number, target: Uint8Array): number {
  if (size > MOST_IN_ARRAY) {
    body.copy(target);
    return CONTAINER_BYTES;
  }
  for (let index = 0; index < size; index++) setBit(target, body.readUInt16LE(2 * index));
  return 2 * size;
}

function readRuns(body: Buffer, target: Uint8Array): number {
  const end = 2 + 4 * body.readUInt16LE(0);
  for (let at = 2; at < end; at += 4) {
    const first = body.readUInt16LE(at);
    const last = first + body.readUInt16LE(at + 2);
    for (let position = first; position <= last; position++) setBit(target, position);
  }
  return end;
}
