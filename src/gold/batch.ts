/** One batch of a gold table: from an update that is due to the change that is to be committed. */
import { unique } from '../core/collections.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import type { Staged } from '../lake/stage.js';
import { cast } from '../sql/casts.js';
import { ident } from '../sql/quote.js';
import type { Session } from '../sql/session.js';
import { newestInputs, type Update, updateFor } from './changes.js';
import { explained, isEngineError, isLongOverflow } from './errors.js';
import { advancePieces, only, Overtaken, type PiecesBatch } from './pieces.js';
import { compile, type Compiled, type Step } from './plan/compile.js';
import type { Definition } from './plan/definition.js';
import type { Inputs } from './positions.js';
import { atTime } from './query/clock.js';
import { GOLD_MARKS, GOLD_PROPERTIES, goldState, NO_PRECEDENT, type Precedent } from './state.js';
import { changeOf, kindOf, rowsRead, runStep, type StepBatch } from './step.js';
import { checkExpectations } from './write/expectations.js';
import { candidates } from './write/rows.js';

export interface GoldBatch extends PiecesBatch {
  readonly definition: Definition;
  readonly base: Snapshot | undefined;
  readonly update: Update;
}

export interface StagedGold extends Staged {
  /** The rows that fail each expectation after the change. */
  readonly warned: ReadonlyMap<string, number>;
  /** The versions of the inputs and the pieces that it has taken in. */
  readonly read: Inputs;
}

export async function stageBatch(
  context: Context,
  session: Session,
  batch: GoldBatch,
  precedent = precedentOf(batch),
): Promise<StagedGold> {
  const { lake } = context;
  const { definition, base, inputs, update } = batch;
  try {
    const compiled = await compile(session, definition, inputs, precedent);
    const { last, recomputed } = await lastStep(context, session, batch, compiled);
    const result = await runStep(lake, session, last);
    const isFollowed = update.kind === 'changes' && result.update.kind === 'changes';
    const before =
      isFollowed && base ? { warned: goldState(base).warned, changed: [...update.changes.keys()] } : undefined;
    const warned = await checkExpectations(result.work, result.written, before);

    // A piece that was not read has no position, so the next batch starts over from it.
    const unread = compiled.pieces
      .map(({ model }) => model.definition.table)
      .filter((table) => !last.inputs.has(table));
    const marks = Object.fromEntries([
      ...[...warned].map(([name, rows]) => [GOLD_MARKS.warned + name, rows] as const),
      [GOLD_MARKS.updated, batch.now] as const,
      ...unread.map((table) => [GOLD_MARKS.inputId + table, 0] as const),
    ]);
    const change = changeOf(last, result, { marks, properties: propertiesOf(compiled) });
    const reasons =
      result.update.kind === 'changes'
        ? recomputed
        : [...(update.kind === 'changes' ? recomputed : []), result.update.why];
    const metrics = {
      rows_in: rowsRead(compiled.pieces.length > 0 ? update : result.update, inputs),
      rows_out: result.written.rows,
      strategy: compiled.summary.strategy,
      recomputed: reasons.join('; ') || undefined,
      files_added: result.written.add.length,
      files_removed: change.remove?.length ?? 0,
    };
    return { change, metrics, warned, read: last.inputs };
  } catch (error) {
    if (error instanceof Overtaken)
      return stageBatch(context, session, await withNewestInputs(context, batch), precedent);
    if (isLongOverflow(error) && !precedent.wideSums)
      return stageBatch(context, session, batch, { ...precedent, wideSums: true });
    throw explained(error, definition);
  }
}

function precedentOf({ base, definition, update }: GoldBatch): Precedent {
  const state = base && goldState(base);
  return update.kind !== 'anew' && state?.definition === definition.digest ? state : NO_PRECEDENT;
}

async function withNewestInputs({ lake }: Context, batch: GoldBatch): Promise<GoldBatch> {
  const { definition, base, update } = batch;
  const inputs = new Map([...batch.inputs, ...(await newestInputs(lake, definition)).inputs]);
  const newer = base && update.kind === 'changes' ? await updateFor(lake, definition, base, inputs) : undefined;
  return { ...batch, inputs, update: newer ?? update };
}

/** Brings the pieces up to date, and gives what is then left to do. */
async function lastStep(
  { lake }: Context,
  session: Session,
  batch: GoldBatch,
  compiled: Compiled,
): Promise<{ last: StepBatch; recomputed: readonly string[] }> {
  const { definition, base, update } = batch;
  const { pieces, last: step } = compiled;
  const stored = base && goldState(base);
  const isSamePlan =
    stored?.strategy === compiled.summary.strategy &&
    stored.pieces.map(({ digest }) => digest).join() === pieces.map(({ model }) => model.definition.digest).join();
  const replanned: Update =
    update.kind === 'changes' && !isSamePlan ? { kind: 'whole', why: 'its plan changed' } : update;
  if (pieces.length === 0) return { last: { ...batch, step, update: replanned }, recomputed: [] };
  try {
    const { tables, seen, recomputed } = await advancePieces(lake, session, pieces, batch);
    const read = only(tables, unique(step.model.query.sources.map(({ table }) => table)));
    const due = base && replanned.kind === 'changes' ? await updateFor(lake, definition, base, read, seen) : replanned;
    return {
      last: { ...batch, step, inputs: tables, update: due ?? { kind: 'changes', changes: new Map() } },
      recomputed,
    };
  } catch (error) {
    if (!isEngineError(error) || session.signal?.aborted === true) throw error;
    // A piece works out every column of every row. The query in one piece may never come to the value that failed.
    const failed: Update = { kind: 'whole', why: `a piece could not be computed (${kindOf(error)})` };
    const whole = { ...batch, step: inOnePiece(compiled, batch.now), update: update.kind === 'anew' ? update : failed };
    return { last: whole, recomputed: [] };
  }
}

/** The uncut query in the place of the last step. The hidden columns stay empty until that step runs again. */
function inOnePiece({ whole, last }: Compiled, now: number): Step {
  const { incremental } = last;
  if (!incremental?.hidden) return { ...last, model: whole };
  const empty = incremental.hidden.fields.map(({ name, type }) => `${cast('null', type)} as ${ident(name)}`);
  const sql = `select ${['*', ...empty].join(', ')} from (${candidates(whole, atTime(whole.sql, now))})`;
  return { ...last, model: whole, incremental: { ...incremental, hidden: { ...incremental.hidden, sql } } };
}

function propertiesOf({ whole, pieces, summary, wideSums }: Compiled): Record<string, string> {
  const { definition, historyOf } = whole;
  const listed = summary.pieces.map((piece, index) => ({ ...piece, digest: pieces[index]?.model.definition.digest }));
  return {
    [GOLD_PROPERTIES.strategy]: summary.strategy,
    [GOLD_PROPERTIES.reason]: summary.reason,
    [GOLD_PROPERTIES.expectations]: JSON.stringify(definition.expectations.map(({ name }) => name)),
    [GOLD_PROPERTIES.wideSums]: String(wideSums),
    ...(historyOf && { [GOLD_PROPERTIES.historyOf]: historyOf }),
    [GOLD_PROPERTIES.pieces]: JSON.stringify(listed),
  };
}
