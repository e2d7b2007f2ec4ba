/** The one micro-batch loop: plan, stage, commit, record. */
import { newFiles } from '../delta/deletion-vectors/mark.js';
import { isFencedSince } from '../delta/fence.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { markOf, toTxns } from '../lake/marks.js';
import { applyOutbox, withOutbox } from '../lake/outbox.js';
import { unlessPurged } from '../lake/purged.js';
import type { Reporter, Stage, Staged } from '../lake/stage.js';
import { underWay } from '../lake/under-way.js';
import type { Session } from '../sql/session.js';
import type { Usage } from '../sql/usage.js';
import type { BatchPlan, BatchRecord, Journal } from './journal.js';

/** Vacuum deletes uncommitted files after a day, so an older batch (say, on a suspended machine) must not commit. */
const LONGEST_BATCH_MS = 23 * 3600_000;

export type Outcome =
  | { readonly status: 'idle' }
  | { readonly status: 'committed'; readonly record: BatchRecord }
  /** Another writer committed first. The staged files are left for vacuum, and the stage plans again. */
  | { readonly status: 'conflict'; readonly reason: string };

export interface LoopOptions {
  readonly journal: Journal;
  readonly reporter: Reporter;
  /** Abandons the batch, unless it has reached its commit. */
  readonly signal?: AbortSignal;
}

const PURGED: Outcome = { status: 'conflict', reason: 'the table was purged' };

export function runBatch(context: Context, stage: Stage, options: LoopOptions): Promise<Outcome> {
  return underWay(context.lake, attemptBatch(context, stage, options));
}

async function attemptBatch(context: Context, stage: Stage, options: LoopOptions): Promise<Outcome> {
  const { lake, engine, clock, logger } = context;
  const started = clock();
  const caughtUpSnapshot = async (): Promise<Snapshot | undefined> => {
    const snapshot = await lake.snapshot(stage.table);
    await applyOutbox(lake, stage.table, snapshot);
    return snapshot;
  };

  let base = await caughtUpSnapshot();
  const planned = base;
  const batch = await stage.plan(base, options.reporter);
  if (!batch) return { status: 'idle' };
  const announce = async (): Promise<BatchPlan> => {
    const number = (markOf(base, batchMark(stage)) ?? 0) + 1;
    const plan = { stage: stage.id, batch: number, started_at: new Date(started).toISOString(), input: batch.input };
    await options.journal.planned(plan);
    return plan;
  };
  let plan = await announce();

  const work = async (session: Session): Promise<Outcome> => {
    let staged = await batch.stage(session);
    if (!staged) return { status: 'idle' };
    for (;;) {
      const outcome = await commit(context, stage, options, { base, plan, staged, started, usage: session.usage });
      if (outcome.status !== 'conflict') return outcome;
      logger.debug({ stage: stage.id, conflict: true }, `Lost a race: ${outcome.reason}`);
      if (!staged.rebase || clock() - started > LONGEST_BATCH_MS) return outcome;
      base = await caughtUpSnapshot();
      if (isFencedSince(planned, base)) return PURGED;
      staged = await staged.rebase(base);
      if (!staged) return outcome;
      plan = await announce();
    }
  };
  return (await unlessPurged(lake.table(stage.table), planned, engine.session(work, options.signal))) ?? PURGED;
}

/** Every batch increments this mark, so of two that start from the same position only one can commit. */
function batchMark(stage: Stage): string {
  return `batch:${stage.id}`;
}

interface Attempt {
  readonly base: Snapshot | undefined;
  readonly plan: BatchPlan;
  readonly staged: Staged;
  readonly started: number;
  readonly usage: Usage;
}

async function commit(
  { lake, clock }: Context,
  stage: Stage,
  options: LoopOptions,
  attempt: Attempt,
): Promise<Outcome> {
  const { base, plan, staged, started, usage } = attempt;
  const { change, outbox } = staged;
  // Bronze and the ledger write their files without the session.
  usage.wrote([...newFiles(change), ...newFiles(outbox?.change ?? {})]);
  const metrics = { ...staged.metrics, rows_scanned: usage.rowsScanned, bytes_written: usage.bytesWritten };
  options.signal?.throwIfAborted();
  if (clock() - started > LONGEST_BATCH_MS) return { status: 'conflict', reason: 'the staged files are too old' };

  const txns = { ...change.txns, ...toTxns({ [batchMark(stage)]: plan.batch }) };
  const info = { ...change.info, batch: { ...plan, input: undefined, duration_ms: clock() - started, ...metrics } };
  const whole = await withOutbox(lake, base, { ...change, txns, info }, outbox);
  const result = await lake.table(stage.table).commit(base, whole);
  if (result.status === 'conflict') return result;
  if (outbox) await applyOutbox(lake, stage.table, result.snapshot);

  const { version } = result.snapshot;
  const record = { ...plan, table: stage.table, version, duration_ms: clock() - started, ...metrics };
  await options.journal.committed(record);
  await staged.committed?.();
  return { status: 'committed', record };
}
