import { createFolders } from '../config/folders.js';
import { messageOf } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import type { BatchRecord } from '../runtime/journal.js';
import { type RunSummary, Service } from '../runtime/service.js';
import { readStatus } from '../status/status.js';
import { markFailed, markInterrupted } from './exit.js';
import { print } from './output/print.js';
import { formatCount, formatElapsed, plural } from './output/text.js';
import { showProgress } from './progress.js';
import { formatNextSteps } from './views/next-steps.js';
import { formatStatus } from './views/status.js';

export interface RunOptions {
  readonly once?: boolean;
  readonly port?: number;
  readonly server: boolean;
}

export async function run(context: Context, options: RunOptions, signal: AbortSignal): Promise<void> {
  const { once = false } = options;
  const service = await Service.open(context, { once, signal });
  service.on('batch', (batch) => logBatch(context, batch, once ? 'debug' : 'info'));
  signal.addEventListener('abort', () => context.logger.info({}, 'Stopping; a second signal exits at once'));
  await (once ? runOnce(service, signal) : watch(service, options));
}

async function runOnce(service: Service, signal: AbortSignal): Promise<void> {
  const { context } = service;
  const summary = await work(service);
  const status = await readStatus(context, service.activity.report());
  print(headline(summary), '', await formatStatus(status));
  if (process.stdout.isTTY && summary.batches > 0) print('', formatNextSteps(context.config, status));
  if (summary.stopped) markInterrupted(signal);
  else if (summary.failures.length > 0) markFailed();
}

/** Runs until stopped. A requested stop counts as success, even if batches failed earlier. */
async function watch(service: Service, { server: serves, port }: RunOptions): Promise<void> {
  const { context } = service;
  const server = serves ? await (await import('../server/server.js')).startServer(service, { port }) : undefined;
  const greet = async (): Promise<void> => {
    const status = await readStatus(context, service.activity.report());
    print('', await formatStatus(status), '', formatNextSteps(context.config, status, server?.url), '');
    print(`Watching ${context.config.landing} for new files. Ctrl-C stops.`);
  };
  service.once('caughtUp', () => void greet().catch((error: unknown) => context.logger.warn({}, messageOf(error))));
  try {
    await work(service);
  } finally {
    await server?.close();
  }
}

async function work(service: Service): Promise<RunSummary> {
  await createFolders(service.context.config);
  const hideProgress = showProgress(service);
  return service.run().finally(hideProgress);
}

function logBatch({ logger }: Context, record: BatchRecord, level: 'debug' | 'info'): void {
  const { stage, batch, version, rows_in, rows_out, duration_ms } = record;
  const message = `${plural(rows_in, 'row')} in, ${formatCount(rows_out)} out, in ${formatElapsed(duration_ms)}`;
  logger[level]({ stage, batch, version, rows_in, rows_out, duration_ms }, message);
}

function headline({ batches, failures, stopped }: RunSummary): string {
  const done = `${plural(batches, 'batch', 'batches')} in ${formatElapsed(performance.now())}`;
  if (stopped) return `Stopped after ${done}. The next run goes on from here.`;
  if (failures.length > 0) return `Committed ${done}, with ${plural(failures.length, 'failure')}.`;
  return batches > 0 ? `Committed ${done}.` : 'Nothing new.';
}
