/** One batch of a gold table: from an update that is due to the change that is to be committed. */
import { messageOf } from '../core/errors.js';
import type { AddFile } from '../delta/actions.js';
import { hasLayout } from '../delta/change.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { toTxns } from '../lake/marks.js';
import type { Staged } from '../lake/stage.js';
import type { Session } from '../sql/session.js';
import type { Update } from './changes.js';
import { explained, isLongOverflow, isRaised } from './errors.js';
import { compile, type Compiled } from './plan/compile.js';
import type { Definition } from './plan/definition.js';
import { type Inputs, positionMarks } from './positions.js';
import { GOLD_MARKS, GOLD_PROPERTIES, goldState, NO_PRECEDENT, type Precedent } from './state.js';
import { applyCandidates } from './strategies/apply.js';
import { type FileChange, NO_CHANGE, type StrategyContext } from './strategies/context.js';
import { allCandidates } from './strategies/recompute.js';
import { checkExpectations } from './write/expectations.js';

export interface GoldBatch {
  readonly definition: Definition;
  readonly base: Snapshot | undefined;
  readonly inputs: Inputs;
  readonly update: Update;
  readonly now: number;
}

export interface StagedGold extends Staged {
  /** The rows that fail each expectation after the change. */
  readonly warned: ReadonlyMap<string, number>;
}

export async function stageBatch(
  context: Context,
  session: Session,
  batch: GoldBatch,
  precedent = precedentOf(batch),
): Promise<StagedGold> {
  const { definition, base, inputs, now } = batch;
  try {
    const compiled = await compile(session, definition, inputs, precedent);
    const { model, layout } = compiled;
    const planned = feasible(batch, compiled);
    const files = planned.kind === 'anew' ? [] : (base?.files ?? []);
    const work: StrategyContext = {
      lake: context.lake,
      session,
      exports: definition.exports,
      model,
      layout,
      files,
      inputs,
    };
    session.expectRows(countRows(filesRead(planned, inputs)));
    const { update, written } = await write(work, compiled, planned, now);
    const warned = await checkExpectations(
      work,
      written,
      update.kind === 'changes' ? base && goldState(base).warned : undefined,
    );
    return { ...staged({ ...batch, update }, compiled, written, warned), warned };
  } catch (error) {
    if (isLongOverflow(error) && !precedent.wideSums)
      return stageBatch(context, session, batch, { ...precedent, wideSums: true });
    throw explained(error, definition);
  }
}

function precedentOf({ base, definition, update }: GoldBatch): Precedent {
  const state = base && goldState(base);
  return update.kind !== 'anew' && state?.definition === definition.digest ? state : NO_PRECEDENT;
}

function feasible({ base, update }: GoldBatch, { model, layout, choice, incremental }: Compiled): Update {
  if (update.kind === 'anew') return update;
  const fits = base && hasLayout(base, layout) && JSON.stringify(goldState(base).key) === JSON.stringify(model.key);
  if (!fits) return { kind: 'anew', why: 'its columns changed' };
  if (update.kind === 'whole' || update.changes.size === 0 || incremental) return update;
  return { kind: 'whole', why: choice.reason };
}

/** Writes the update, and returns the one that was really done: if the incremental one fails, the whole query runs. */
async function write(
  work: StrategyContext,
  compiled: Compiled,
  update: Update,
  now: number,
): Promise<{ update: Update; written: FileChange }> {
  const { incremental } = compiled;
  if (update.kind !== 'changes')
    return { update, written: await applyCandidates(work, await allCandidates(work, now, incremental?.hidden)) };
  if (!incremental || update.changes.size === 0) return { update, written: NO_CHANGE };
  try {
    return { update, written: await incremental.apply(work, update.changes) };
  } catch (error) {
    if (work.session.signal?.aborted === true || isRaised(error) || isLongOverflow(error)) throw error;
    // A full run can still succeed: vacuum may have deleted files of an input's earlier version, or the SQL may have
    // failed on an old row that has since been replaced.
    // This goes into gold's log, so it names only the kind of error: the message may quote an input's values.
    const kind = /^[A-Za-z ]+ Error(?=:)/.exec(messageOf(error))?.[0] ?? 'an error';
    const why = `the changes alone could not be worked in (${kind})`;
    return write(work, compiled, { kind: 'whole', why }, now);
  }
}

function filesRead(update: Update, inputs: Inputs): AddFile[] {
  return update.kind === 'changes'
    ? [...update.changes.values()].flatMap(({ added }) => added)
    : [...inputs.values()].flatMap(({ files }) => files);
}

function staged(
  { base, inputs, update, now }: GoldBatch,
  compiled: Compiled,
  written: FileChange,
  warned: ReadonlyMap<string, number>,
): Staged {
  const marks = {
    ...positionMarks(inputs),
    ...(update.kind !== 'changes' && { [GOLD_MARKS.refreshed]: Math.round(now) }),
    ...Object.fromEntries([...warned].map(([name, rows]) => [GOLD_MARKS.warned + name, rows])),
  };
  const remove = update.kind === 'anew' ? (base?.files ?? []) : written.remove;
  return {
    change: {
      operation: update.kind === 'anew' ? 'WRITE' : 'MERGE',
      layout: compiled.layout,
      properties: propertiesOf(compiled),
      add: written.add,
      remove,
      txns: toTxns(marks),
    },
    metrics: {
      rows_in: countRows(filesRead(update, inputs)),
      rows_out: written.rows,
      strategy: compiled.choice.strategy,
      recomputed: update.kind === 'changes' ? undefined : update.why,
      files_added: written.add.length,
      files_removed: remove.length,
    },
  };
}

function propertiesOf({ model: { definition, key, historyOf }, choice, wideSums }: Compiled): Record<string, string> {
  return {
    [GOLD_PROPERTIES.definition]: definition.digest,
    [GOLD_PROPERTIES.strategy]: choice.strategy,
    [GOLD_PROPERTIES.reason]: choice.reason,
    [GOLD_PROPERTIES.key]: JSON.stringify(key),
    [GOLD_PROPERTIES.inputs]: JSON.stringify(definition.inputs),
    [GOLD_PROPERTIES.expectations]: JSON.stringify(definition.expectations.map(({ name }) => name)),
    [GOLD_PROPERTIES.wideSums]: String(wideSums),
    ...(historyOf && { [GOLD_PROPERTIES.historyOf]: historyOf }),
  };
}
