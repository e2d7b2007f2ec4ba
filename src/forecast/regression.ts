/**
 * Least squares on an intercept, a trend and Fourier terms (`waves`), for the patterns that are too long or too steady
 * for ARIMA.
 */
import { sum } from '../core/collections.js';

export interface Cycle {
  /** Such as `weekly`. */
  readonly name: string;
  /** In periods; it need not be whole. */
  readonly length: number;
}

export interface Terms {
  readonly trend: boolean;
  /** More harmonics follow a sharper pattern. */
  readonly waves: readonly (Cycle & { readonly harmonics: number })[];
}

/**
 * A term is skipped as collinear if its norm is below this once the earlier terms are projected out. An independent
 * term has a norm near the square root of the number of values.
 */
const NEGLIGIBLE = 1e-6;

export function countTerms({ trend, waves }: Terms): number {
  return 1 + Number(trend) + sum(waves.map(({ length, harmonics }) => Math.min(2 * harmonics, Math.ceil(length) - 1)));
}

/** The fitted value at each of the given values' periods, and at `steps` more. */
export function regress(values: readonly number[], terms: Terms, steps: number): number[] {
  const known = Float64Array.from(values);
  const fitted = new Float64Array(values.length + steps);
  const basis: Float64Array[] = [];
  // Gram-Schmidt over the known periods. The same steps are applied to the future periods, which gives the forecast
  // without solving for coefficients.
  for (const term of termsOver(values.length, terms)) {
    const column = fitted.map((_, period) => term(period));
    for (const earlier of basis) addScaled(column, earlier, -dot(column, earlier, known.length));
    const norm = Math.sqrt(dot(column, column, known.length));
    if (norm < NEGLIGIBLE) continue;
    const unit = column.map((value) => value / norm);
    basis.push(unit);
    addScaled(fitted, unit, dot(known, unit, known.length));
  }
  return [...fitted];
}

function* termsOver(count: number, { trend, waves }: Terms): Generator<(period: number) => number> {
  yield () => 1;
  if (trend) yield (period) => period / count;
  for (const { length, harmonics } of waves) {
    for (let harmonic = 1; harmonic <= harmonics; harmonic++) {
      const speed = (2 * Math.PI * harmonic) / length;
      yield (period) => Math.cos(speed * period);
      yield (period) => Math.sin(speed * period);
    }
  }
}

function dot(a: Float64Array, b: Float64Array, count: number): number {
  let total = 0;
  for (let index = 0; index < count; index++) total += (a[index] ?? 0) * (b[index] ?? 0);
  return total;
}

function addScaled(target: Float64Array, source: Float64Array, scale: number): void {
  for (let index = 0; index < target.length; index++)
    target[index] = (target[index] ?? 0) + scale * (source[index] ?? 0);
}
