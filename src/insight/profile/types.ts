import type { TableName } from '../../lake/lake.js';

export type ColumnKind = 'number' | 'time' | 'text' | 'boolean' | 'other';

/** From `from` up to but not including `to`. The edges are numbers, or ISO text in a column of dates or times. */
export interface Bin {
  readonly from: number | string;
  readonly to: number | string;
  readonly count: number;
}

export interface TopValue {
  readonly value: string;
  readonly count: number;
}

/** Interpolated between neighbours, as in pandas and DuckDB's `quantile_cont`. */
export type Quantiles = Readonly<Record<'p05' | 'p25' | 'p50' | 'p75' | 'p95', number>>;

/** Every figure is taken from all of the rows: nothing is sampled or estimated. */
export interface ColumnProfile {
  readonly name: string;
  readonly type: string;
  readonly kind: ColumnKind;
  readonly nulls: number;
  /** NULL is not counted. */
  readonly distinct: number;
  /** As text, so that no digit is lost; null if the column has no values. Long text is cut, and ends in `…`. */
  readonly min: string | null;
  readonly max: string | null;
  /** NaN and infinite values, which the range, mean, deviation, quantiles and histogram leave out. */
  readonly non_finite: number;
  /** These three are for numbers only. The deviation is that of a sample. */
  readonly mean: number | null;
  readonly deviation: number | null;
  readonly quantiles: Quantiles | null;
  /** Empty but for numbers, dates and times. */
  readonly histogram: readonly Bin[];
  /** The commonest values, commonest first. */
  readonly top: readonly TopValue[];
}

/** Pearson's coefficients: `values[i][j]` is that of `columns[i]` and `columns[j]`, or null if there is none. */
export interface Correlations {
  readonly columns: readonly string[];
  readonly values: readonly (readonly (number | null)[])[];
}

export interface TableProfile {
  readonly table: TableName;
  readonly version: number;
  readonly rows: number;
  readonly columns: readonly ColumnProfile[];
  readonly correlations: Correlations;
}
