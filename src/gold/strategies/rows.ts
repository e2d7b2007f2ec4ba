/** A query whose rows are stored as they are: those that came are added, and those that went are deleted. */
import { countRows } from '../../delta/snapshot.js';
import { idents } from '../../sql/quote.js';
import { writeRows } from '../write/files.js';
import { merge, STORED } from '../write/merge.js';
import { candidates, namesOf } from '../write/rows.js';
import { applyCandidates } from './apply.js';
import { type FileChange, type Incremental, NO_CHANGE, type StrategyContext } from './context.js';
import { deltaOf, overPasses } from './passes.js';

export const changedRows: Incremental = {
  async apply(work, changes) {
    const { session, model } = work;
    const delta = await deltaOf(work, changes);
    if (delta.passes.length === 0) return NO_CHANGE;
    const columns = idents(namesOf(model.selected));
    const signed = overPasses(delta, candidates(model, model.sql));
    if (delta.onlyAdds && model.key.length === 0)
      return append(
        work,
        `select ${columns} from (${signed})`,
        model.query.sources.length === 1 ? delta.count : undefined,
      );

    const net = await session.materialize(
      'net',
      `select ${columns}, sum(__sign)::bigint as __copies from (${signed}) group by ${columns} having __copies <> 0`,
    );
    if (net.rows === 0) return NO_CHANGE;
    if (model.key.length > 0) {
      // Each key has one row, so the row that came is all that the key has now.
      const scope = { relation: net.name, columns: model.key };
      return applyCandidates(work, `select ${columns} from ${net.name} where __copies > 0`, {
        scope,
        atMost: net.rows,
      });
    }

    // If a row that went is not stored, the query does not give what it once did, and the failure makes it start over.
    const wanted = `select ${columns} from (
      select ${columns}, unnest(range(if(sum(__copies) < 0, error('a row is missing'), sum(__copies)::bigint))) as __copy
      from (from ${net.name} union all select ${columns}, 1 from ${STORED}) group by ${columns})`;
    return merge(work, wanted, { scope: { relation: net.name, columns: namesOf(model.selected) } });
  },
};

async function append(work: StrategyContext, rows: string, atMost: number | undefined): Promise<FileChange> {
  const add = await writeRows(work, rows, { atMost });
  return { add, remove: [], rows: countRows(add) };
}
