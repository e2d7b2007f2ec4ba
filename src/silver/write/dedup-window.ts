/**
 * Of one key's event times in order of arrival, the indexes of those that lie within `delay` of an earlier one that was
 * kept. Whether a row is kept depends on which were kept before it, which SQL cannot say.
 */
export function repeatsWithin(times: readonly (bigint | null)[], delay: bigint): number[] {
  // Kept times are more than `delay` apart, so a slot of that width holds at most one.
  const width = delay + 1n;
  const slotOf = (time: bigint): bigint => (time < 0n ? (time - delay) / width : time / width);
  const kept = new Map<bigint | null, bigint | null>();
  const isNear = (time: bigint, other: bigint | null | undefined): boolean =>
    typeof other === 'bigint' && other - time <= delay && time - other <= delay;

  return times.flatMap((time, index) => {
    const repeats =
      time === null ? kept.has(null) : [-1n, 0n, 1n].some((step) => isNear(time, kept.get(slotOf(time) + step)));
    if (!repeats) kept.set(time === null ? null : slotOf(time), time);
    return repeats ? [index] : [];
  });
}
