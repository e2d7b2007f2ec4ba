/** The values of a record, each with its place in the text and its slot. */
export interface Members {
  readonly members: number;
  readonly starts: readonly number[];
  readonly ends: readonly number[];
  readonly slots: readonly number[];
}

/**
 * A record as the kernel's model for others: for each value the start and length of the text before it, and its slot;
 * the same for the text after the last; and then the record itself, in which those texts lie.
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
