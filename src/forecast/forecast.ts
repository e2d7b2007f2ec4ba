import type { ForecastRequest } from '../config/schema/forecast.js';
import { withArima } from './arima.js';
import { type Estimate, FEWEST_PERIODS, forecastValues } from './method.js';
import type { Series } from './series.js';
import type { ForecastSummary } from './table.js';

export interface ForecastPoint extends Estimate {
  /** A date, or an ISO timestamp in UTC. */
  readonly time: string;
}

export interface Forecast extends ForecastSummary {
  readonly forecast: readonly ForecastPoint[];
}

/** Why a series cannot be forecast yet, if it cannot. */
export function shortfall({ values }: Series): string | undefined {
  if (values.length >= FEWEST_PERIODS) return undefined;
  return `a forecast needs ${FEWEST_PERIODS} complete periods of history, and the query gives ${values.length}`;
}

/** The series must have no `shortfall`. The same series always gives the same forecast. */
export async function forecastSeries(
  series: Series,
  { horizon, level }: Pick<ForecastRequest, 'horizon' | 'level'>,
  signal?: AbortSignal,
): Promise<Forecast> {
  const { period, values } = series;
  const task = { values, cycles: period.cycles, horizon, level };
  const { model, estimates, holdout } = await withArima((fit) => forecastValues(fit, task), signal);
  const doubts = [
    holdout.rmse > holdout.baseline.rmse && 'On the held-out periods the baseline did better: trust this little.',
    holdout.periods < horizon &&
      `The history allowed a test of only ${holdout.periods} of the ${horizon} periods ahead.`,
  ];
  return {
    every: period.name,
    periods: values.length,
    model,
    level,
    holdout,
    notes: [...series.notes, ...doubts.filter((doubt) => doubt !== false)],
    forecast: estimates.map((estimate, step) => ({ time: series.timeOf(values.length + step), ...estimate })),
  };
}
