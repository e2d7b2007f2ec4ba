import { expect, onTestFinished } from 'vitest';
import { bronzeStage } from '../../../src/bronze/stage.js';
import { markOf } from '../../../src/lake/marks.js';
import { BRONZE_MARKS } from '../../../src/lake/stored/bronze.js';
import { Journal } from '../../../src/runtime/journal.js';
import { runBatch } from '../../../src/runtime/loop.js';
import { Scheduler } from '../../../src/runtime/scheduler.js';
import { landingJob } from '../../../src/sources/landing/scanner.js';

/** Starts the landing feed and its bronze stages, and no other part of the pipeline. */
export async function start(p, once) {
  const context = await p.open();
  const stop = new AbortController();
  const seen = { failures: [], notes: [], batches: 0 };
  const reporter = {
    note: (note) => seen.notes.push(note),
    backlog() {},
    failed: (e) => seen.failures.push(e.message),
  };
  const journal = new Journal(context.config.checkpoints, context.logger);
  const step = async (stage) => {
    const { status } = await runBatch(context, stage, { journal, reporter }).catch((error) => {
      reporter.failed(error);
      return { status: 'failed' };
    });
    if (status === 'committed') seen.batches++;
    return status;
  };
  const scheduler = new Scheduler({ once, signal: stop.signal, step });
  const job = landingJob(context, (stream, source) => bronzeStage(context, stream, source));
  const close = async () => {
    stop.abort();
    await Promise.all([scheduler.idle(), job.close()]);
  };
  onTestFinished(close);
  await job.start({
    once,
    signal: stop.signal,
    add: (stage) => scheduler.add(stage),
    wake: (id) => scheduler.wake(id),
    catchUp: (id) => scheduler.catchUp(id),
    reporter: () => reporter,
  });
  return { job, seen, close };
}

export async function load(p) {
  const { job, seen, close } = await start(p, true);
  await job.drain();
  await close();
  return seen;
}

export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 50 });
export const bronzeRows = async (p) => markOf(await (await p.open()).lake.snapshot('bronze.t'), BRONZE_MARKS.seq);
