import { messageOf } from '../../core/errors.js';
import { backoff, repeat } from '../../core/retry.js';
import type { Job } from '../../lake/connector.js';
import type { Context } from '../../lake/context.js';
import type { Reporter } from '../../lake/stage.js';
import { openStorage } from '../../storage/open.js';
import { poll, timeToPoll, type UrlStream } from './poll.js';

const FIRST_RETRY_MS = 60_000;

/** Timers stand still while a machine sleeps, so a long wait is checked against the clock now and then. */
const LONGEST_SLEEP_MS = 600_000;

/**
 * Downloads into landing for the streams that have `url`; the landing job loads the files from there. `run --once`
 * always downloads, ignoring `every`, since whoever starts it (cron, say) has a schedule of their own.
 */
export function urlJob(context: Context): Job {
  const tasks: Promise<unknown>[] = [];
  const finish = async (): Promise<void> => void (await Promise.all(tasks));
  return {
    async start(host) {
      const landing = await openStorage(context.config.landing);
      for (const [stream, { url: config }] of Object.entries(context.config.streams)) {
        if (!config) continue;
        const polled = { context, stream, config, landing, signal: host.signal };
        const reporter = host.reporter(`download.${stream}`);
        tasks.push(
          host.once ? poll(polled).catch((error) => report(polled, reporter, error)) : watch(polled, reporter),
        );
      }
    },
    drain: finish,
    close: finish,
  };
}

function watch(polled: UrlStream, reporter: Reporter): Promise<void> {
  const { config, signal } = polled;
  let failures = 0;
  return repeat(signal, async () => {
    let waitMs: number;
    try {
      waitMs = await timeToPoll(polled);
      if (waitMs === 0) await poll(polled);
      failures = 0;
      reporter.note(undefined);
    } catch (error) {
      report(polled, reporter, error);
      waitMs = backoff({ firstMs: FIRST_RETRY_MS, longestMs: config.every }, ++failures);
    }
    return Math.min(waitMs, LONGEST_SLEEP_MS);
  });
}

function report({ signal }: UrlStream, reporter: Reporter, error: unknown): void {
  if (signal.aborted) return;
  reporter.failed(error instanceof Error ? error : new Error(messageOf(error)));
  reporter.note(`The last download failed: ${messageOf(error)}`);
}
