/** Brings one table up to date with its inputs: a gold table by the last step of its query, or one of its pieces. */
import { isDeepStrictEqual } from 'node:util';
import { sum } from '../core/collections.js';
import { messageOf } from '../core/errors.js';
import type { Change } from '../delta/change.js';
import { sameType } from '../delta/schema.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import type { Lake } from '../lake/lake.js';
import { type Marks, toTxns } from '../lake/marks.js';
import { isHidden } from '../lake/stored/hidden.js';
import { countChanges } from '../sql/scan-changes.js';
import type { Session } from '../sql/session.js';
import type { Update } from './changes.js';
import { isLongOverflow, isRaised } from './errors.js';
import type { Step } from './plan/compile.js';
import { type Inputs, positionMarks } from './positions.js';
import { GOLD_MARKS, GOLD_PROPERTIES, goldState } from './state.js';
import { applyCandidates } from './strategies/apply.js';
import { type FileChange, NO_CHANGE, StartOver, type StrategyContext } from './strategies/context.js';
import { allCandidates } from './strategies/recompute.js';

export interface StepBatch {
  readonly step: Step;
  readonly base: Snapshot | undefined;
  /** They may include tables that the step does not read. */
  readonly inputs: Inputs;
  readonly update: Update;
  readonly now: number;
}

export interface StepResult {
  readonly work: StrategyContext;
  /** The one that was really done. */
  readonly update: Update;
  readonly written: FileChange;
}

export async function runStep(lake: Lake, session: Session, batch: StepBatch): Promise<StepResult> {
  const { step, base, inputs, now } = batch;
  const { model, layout, incremental } = step;
  const planned = feasible(batch);
  const files = planned.kind === 'anew' ? [] : (base?.files ?? []);
  const work = { lake, session, exports: model.definition.exports, model, layout, files, inputs };
  const startOver = async (update: Update): Promise<StepResult> => {
    session.expectRows(sum(model.query.sources.map(({ table }) => countRows(inputs.get(table)?.files))));
    return { work, update, written: await applyCandidates(work, await allCandidates(work, now, incremental?.hidden)) };
  };
  if (planned.kind !== 'changes') return startOver(planned);
  if (!incremental || planned.changes.size === 0) return { work, update: planned, written: NO_CHANGE };
  try {
    session.expectRows(rowsRead(planned, inputs));
    return { work, update: planned, written: await incremental.apply(work, planned.changes) };
  } catch (error) {
    if (error instanceof StartOver) return startOver({ kind: 'whole', why: error.message });
    if (session.signal?.aborted === true || isRaised(error) || isLongOverflow(error)) throw error;
    // A full run can still succeed: vacuum may have deleted files of an input's earlier version, or the SQL may have
    // failed on an old row that has since been replaced.
    return startOver({ kind: 'whole', why: `the changes alone could not be worked in (${kindOf(error)})` });
  }
}

/** This goes into gold's log, so it names only the kind of error: the message may quote an input's values. */
export function kindOf(error: unknown): string {
  return /^[A-Za-z ]+ Error(?=:)/.exec(messageOf(error))?.[0] ?? 'an error';
}

function feasible({ base, update, step }: StepBatch): Update {
  if (update.kind === 'anew') return update;
  if (!base || !fits(base, step)) return { kind: 'anew', why: 'its columns changed' };
  if (update.kind === 'whole') return update;
  const isRead = (table: string): boolean => step.model.query.sources.some((source) => source.table === table);
  const changes = new Map([...update.changes].filter(([table]) => isRead(table)));
  return changes.size === 0 || step.incremental
    ? { kind: 'changes', changes }
    : { kind: 'whole', why: step.choice.reason };
}

/** Whether the stored rows have the step's columns and key. What a column's metadata says may differ. */
function fits(base: Snapshot, { layout: { fields, partitionBy }, model }: Step): boolean {
  return (
    base.fields.length === fields.length &&
    base.fields.every((old, index) => {
      const wanted = fields[index];
      return old.name === wanted?.name && sameType(old.type, wanted.type) && isHidden(old) === isHidden(wanted);
    }) &&
    isDeepStrictEqual(base.metadata.partitionColumns, partitionBy) &&
    isDeepStrictEqual(goldState(base).key, model.key)
  );
}

export function rowsRead(update: Update, inputs: Inputs): number {
  return update.kind === 'changes'
    ? sum([...update.changes.values()].map((change) => countChanges(change).came))
    : sum([...inputs.values()].map(({ files }) => countRows(files)));
}

/** The commit for a step's result. `more` adds to, or replaces, what any such table records about itself. */
export function changeOf(
  { step: { model, layout, choice }, base, inputs, now }: StepBatch,
  { update, written }: StepResult,
  more: { readonly marks: Marks; readonly properties?: Record<string, string> },
): Change {
  const { definition, key, sortBy } = model;
  const { deletion_vectors, description } = definition.settings;
  const refreshed = update.kind !== 'changes' && { [GOLD_MARKS.refreshed]: Math.round(now) };
  return {
    operation: update.kind === 'anew' ? 'WRITE' : 'MERGE',
    layout,
    deletionVectors: deletion_vectors,
    description,
    properties: {
      [GOLD_PROPERTIES.definition]: definition.digest,
      [GOLD_PROPERTIES.strategy]: choice.strategy,
      [GOLD_PROPERTIES.reason]: choice.reason,
      [GOLD_PROPERTIES.key]: JSON.stringify(key),
      [GOLD_PROPERTIES.inputs]: JSON.stringify(definition.inputs),
      [GOLD_PROPERTIES.sortBy]: JSON.stringify(sortBy),
      ...more.properties,
    },
    add: written.add,
    remove: update.kind === 'anew' ? (base?.files ?? []) : written.remove,
    txns: toTxns({ ...positionMarks(inputs), ...refreshed, ...more.marks }),
  };
}
