/** Parquet's encoding for small numbers, in which each run is one repeated value or else bit-packed values. */
import { viewOf } from '../core/buffers.js';

/** A code that stands for NULL, and is not written. */
export const NULL_CODE = 0xffff;

/** The bits that the codes of so many values need. */
export function bitsFor(values: number): number {
  return 32 - Math.clz32(Math.max(1, values - 1));
}

export function repeatedRuns(runs: Iterable<readonly [value: number, count: number]>, bits: number): Buffer {
  const bytes: number[] = [];
  for (const [value, count] of runs) {
    bytes.push(...varint(2 * count));
    for (let shift = 0; shift < bits; shift += 8) bytes.push((value >>> shift) & 0xff);
  }
  return Buffer.from(bytes);
}

/** The `count` codes that are not NULL, as one run. */
export function packedCodes(codes: Uint16Array, count: number, bits: number): Buffer {
  const { run, start } = packedRun(count, bits);
  const view = viewOf(run);
  let [at, pending, filled] = [start, 0, 0];
  for (let row = 0; row < codes.length; row++) {
    const code = codes[row] as number;
    if (code === NULL_CODE) continue;
    pending |= code << filled;
    filled += bits;
    if (filled < 16) continue;
    view.setUint16(at, pending, true);
    at += 2;
    pending >>>= 16;
    filled -= 16;
  }
  view.setUint16(at, pending, true);
  return run.subarray(0, -2);
}

/** One bit a row, set where it has a value. */
export function packedPresence(codes: Uint16Array): Buffer {
  const { run, start } = packedRun(codes.length, 1);
  for (let row = 0; row < codes.length; row++) {
    if (codes[row] !== NULL_CODE) (run[start + (row >> 3)] as number) |= 1 << (row & 7);
  }
  return run.subarray(0, -2);
}

/** A header, zeros for whole groups of eight values, and two bytes to spare. */
function packedRun(count: number, bits: number): { run: Buffer; start: number } {
  const groups = Math.ceil(count / 8);
  const header = varint(2 * groups + 1);
  const run = Buffer.allocUnsafe(header.length + groups * bits + 2).fill(0);
  run.set(header);
  return { run, start: header.length };
}

function varint(value: number): number[] {
  const bytes: number[] = [];
  for (; value >= 0x80; value >>>= 7) bytes.push((value & 0x7f) | 0x80);
  return [...bytes, value];
}
