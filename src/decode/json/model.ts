/** The values of a record, each with its place in the text and its slot. */
export interface Members {
  readonly members: number;
  readonly starts: readonly number[];
  readonly ends: readonly number[];
  readonly slots: readonly number[];
}

/**
 * A template with which the kernel reads records that differ from this one only in their values. From `{"a":1,"b":2}`
 * it keeps the fixed texts `{"a":`, `,"b":` and `}`. Layout: three integers for each fixed text (its start, its length
 * and the slot of the value after it), followed by the record's bytes, in which those texts lie.
 */
export function modelOf(
  bytes: Buffer,
  { start, end }: { readonly start: number; readonly end: number },
  { members, starts, ends, slots }: Members,
): Buffer {
  const steps = new Int32Array(3 * (members + 1));
  for (let member = 0, from = start; member <= members; from = ends[member++] ?? end) {
    steps[3 * member] = steps.byteLength + from - start;
    steps[3 * member + 1] = (member < members ? (starts[member] as number) : end) - from;
    steps[3 * member + 2] = slots[member] ?? 0;
  }
  return Buffer.concat([new Uint8Array(steps.buffer), bytes.subarray(start, end)]);
}
