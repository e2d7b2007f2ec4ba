/** A figure for people: whole numbers in full, others to about five digits. */
export function formatFigure(value: number | string | null | undefined): string {
  if (typeof value !== 'number') return value ?? '';
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e15)) return value.toExponential(3);
  const digits = size >= 1000 ? { maximumFractionDigits: 1 } : { maximumSignificantDigits: 5 };
  return groupDigits(value.toLocaleString('en-US', { ...digits, useGrouping: false }));
}

/** Adds thousands separators to a number given as text. Four digits get none, since they are often a year. */
export function groupDigits(number: string): string {
  return number.replace(/(?<=^-?)\d{5,}/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ','));
}

/** A percentage that is 0% or 100% only when it is exactly that: one in a million shows as 0.1%. */
export function formatShare(part: number, whole: number): string {
  if (part === 0) return '0%';
  return part === whole ? '100%' : `${Math.min(99.9, Math.max(0.1, (100 * part) / whole)).toFixed(1)}%`;
}
