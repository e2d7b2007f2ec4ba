import { setImmediate } from 'node:timers/promises';
import { sum } from '../core/collections.js';
import type { FitArima, Prediction } from './arima.js';
import type { Model, RegressionModel } from './models.js';
import { countTerms, regress } from './regression.js';

/** ARIMA forgets quickly, so older values would cost time and change nothing. */
const ARIMA_HISTORY = 800;

/** A forecast has diverged if it is this many times (max - min) outside the history's range. */
const REACH = 5;

/** Residuals this small, relative to the values, are floating-point noise, so no ARIMA is fitted to them. */
const ROUNDING = 1e-10;

/** Predicts from one history, in the model's own scale (see `scaleOf`). Undefined if the fit fails or diverges. */
export type Predict = (model: Model) => Promise<Prediction | undefined>;

export interface Scale {
  readonly to: (value: number) => number;
  readonly from: (value: number) => number;
}

export function scaleOf(model: Model): Scale {
  return model.kind === 'regression' && model.log ? { to: Math.log, from: Math.exp } : { to: Number, from: Number };
}

/** Each model is fitted once, and those that differ only in their ARIMA order share one regression. */
export function predictor(fit: FitArima, history: readonly number[], steps: number): Predict {
  const regressions = new Map<string, number[]>();
  const predictions = new Map<Model, Prediction | undefined>();

  const fitRegression = async (model: RegressionModel): Promise<Prediction | undefined> => {
    const values = history.map(scaleOf(model).to);
    if (!values.every(Number.isFinite)) return undefined;
    // A regression takes milliseconds, but a search has hundreds: other work gets its turn between them.
    await setImmediate();
    const key = JSON.stringify([model.log, model.terms]);
    const fitted = regressions.get(key) ?? regress(values, model.terms, steps);
    regressions.set(key, fitted);
    return addErrors(fit, model, values, fitted);
  };

  return async (model) => {
    if (!predictions.has(model)) {
      const found = model.kind === 'naive' ? repeat(history, model.lag, steps) : await fitRegression(model);
      predictions.set(model, found && !hasDiverged(history, found, scaleOf(model)) ? found : undefined);
    }
    return predictions.get(model);
  };
}

function repeat(history: readonly number[], lag: number, steps: number): Prediction {
  const changes = history.slice(lag).map((value, index) => value - (history[index] ?? 0));
  const variance = changes.length > 0 ? meanSquare(changes) : 0;
  const last = history.slice(-lag);
  return {
    means: Array.from({ length: steps }, (_, step) => last[step % lag] ?? NaN),
    variances: Array.from({ length: steps }, (_, step) => variance * (1 + Math.floor(step / lag))),
  };
}

/** The regression's forecast, plus an ARIMA forecast of its residuals. */
async function addErrors(
  fit: FitArima,
  { terms, order }: RegressionModel,
  values: readonly number[],
  fitted: readonly number[],
): Promise<Prediction | undefined> {
  const future = fitted.slice(values.length);
  const errors = values.map((value, index) => value - (fitted[index] ?? 0));
  const variance = (meanSquare(errors) * values.length) / (values.length - countTerms(terms));
  if (!order || variance <= ROUNDING ** 2 * meanSquare(values)) {
    return { means: future, variances: future.map(() => variance) };
  }
  // The optimiser's tolerances are absolute, so the residuals are scaled to a variance of 1.
  const size = Math.sqrt(variance);
  const recent = errors.slice(-ARIMA_HISTORY).map((error) => error / size);
  const expected = await fit(recent, order, future.length);
  return (
    expected && {
      means: future.map((value, step) => value + size * (expected.means[step] ?? NaN)),
      variances: expected.variances.map((value) => value * variance),
    }
  );
}

/** arima 0.2.8 reports no error when a fit explodes, so each forecast is checked against the range of its history. */
function hasDiverged(history: readonly number[], { means, variances }: Prediction, scale: Scale): boolean {
  const [least, most] = [Math.min(...history), Math.max(...history)];
  const width = most - least + ROUNDING * Math.max(-least, most);
  const reach = REACH * width * Math.max(1, means.length / history.length);
  const isNear = (value: number, slack: number): boolean => value >= least - slack && value <= most + slack;
  return !means.every((mean, step) => {
    const deviation = Math.sqrt(variances[step] ?? NaN);
    return isNear(scale.from(mean), reach) && isNear(scale.from(mean + deviation), REACH * reach);
  });
}

export function meanSquare(values: readonly number[]): number {
  return sum(values.map((value) => value * value)) / values.length;
}
