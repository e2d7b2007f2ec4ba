/** The models that compete for a series. The list depends on its period alone, never on its values. */
import { fewestValues, type Order } from './arima.js';
import { countTerms, type Cycle, type Terms } from './regression.js';

/** Repeats the value of `lag` periods before. */
export interface NaiveModel {
  readonly kind: 'naive';
  readonly lag: number;
}

/** A regression whose errors follow an ARIMA, or without an order are taken to be noise. */
export interface RegressionModel {
  readonly kind: 'regression';
  /** Fitted to logarithms, for a series whose swings grow with its level. */
  readonly log: boolean;
  readonly terms: Terms;
  readonly order?: Order;
}

export type Model = NaiveModel | RegressionModel;

type Triple = readonly [number, number, number];

/** Seasonal ARIMA over a longer season is slow and unstable, so Fourier terms (`waves`) are used instead. */
const LONGEST_ARIMA_SEASON = 24;

/** How many Fourier harmonics to try for a long cycle: few for a smooth pattern, more for a sharp one. */
const HARMONICS = [3, 10];

/** A cycle is fitted only if the history covers it this many times. Until part of it repeats, it looks like a trend. */
const FEWEST_CYCLES = 1.25;

/** `cycles` are the series' calendar cycles, shortest first. Simpler models come first, and so win ties. */
export function candidates(cycles: readonly Cycle[]): Model[] {
  const [season, long] = cycles;
  const s = season && season.length <= LONGEST_ARIMA_SEASON ? season.length : 0;
  const order = ([p, d, q]: Triple, [P, D, Q]: Triple = [0, 0, 0]): Order => ({ p, d, q, P, D, Q, s });
  const plain = [undefined, order([1, 0, 0]), order([0, 1, 1]), order([1, 1, 1]), order([2, 0, 1])];
  const drifting = s ? [order([1, 0, 0], [0, 1, 1])] : [];
  const seasonal = s ? [...drifting, order([0, 1, 1], [0, 1, 1]), order([1, 0, 0], [1, 0, 0])] : [];

  const seasonWaves = season ? shapesOf(season) : [];
  const longWaves = long ? shapesOf(long) : [];
  const families = [
    { waves: [], orders: [...plain, ...seasonal] },
    ...seasonWaves.map((wave) => ({ waves: [wave], orders: plain })),
    ...longWaves.map((wave) => ({ waves: [...seasonWaves.slice(-1), wave], orders: plain })),
    ...longWaves.map((wave) => ({ waves: [wave], orders: drifting })),
  ];
  const regressions = families.flatMap(({ waves, orders }) =>
    [false, true].flatMap((trend) => {
      const terms = { trend, waves };
      return [false, true].flatMap((log) => orders.map((order): Model => ({ kind: 'regression', log, terms, order })));
    }),
  );
  return [{ kind: 'naive', lag: 1 }, ...(season ? [baseline(cycles, Infinity)] : []), ...regressions];
}

function shapesOf(cycle: Cycle): Terms['waves'] {
  const choices = cycle.length <= LONGEST_ARIMA_SEASON ? [Math.floor(cycle.length / 2)] : HARMONICS;
  return choices.map((harmonics) => ({ ...cycle, harmonics }));
}

/** The same period of the last season; the last value where there is no whole season to look back on. */
export function baseline([season]: readonly Cycle[], history: number): NaiveModel {
  const lag = Math.round(season?.length ?? 1);
  return { kind: 'naive', lag: lag <= history ? lag : 1 };
}

export function historyNeeded(model: Model): number {
  if (model.kind === 'naive') return model.lag;
  const { terms, order } = model;
  const cycles = terms.waves.map(({ length }) => Math.ceil(FEWEST_CYCLES * length));
  return Math.max(countTerms(terms) + 2, order ? fewestValues(order) : 0, ...cycles);
}

export function describeModel(model: Model): string {
  if (model.kind === 'naive') return model.lag === 1 ? 'naive' : `seasonal naive [${model.lag}]`;
  const { log, terms, order } = model;
  const parts = [
    ...(terms.trend ? ['trend'] : []),
    ...terms.waves.map(({ name, harmonics }) => `${name} cycle (${harmonics} harmonics)`),
  ];
  return [order ? describeOrder(order) : 'mean', ...parts].join(' + ') + (log ? ', on logarithms' : '');
}

function describeOrder({ p, d, q, P, D, Q, s }: Order): string {
  return `ARIMA(${p},${d},${q})${P + D + Q > 0 ? `(${P},${D},${Q})[${s}]` : ''}`;
}
