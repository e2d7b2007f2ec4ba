/** A filter and projection of one silver table: only the new rows are read. */
import { present } from '../../core/errors.js';
import { columnStatistics } from '../../delta/statistics.js';
import { idents } from '../../sql/quote.js';
import { merge, STORED } from '../write/merge.js';
import { candidates, namesOf, ownFields, survivors } from '../write/rows.js';
import { assignNumbers, withNumbers } from '../write/surrogate.js';
import { prepareAffected } from './affected.js';
import { type Incremental, type InputChange, NO_CHANGE } from './context.js';
import { deltaOf } from './passes.js';

/**
 * Whether rows were only added, and every new row has a higher `_seq` than every old one. Workers that share a stream may commit out of order,
 * and then a new row need not be its key's latest arrival.
 */
function isInOrder({ before, added, removed }: InputChange): boolean {
  if (removed.length > 0) return false;
  const highest = before.files.reduce((most, file) => Math.max(most, Number(columnStatistics(file, '_seq').max)), 0);
  return added.every((file) => Number(columnStatistics(file, '_seq').min) > highest);
}

export const upsert: Incremental = {
  async apply(work, changes) {
    const { model, session } = work;
    if (![...changes.values()].every(isInOrder)) return (await prepareAffected(session, model)).apply(work, changes);
    const { sources } = present((await deltaOf(work, changes)).passes[0], 'the new rows');
    const batch = await session.materialize('batch', `${sources} ${candidates(model, model.sql)}`);
    if (batch.rows === 0) return NO_CHANGE;
    const ranges = await assignNumbers(work, batch.name);
    // The stored row has already beaten its key's earlier rows, so only it competes with the new ones. It arrived
    // before all of them, hence the arrival number 0.
    const stored = [idents(namesOf(ownFields(model))), ...(model.borrowed ?? []).map(() => 'null'), '0'];
    const rivals = `from ${batch.name} union all select ${stored.join(', ')} from ${STORED}`;
    const wanted = await withNumbers(work, survivors(model, rivals), ranges);
    return merge(work, wanted, { scope: { relation: batch.name, columns: model.key }, atMost: batch.rows });
  },
};
