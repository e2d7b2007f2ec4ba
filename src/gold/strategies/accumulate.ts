/** GROUP BY over one silver table: only the new rows are aggregated, then combined with the stored partial results. */
import type { Session } from '../../sql/session.js';
import type { Model } from '../plan/bind.js';
import type { Incremental } from './context.js';
import { prepareFolding } from './folding.js';
import { fromClause, joinsOf } from './joins.js';
import { newRows } from './upsert.js';

export async function prepareAccumulate(session: Session, model: Model): Promise<Incremental | undefined> {
  const folding = await prepareFolding(session, model, fromClause(await joinsOf(session, model.query)));
  return (
    folding && {
      hidden: folding.hidden,
      apply: async (work, changes) => folding.fold(work, (await newRows(work, changes)).sources),
    }
  );
}
