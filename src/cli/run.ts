import { messageOf } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import type { BatchRecord } from '../runtime/journal.js';
import { type RunSummary, Service } from '../runtime/service.js';
import { readStatus } from '../status/status.js';
import { runOnce } from '../supervisor/once.js';
import { Supervisor } from '../supervisor/supervisor.js';
import { markFailed, markInterrupted } from './exit.js';
import { print } from './output/print.js';
import { formatCount, formatElapsed, plural } from './output/text.js';
import { showProgress } from './progress.js';
import { onHangUp } from './signals.js';
import { formatNextSteps } from './views/next-steps.js';
import { formatStatus } from './views/status.js';

export interface RunOptions {
  readonly once?: boolean;
  readonly port?: number;
  readonly server: boolean;
}

export async function run(context: Context, options: RunOptions, signal: AbortSignal): Promise<void> {
  signal.addEventListener('abort', () => context.logger.info({}, 'Stopping; a second signal exits at once'));
  await (options.once ? catchUp(context, signal) : watch(context, options, signal));
}

async function catchUp(context: Context, signal: AbortSignal): Promise<void> {
  const service = await Service.open(context, { once: true, signal });
  service.on('batch', (batch) => logBatch(context, batch, 'debug'));
  const hideProgress = showProgress(service);
  const summary = await runOnce(service, signal).finally(hideProgress);
  const status = await readStatus(context, service.activity.report());
  print(headline(summary), '', await formatStatus(status));
  if (process.stdout.isTTY && summary.batches > 0) print('', formatNextSteps(context.config, status));
  if (summary.stopped) markInterrupted(signal);
  else if (summary.failures.length > 0) markFailed();
}

/** Runs until stopped. A requested stop counts as success, even if batches failed earlier. */
async function watch(first: Context, { server, port }: RunOptions, signal: AbortSignal): Promise<void> {
  const supervisor = new Supervisor(first, { signal, server: server ? { port } : undefined, reloads: true });
  let hideProgress: (() => void) | undefined;
  let hasGreeted = false;
  const greet = async ({ context, activity }: Service): Promise<void> => {
    if (hasGreeted) return;
    hasGreeted = true;
    const status = await readStatus(context, activity.report());
    print('', await formatStatus(status), '', formatNextSteps(context.config, status, supervisor.url), '');
    print(`Watching ${context.config.landing} for new files. Ctrl-C stops.`);
  };
  supervisor.on('service', (service) => {
    hideProgress?.();
    hideProgress = showProgress(service);
    service.on('batch', (batch) => logBatch(first, batch, 'info'));
    service.once(
      'caughtUp',
      () => void greet(service).catch((error: unknown) => first.logger.warn({}, messageOf(error))),
    );
  });
  onHangUp(() => supervisor.reload());
  await supervisor.run().finally(() => hideProgress?.());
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
