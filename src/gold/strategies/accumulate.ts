/** GROUP BY: only the changed rows are aggregated, then combined with the stored partial results. */
import { ownerOfPiece } from '../../lake/stored/pieces.js';
import type { Session } from '../../sql/session.js';
import type { Model } from '../plan/bind.js';
import { reachOf } from '../query/ties.js';
import type { Precedent } from '../state.js';
import { namesOf } from '../write/rows.js';
import { prepareRecompute, type Recompute } from './affected.js';
import { type Incremental, NO_CHANGE } from './context.js';
import { type Folding, prepareFolding } from './folding.js';
import { deltaOf } from './passes.js';

export async function prepareAccumulate(
  session: Session,
  model: Model,
  precedent: Precedent,
): Promise<Incremental | undefined> {
  const folding = await foldingFor(session, model, precedent);
  if (!folding) return undefined;
  let recompute: Recompute | undefined;
  return {
    hidden: folding.hidden,
    async apply(work, changes) {
      const delta = await deltaOf(work, changes);
      if (delta.passes.length === 0) return NO_CHANGE;
      if (delta.onlyAdds || (folding.canRetract && delta.isRepeatable)) return folding.fold(work, delta);
      recompute ??= await prepareRecompute(work.session, model, folding.hidden.sql);
      return recompute(work, delta);
    },
  };
}

/**
 * Taking rows out of a total needs counts, to know when a group or a sum has none left. They are stored where rows go
 * in the ordinary course of things, unless the table exists without them.
 */
async function foldingFor(session: Session, model: Model, { fields }: Precedent): Promise<Folding | undefined> {
  const { sources, relation } = model.query;
  const losesRows = sources.some((source) => !source.table.startsWith('silver.') || reachOf(relation, source).tie);
  const counted =
    losesRows || ownerOfPiece(model.definition.table) ? await prepareFolding(session, model, true) : undefined;
  const fits = fields.length === 0 || counted?.hidden.fields.every(({ name }) => namesOf(fields).includes(name));
  return counted?.canRetract && fits ? counted : prepareFolding(session, model, false);
}
