/** Runs the `arima` package (0.2.8) in a worker thread: its fits are synchronous, and some crash or never end. */
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';

/** ARIMA(p,d,q)(P,D,Q)[s]. arima 0.2.8 returns garbage for an order with nothing to estimate. */
export interface Order {
  readonly p: number;
  readonly d: number;
  readonly q: number;
  readonly P: number;
  readonly D: number;
  readonly Q: number;
  readonly s: number;
}

/** For each step ahead, the expected value and the variance of its error. */
export interface Prediction {
  readonly means: readonly number[];
  readonly variances: readonly number[];
}

/** Undefined if the fit fails. One that succeeds may still have diverged. */
export type FitArima = (values: readonly number[], order: Order, steps: number) => Promise<Prediction | undefined>;

/** Hundreds of times what a fit takes, so that a busy machine does not change which model is chosen. */
const GIVE_UP_MS = 20_000;

/** Conditional least squares by BFGS: of the package's methods, the quickest and the least apt to diverge. */
const METHOD = { method: 1, optimizer: 5, verbose: false };

/** Source text rather than a file, so that it is found however lakefeed is bundled. */
const WORKER = `
  const { parentPort, workerData } = require('node:worker_threads');
  console.log = console.error = console.warn = () => {};
  const Arima = require(workerData);
  parentPort.on('message', ({ values, options, steps }) => {
    const model = new Arima(options).train(values);
    const [means, variances] = model.predict(steps);
    model.destroy();
    parentPort.postMessage({ means, variances });
  });
  parentPort.postMessage('ready');`;

/** The fewest values that the package accepts for an order, and that leave enough to estimate from. */
export function fewestValues({ d, P, D, Q, s }: Order): number {
  return d + s * D + Math.max(12, P + D + Q > 0 ? 2 * s : 0);
}

/** Calls `work` with a function that fits one model at a time. Aborting the signal stops the running fit. */
export async function withArima<T>(work: (fit: FitArima) => Promise<T>, signal?: AbortSignal): Promise<T> {
  let worker: Worker | undefined;
  const stop = async (): Promise<void> => {
    await worker?.terminate();
    worker = undefined;
  };
  const fit: FitArima = async (values, order, steps) => {
    worker ??= await startWorker();
    const ending = new AbortController();
    const end = (): void => ending.abort();
    const timer = setTimeout(end, GIVE_UP_MS);
    signal?.addEventListener('abort', end);
    try {
      signal?.throwIfAborted();
      worker.postMessage({ values, options: { ...order, ...METHOD }, steps });
      return ((await once(worker, 'message', { signal: ending.signal })) as [Prediction])[0];
    } catch {
      signal?.throwIfAborted();
      // Its memory cannot be trusted after a crash, so the next fit gets a new thread.
      await stop();
      return undefined;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
    }
  };
  try {
    return await work(fit);
  } finally {
    await stop();
  }
}

/**
 * Rejects if the package cannot be loaded, so that a broken install is not mistaken for a series that no model fits.
 */
async function startWorker(): Promise<Worker> {
  const workerData = createRequire(import.meta.url).resolve('arima');
  const worker = new Worker(WORKER, { eval: true, workerData, execArgv: [] });
  // A fit that crashes just after it was abandoned would otherwise end the process.
  worker.on('error', () => undefined);
  await once(worker, 'message');
  return worker;
}
