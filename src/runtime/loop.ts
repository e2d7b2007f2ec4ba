/** The one micro-batch loop: plan, stage, commit, record. */
import { settle, withCompanion } from '../lake/companion.js';
import type { Context } from '../lake/context.js';
import { markOf, toTxns } from '../lake/marks.js';
import type { Reporter, Stage } from '../lake/stage.js';
import type { BatchRecord, Journal } from './journal.js';

/** Vacuum deletes files that no commit has named after a day, so a batch that has slept longer must not commit. */
const LONGEST_BATCH_MS = 23 * 3600_000;

export type Outcome =
  | { readonly status: 'idle' }
  | { readonly status: 'committed'; readonly record: BatchRecord }
  /** Someone else moved the table first. The staged files are left for vacuum, and the stage plans again. */
  | { readonly status: 'conflict'; readonly reason: string };

export interface LoopOptions {
  readonly journal: Journal;
  readonly reporter: Reporter;
  /** Abandons the batch, unless it has reached its commit. */
  readonly signal?: AbortSignal;
}

export async function runBatch(context: Context, stage: Stage, options: LoopOptions): Promise<Outcome> {
  const { lake, engine, clock, logger } = context;
  const { journal, reporter, signal } = options;
  const table = lake.table(stage.table);
  const started = clock();

  const base = await table.snapshot();
  await settle(lake, stage.table, base);
  const batch = await stage.plan(base, reporter);
  if (!batch) return { status: 'idle' };

  // Every batch moves this mark, so of two that start from the same position only one can commit.
  const batchMark = `batch:${stage.id}`;
  const number = (markOf(base, batchMark) ?? 0) + 1;
  const plan = { stage: stage.id, batch: number, started_at: new Date(started).toISOString(), input: batch.input };
  await journal.planned(plan);

  const staged = await engine.session((session) => batch.stage(session), signal);
  if (!staged) return { status: 'idle' };
  signal?.throwIfAborted();
  if (clock() - started > LONGEST_BATCH_MS) return { status: 'conflict', reason: 'the staged files are too old' };

  const { change, companion, metrics } = staged;
  const summary = { ...plan, input: undefined, duration_ms: clock() - started, ...metrics };
  const txns = { ...change.txns, ...toTxns({ [batchMark]: number }) };
  const info = { ...change.info, batch: summary };
  const result = await table.commit(base, withCompanion(base, { ...change, txns, info }, companion));
  if (result.status === 'conflict') {
    logger.debug({ stage: stage.id }, `Planning again: ${result.reason}`);
    return result;
  }
  if (companion) await settle(lake, stage.table, result.snapshot);

  const { version } = result.snapshot;
  const record = { ...plan, table: stage.table, version, duration_ms: clock() - started, ...metrics };
  await journal.committed(record);
  await staged.committed?.();
  return { status: 'committed', record };
}
