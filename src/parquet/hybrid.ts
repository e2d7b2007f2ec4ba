/** Parquet's RLE/bit-packing hybrid encoding, used for definition levels and dictionary codes. */

/** The bit width of the codes for a dictionary of this size: 3 for 5 values. */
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

/** One bit-packed run, padded to a multiple of eight values. `packed(length)` returns that many bytes of them. */
export function packedRun(count: number, bits: number, packed: (length: number) => Buffer): Buffer {
  const groups = Math.ceil(count / 8);
  return Buffer.concat([Buffer.from(varint(2 * groups + 1)), packed(groups * bits)]);
}

function varint(value: number): number[] {
  const bytes: number[] = [];
  for (; value >= 0x80; value >>>= 7) bytes.push((value & 0x7f) | 0x80);
  return [...bytes, value];
}
