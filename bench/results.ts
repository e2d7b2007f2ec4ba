/** A line of the table in docs/performance.md. */
export interface Result {
  readonly measure: string;
  readonly ours: string;
  readonly beside: string;
  readonly target: string;
  readonly met: boolean;
  /** A file in docs/ to draw, and each contender's seconds. */
  readonly chart?: { readonly file: string; readonly bars: Readonly<Record<string, number>> };
}

const rounded = (value: number) => Number(value.toPrecision(3)).toLocaleString('en');

export const seconds = (value: number) => (value < 1 ? `${rounded(value * 1000)} ms` : `${rounded(value)} s`);
export const megabytes = (value: number) => `${rounded(value)} MB`;
export const perSecond = (value: number) => `${rounded(value)}/s`;

export function atMost(
  measure: string,
  ours: number,
  limit: number,
  unit: (value: number) => string,
  beside = '',
): Result {
  return { measure, ours: unit(ours), beside, target: `at most ${unit(limit)}`, met: ours <= limit };
}

/** Ours against another figure, of which it may be at most `factor` times. */
export function within(measure: string, ours: number, other: [string, number], factor: number, unit = seconds): Result {
  const ratio = (value: number) => (factor < 0.5 ? `1/${rounded(1 / value)}` : `${rounded(value)}×`);
  return {
    measure,
    ours: `${unit(ours)} (${ratio(ours / other[1])})`,
    beside: `${other[0]}: ${unit(other[1])}`,
    target: `at most ${ratio(factor)}`,
    met: ours <= other[1] * factor,
  };
}
