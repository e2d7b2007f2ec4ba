/**
 * Brings a gold table's pieces up to the input versions of its batch. Each commits on its own, with its position, so
 * one that got ahead of its owner before a crash simply has less to do next time. The owner records which version of
 * each piece it has taken in.
 */
import { present } from '../core/errors.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { Lake, TableName } from '../lake/lake.js';
import type { Session } from '../sql/session.js';
import { type Update, updateFor } from './changes.js';
import type { Step } from './plan/compile.js';
import { spokenName } from './plan/planner.js';
import { type Inputs, positionIn } from './positions.js';
import { goldState } from './state.js';
import { changeOf, runStep } from './step.js';

/** Another process has taken a piece beyond the batch's inputs. The batch must take newer ones. */
export class Overtaken extends Error {}

export interface PiecesBatch {
  readonly inputs: Inputs;
  /** Earlier snapshots of inputs and pieces, which save replaying their logs. */
  readonly seen?: Inputs;
  readonly isRebuild?: boolean;
  readonly now: number;
}

export interface Advanced {
  /** The batch's inputs, and each piece as of those. */
  readonly tables: Inputs;
  /** The batch's `seen`, with each piece as it was before. */
  readonly seen: Inputs;
  /** Which pieces started over, and why. */
  readonly recomputed: readonly string[];
}

export async function advancePieces(
  lake: Lake,
  session: Session,
  pieces: readonly Step[],
  batch: PiecesBatch,
): Promise<Advanced> {
  const [tables, seen] = [new Map(batch.inputs), new Map(batch.seen)];
  const recomputed = new Map<TableName, string>();
  for (const step of pieces) {
    const { table, inputs: read } = step.model.definition;
    const inputs = only(tables, read);
    let found: Snapshot | undefined;
    const committed = await lake.table(table).commitWithRetry(async (base) => {
      found = base;
      if (base && (await isAhead(lake, base, inputs))) throw new Overtaken();
      const update = await dueUpdate(lake, step, base, inputs, { ...batch, seen });
      if (!update) return undefined;
      const own = { step, base, inputs, update, now: batch.now };
      const result = await runStep(lake, session, own);
      if (result.update.kind !== 'changes') recomputed.set(table, `${spokenName(table)}: ${result.update.why}`);
      // Of two processes that start from the same version, this mark lets only one commit.
      return changeOf(own, result, { marks: { [`batch:${table}`]: (base?.version ?? -1) + 2 } });
    });
    if (committed && found) seen.set(table, found);
    tables.set(table, present(committed ?? found, table));
  }
  return { tables, seen, recomputed: [...recomputed.values()] };
}

export function only(tables: Inputs, names: readonly TableName[]): Inputs {
  return new Map(names.map((name) => [name, present(tables.get(name), name)]));
}

async function dueUpdate(
  lake: Lake,
  { model: { definition } }: Step,
  base: Snapshot | undefined,
  inputs: Inputs,
  { isRebuild, seen }: PiecesBatch,
): Promise<Update | undefined> {
  if (!base) return { kind: 'anew', why: 'it is new' };
  if (isRebuild) return { kind: 'anew', why: 'a rebuild' };
  if (goldState(base).definition !== definition.digest) return { kind: 'anew', why: 'its definition changed' };
  return updateFor(lake, definition, base, inputs, seen);
}

async function isAhead(lake: Lake, piece: Snapshot, inputs: Inputs): Promise<boolean> {
  for (const [table, input] of inputs) {
    if (positionIn(piece, table, input) !== undefined) continue;
    const newest = await lake.snapshot(table);
    if (newest && positionIn(piece, table, newest) !== undefined) return true;
  }
  return false;
}
