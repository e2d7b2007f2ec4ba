/** GROUP BY: only the changed rows are aggregated, then combined with the stored partial results. */
import { ownerOfPiece } from '../../lake/stored/pieces.js';
import type { Session } from '../../sql/session.js';
import type { Model } from '../plan/bind.js';
import { reachOf } from '../query/ties.js';
import type { Precedent } from '../state.js';
import { namesOf } from '../write/rows.js';
import { prepareRecompute, type Recompute } from './affected.js';
import { type Incremental, NO_CHANGE } from './context.js';
import { fold, type Folding, prepareFolding } from './folding.js';
import { deltaOf } from './passes.js';
import { retract } from './retraction.js';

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
      if (delta.onlyAdds) return fold(work, delta, folding);
      recompute ??= await prepareRecompute(work.session, model, folding.hidden.sql);
      const canRetract = delta.isRepeatable && model.definition.settings.surrogate_key === undefined;
      return canRetract ? retract(work, delta, folding, recompute) : recompute.apply(work, delta);
    },
  };
}

/**
 * Under an outer join, rows leave the NULL group whenever their match arrives, and recomputing that group reads
 * everything. So counts are stored that tell when it is empty, unless the table exists without them. A piece always
 * has them, since nobody sees its columns.
 */
async function foldingFor(session: Session, model: Model, { fields }: Precedent): Promise<Folding | undefined> {
  const { sources, relation } = model.query;
  const isCounted =
    ownerOfPiece(model.definition.table) !== undefined || sources.some((source) => reachOf(relation, source).tie);
  const counted = isCounted ? await prepareFolding(session, model, true) : undefined;
  const fits = fields.length === 0 || counted?.hidden.fields.every(({ name }) => namesOf(fields).includes(name));
  return counted && fits ? counted : prepareFolding(session, model, false);
}
