/**
 * Forecasts a regular series, choosing the model by backtests. The end of the series is cut into three test windows
 * ("stretches"). For each, every model is fitted on the values before it and scored on it. The best over all three is
 * fitted on the whole series, and makes the forecast.
 *
 * The reported error comes from a separate choice that uses only the first two windows, and is measured on the third.
 * The winner's own backtest errors would be too optimistic, since it was picked for them.
 */
import { sum } from '../core/collections.js';
import { present } from '../core/errors.js';
import type { FitArima, Prediction } from './arima.js';
import { baseline, candidates, describeModel, historyNeeded, type Model } from './models.js';
import { meanSquare, type Predict, predictor, scaleOf } from './predict.js';
import type { Cycle } from './regression.js';
import type { Accuracy, Holdout } from './table.js';

export const FEWEST_PERIODS = 8;

/** A test window is at most a sixth of the series, so three of them leave half of it to fit on. */
const LARGEST_SHARE = 1 / 6;
const SHORTEST_STRETCH = 8;

export interface Estimate {
  readonly value: number;
  readonly low: number;
  readonly high: number;
}

export interface Outlook {
  readonly model: string;
  readonly estimates: readonly Estimate[];
  readonly holdout: Holdout;
}

export interface Task {
  /** At least `FEWEST_PERIODS`, all finite. */
  readonly values: readonly number[];
  readonly cycles: readonly Cycle[];
  readonly horizon: number;
  /** The intervals' coverage, in percent. */
  readonly level: number;
}

interface Backtest {
  readonly history: number;
  readonly actual: readonly number[];
  readonly predict: Predict;
}

interface Entry {
  readonly model: Model;
  /** The mean square of its errors in the backtests. */
  readonly score: number;
  /**
   * How far its actual squared error in the backtests exceeded the variance that it predicted; at least 0. For a model
   * fitted to logarithms, it is measured in logarithms.
   */
  readonly excess: number;
}

export async function forecastValues(fit: FitArima, { values, cycles, horizon, level }: Task): Promise<Outlook> {
  const wanted = Math.max(horizon, SHORTEST_STRETCH, 2 * Math.round(cycles[0]?.length ?? 1));
  const stretch = Math.min(wanted, Math.floor(values.length * LARGEST_SHARE));
  const backtest = (back: number): Backtest => {
    const history = values.length - back * stretch;
    const predict = predictor(fit, values.slice(0, history), stretch);
    return { history, actual: values.slice(history, history + stretch), predict };
  };
  const [earlier, last] = [[backtest(3), backtest(2)], backtest(1)];
  const models = candidates(cycles);

  const blind = await firstSound(await rank(models, earlier), last.predict);
  const naive = baseline(cycles, last.history);
  const holdout = {
    periods: stretch,
    ...accuracy(blind.model, blind.prediction, last.actual),
    baseline: accuracy(naive, present(await last.predict(naive), 'the baseline'), last.actual),
  };

  const chosen = await firstSound(await rank(models, [...earlier, last]), predictor(fit, values, horizon));
  const floor = values.every((value) => value >= 0) ? 0 : -Infinity;
  return { model: describeModel(chosen.model), estimates: estimates(chosen, level, floor), holdout };
}

/** Best first. A model that fails or diverges in any backtest is out. */
async function rank(models: readonly Model[], backtests: readonly Backtest[]): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const model of models) {
    const entry = await judge(model, backtests);
    if (entry) entries.push(entry);
  }
  return entries.sort((a, b) => a.score - b.score);
}

async function judge(model: Model, backtests: readonly Backtest[]): Promise<Entry | undefined> {
  const { to } = scaleOf(model);
  let [score, excess] = [0, 0];
  for (const { history, actual, predict } of backtests) {
    const prediction = history >= historyNeeded(model) ? await predict(model) : undefined;
    if (!prediction) return undefined;
    const scaledErrors = prediction.means.map((mean, step) => mean - to(actual[step] ?? NaN));
    score += meanSquare(errorsOf(model, prediction, actual));
    excess += meanSquare(scaledErrors) - sum(prediction.variances) / actual.length;
  }
  return Number.isFinite(excess) ? { model, score, excess: Math.max(0, excess / backtests.length) } : undefined;
}

/** The best-ranked model whose fit succeeds. There always is one: the naive model is ranked and cannot diverge. */
async function firstSound(ranked: readonly Entry[], predict: Predict): Promise<Entry & { prediction: Prediction }> {
  for (const entry of ranked) {
    const prediction = await predict(entry.model);
    if (prediction) return { ...entry, prediction };
  }
  throw new Error('Internal error: not even the naive forecast is sound');
}

function errorsOf(model: Model, { means }: Prediction, actual: readonly number[]): number[] {
  const { from } = scaleOf(model);
  return means.map((mean, step) => from(mean) - (actual[step] ?? NaN));
}

function accuracy(model: Model, prediction: Prediction, actual: readonly number[]): Accuracy {
  const errors = errorsOf(model, prediction, actual);
  const mae = sum(errors.map(Math.abs)) / errors.length;
  return { model: describeModel(model), rmse: Math.sqrt(meanSquare(errors)), mae };
}

/** A model's own intervals assume that the model is right, so they are widened by its `excess` from the backtests. */
function estimates(chosen: Entry & { prediction: Prediction }, level: number, floor: number): Estimate[] {
  const { model, excess, prediction } = chosen;
  const { from } = scaleOf(model);
  const width = normalHalfWidth(level / 100);
  const restore = (value: number): number => Math.max(floor, Math.min(Number.MAX_VALUE, from(value)));
  return prediction.means.map((mean, step) => {
    const margin = width * Math.sqrt((prediction.variances[step] ?? 0) + excess);
    return { value: restore(mean), low: restore(mean - margin), high: restore(mean + margin) };
  });
}

/** The z-score of a two-sided normal interval: 0.95 gives 1.96. */
function normalHalfWidth(share: number): number {
  const step = 1e-4;
  let width = 0;
  for (let held = 0; held < share; width += step) {
    held += step * Math.sqrt(2 / Math.PI) * Math.exp(-((width + step / 2) ** 2) / 2);
  }
  return width;
}
