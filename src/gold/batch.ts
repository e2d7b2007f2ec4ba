/** One batch of a gold table: from an update that is due to the change that is to be committed. */
import { sum } from '../core/collections.js';
import { messageOf } from '../core/errors.js';
import { layoutOf } from '../delta/change.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import type { Context } from '../lake/context.js';
import { toTxns } from '../lake/marks.js';
import type { Staged } from '../lake/stage.js';
import type { Session } from '../sql/session.js';
import type { Update } from './changes.js';
import { compile, type Compiled } from './compile.js';
import type { Definition } from './definition.js';
import { checkExpectations } from './expect.js';
import { explained, isEngineError, isLongOverflow, isRaised } from './failures.js';
import { type Inputs, positionMarks } from './positions.js';
import { GOLD_MARKS, GOLD_PROPERTIES, goldState } from './state.js';
import { allCandidates } from './strategies/recompute.js';
import { settle } from './strategies/settle.js';
import { NO_CHANGE, type Work } from './work.js';

export interface GoldBatch {
  readonly definition: Definition;
  readonly base: Snapshot | undefined;
  readonly inputs: Inputs;
  readonly update: Update;
  readonly now: number;
}

export async function stageBatch(
  context: Context,
  session: Session,
  batch: GoldBatch,
  wideSums = hasWideSums(batch),
): Promise<Staged> {
  const { definition } = batch;
  const compiled = await compile(session, definition, batch.inputs, wideSums);
  const update = feasible(batch, compiled);
  try {
    return await carryOut(context, session, { ...batch, update }, compiled, wideSums);
  } catch (error) {
    if (session.signal?.aborted) throw error;
    if (isLongOverflow(error) && !wideSums) return stageBatch(context, session, batch, true);
    // Files of an earlier version may be gone, and rows may fail that met only on the way to the newest state.
    if (update.kind !== 'changes' || isRaised(error) || !(isEngineError(error) || isMissingFile(error)))
      throw explained(error, definition);
    context.logger.debug({ stage: definition.table }, `Running the whole query: ${messageOf(error)}`);
    const why = 'the changes alone could not be worked in';
    return stageBatch(context, session, { ...batch, update: { kind: 'whole', why } }, wideSums);
  }
}

function isMissingFile(error: unknown): boolean {
  return /ENOENT|NoSuchKey|BlobNotFound|not found|does not exist|is missing/i.test(messageOf(error));
}

function hasWideSums({ base, definition, update }: GoldBatch): boolean {
  const state = base && goldState(base);
  return update.kind !== 'anew' && state?.definition === definition.digest && state.wideSums;
}

function feasible({ base, update }: GoldBatch, { layout, choice, incremental }: Compiled): Update {
  if (update.kind === 'anew') return update;
  if (!base || JSON.stringify(layoutOf(base)) !== JSON.stringify(layout))
    return { kind: 'anew', why: 'its columns changed' };
  const isEmpty = update.kind === 'changes' && update.changes.size === 0;
  return update.kind === 'whole' || incremental || isEmpty ? update : { kind: 'whole', why: choice.reason };
}

async function carryOut(
  context: Context,
  session: Session,
  batch: GoldBatch,
  compiled: Compiled,
  wideSums: boolean,
): Promise<Staged> {
  const { lake } = context;
  const { definition, base, inputs, update, now } = batch;
  const { model, layout, incremental } = compiled;
  const replaced = update.kind === 'anew' ? (base?.files ?? []) : [];
  const files = update.kind === 'anew' ? [] : (base?.files ?? []);
  const work: Work = { lake, session, exports: definition.exports, model, layout, files, inputs };

  const changes = update.kind === 'changes' ? update.changes : undefined;
  let written = NO_CHANGE;
  if (!changes) written = await settle(work, await allCandidates(work, now, incremental?.hidden));
  else if (incremental && changes.size > 0) written = await incremental.apply(work, changes);

  const table = lake.table(definition.table);
  const warned = await checkExpectations(work, written, changes && base && goldState(base).warned).catch(
    async (error: unknown) => {
      // A failing table is tried again and again, and would leave these each time.
      await lake.storage.delete(written.add.map((file) => table.pathOf(file)));
      throw error;
    },
  );
  const marks = {
    ...positionMarks(inputs),
    ...(!changes && { [GOLD_MARKS.refreshed]: Math.round(now) }),
    ...Object.fromEntries([...warned].map(([name, rows]) => [GOLD_MARKS.warned + name, rows])),
  };
  const remove = [...replaced, ...written.remove];
  const read = changes
    ? [...changes.values()].map(({ added }) => added)
    : [...inputs.values()].map((input) => input.files);
  return {
    change: {
      operation: update.kind === 'anew' ? 'WRITE' : 'MERGE',
      layout,
      properties: propertiesOf(compiled, wideSums),
      add: written.add,
      remove,
      txns: toTxns(marks),
    },
    metrics: {
      rows_in: sum(read.map((added) => countRows(added))),
      rows_out: written.rows,
      strategy: compiled.choice.strategy,
      recomputed: update.kind === 'changes' ? undefined : update.why,
      files_added: written.add.length,
      files_removed: remove.length,
    },
  };
}

function propertiesOf({ model: { definition, key }, choice }: Compiled, wideSums: boolean): Record<string, string> {
  return {
    [GOLD_PROPERTIES.definition]: definition.digest,
    [GOLD_PROPERTIES.strategy]: choice.strategy,
    [GOLD_PROPERTIES.reason]: choice.reason,
    [GOLD_PROPERTIES.key]: JSON.stringify(key),
    [GOLD_PROPERTIES.inputs]: JSON.stringify(definition.inputs),
    [GOLD_PROPERTIES.expectations]: JSON.stringify(definition.expectations.map(({ name }) => name)),
    [GOLD_PROPERTIES.wideSums]: String(wideSums),
  };
}
