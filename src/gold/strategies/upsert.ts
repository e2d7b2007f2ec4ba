/** A filter and projection of one silver table: only the new rows are read. */
import { present } from '../../core/errors.js';
import { countRows } from '../../delta/snapshot.js';
import { columnStatistics } from '../../delta/statistics.js';
import { idents } from '../../sql/quote.js';
import { defineSources, readInput } from '../scan.js';
import { writeRows } from '../write/files.js';
import { merge, STORED } from '../write/merge.js';
import { candidates, namesOf, survivors } from '../write/rows.js';
import { assignNumbers, withNumbers } from '../write/surrogate.js';
import { prepareAffected } from './affected.js';
import { type Changes, type Incremental, type InputChange, NO_CHANGE, type StrategyContext } from './context.js';

/** For a query over one silver table: a WITH clause that defines its source as only the new rows, and their count. */
export async function newRows(work: StrategyContext, changes: Changes): Promise<{ sources: string; count: number }> {
  const [table, { added }] = present([...changes][0], 'a changed input');
  const rows = await readInput(work, table, present(work.inputs.get(table), table), { files: added });
  return { sources: defineSources(work.model, [rows]), count: countRows(added) };
}

export const append: Incremental = {
  async apply(work, changes) {
    const { sources, count } = await newRows(work, changes);
    const add = await writeRows(work, `${sources} ${candidates(work.model, work.model.sql)}`, { atMost: count });
    return { add, remove: [], rows: countRows(add) };
  },
};

/**
 * Whether every new row has a higher `_seq` than every old one. Workers that share a stream may commit out of order,
 * and then a new row need not be its key's latest arrival.
 */
function isInOrder({ before, added }: InputChange): boolean {
  const highest = before.files.reduce((most, file) => Math.max(most, Number(columnStatistics(file, '_seq').max)), 0);
  return added.every((file) => Number(columnStatistics(file, '_seq').min) > highest);
}

export const upsert: Incremental = {
  async apply(work, changes) {
    const { model, session } = work;
    if (![...changes.values()].every(isInOrder)) return (await prepareAffected(session, model)).apply(work, changes);
    const { sources } = await newRows(work, changes);
    const batch = await session.materialize('batch', `${sources} ${candidates(model, model.sql)}`);
    if (batch.rows === 0) return NO_CHANGE;
    const ranges = await assignNumbers(work, batch.name);
    // The stored row has already beaten its key's earlier rows, so only it competes with the new ones. It arrived
    // before all of them, hence the arrival number 0.
    const rivals = `from ${batch.name} union all select ${idents(namesOf(model.selected))}, 0 from ${STORED}`;
    const wanted = await withNumbers(work, survivors(model, rivals), ranges);
    return merge(work, wanted, { scope: { relation: batch.name, columns: model.key }, atMost: batch.rows });
  },
};
