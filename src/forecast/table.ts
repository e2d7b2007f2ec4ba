/** What a declared forecast keeps in its table, for those who read it. Needs no SQL engine. */
import type { Config } from '../config/config.js';
import type { PeriodName } from '../config/schema/forecast.js';
import { field, type Field } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import { splitTableName, type TableName } from '../lake/lake.js';

/** The table property that holds a `ForecastRecord` as JSON. */
export const FORECAST_PROPERTY = 'lakefeed.forecast';

/** The mark for when the series was last fitted, in milliseconds since the epoch. 0 asks for a fit at once. */
export const FITTED_AT = 'fittedAt';

export interface Accuracy {
  readonly model: string;
  readonly rmse: number;
  readonly mae: number;
}

/** How the method did on the end of the series, which it saw neither to choose a model nor to fit it. */
export interface Holdout extends Accuracy {
  readonly periods: number;
  readonly baseline: Accuracy;
}

export interface ForecastSummary {
  readonly every: PeriodName;
  /** How many periods of history the model was fitted on. */
  readonly periods: number;
  readonly model: string;
  /** The percentage of outcomes that the intervals aim to hold. */
  readonly level: number;
  readonly holdout: Holdout;
  /** What was done to the series, and reasons for doubt, as sentences. */
  readonly notes: readonly string[];
}

export interface ForecastRecord {
  /** A digest of the settings that the rows were made with. */
  readonly definition: string;
  /** Absent while the table is empty because the history is too short. */
  readonly summary?: ForecastSummary;
  readonly waiting?: string;
}

/** One row a period: the past has `actual`, the future has the other three. */
export function forecastFields(time: 'date' | 'timestamp'): Field[] {
  return [field('time', time), ...['actual', 'forecast', 'low', 'high'].map((name) => field(name, 'double'))];
}

export function isForecastTable(config: Config, table: TableName): boolean {
  const { layer, name } = splitTableName(table);
  return layer === 'gold' && Object.hasOwn(config.forecasts, name);
}

/** Undefined for a table that is not a forecast. */
export function forecastRecord(snapshot: Snapshot | undefined): ForecastRecord | undefined {
  const stored = snapshot?.metadata.configuration[FORECAST_PROPERTY];
  return stored ? (JSON.parse(stored) as ForecastRecord) : undefined;
}
