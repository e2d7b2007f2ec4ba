/** For a change on the optional side of a join: finds the rows of the other side that it may affect. */
import { unique } from '../../core/collections.js';
import { spokenName } from '../plan/planner.js';
import { type Equality, otherBranches, pathTo } from '../query/graph.js';
import type { Source } from '../query/sources.js';
import type { Tie } from '../query/ties.js';
import { sourceRows } from '../scan.js';
import { StartOver, type StrategyContext } from './context.js';
import type { InputRows } from './input-rows.js';
import { keyColumn, termSql } from './lookup.js';
import { type Narrowing, ofOneRow, withoutNulls } from './narrowing.js';

/** Restricts `narrowing` to the rows that a changed row matches, now or before. `probe` is used up to find them. */
export async function restrictToTied(
  work: StrategyContext,
  narrowing: Narrowing,
  probe: Narrowing,
  source: Source,
  { came, went }: InputRows,
  { join, side, isLinear, equalities }: Tie,
): Promise<void> {
  for (const branch of isLinear ? otherBranches(pathTo(side, source)) : [side]) probe.empty(branch);
  probe.fix(source, went ? [came, went] : [came]);
  await probe.spread(side, () => equalities.some(([own]) => probe.isNarrowed(own)));

  const known = equalities.filter(([own]) => probe.isNarrowed(own));
  const tied = ofOneRow(known.length > 0 ? known : equalities);
  const [own, others] = [tied.map(([column]) => column), tied.map(([, column]) => column)];
  const keys = await probe.keysOf(own);
  if (join.isNullAware) {
    const nulls = await work.session.rows(`select 1 from ${keys} where ${keyColumn(0)} is null limit 1`);
    if (nulls.length > 0) throw new StartOver(`a NULL in ${spokenName(source.table)} bears on every row`);
    return narrowing.restrict(others, { relation: `(from ${keys} union all select null)`, nullable: [0] });
  }
  await narrowing.restrict(others, withoutNulls(keys, tied.length));
  // A full join passes no values on. It also keeps the changed rows that have NULL there.
  if (join.kind === 'full' && (await areAlike(work, tied)))
    await narrowing.restrict(own, { relation: keys, nullable: own.map((_, index) => index) });
}

/** Whether comparing the columns casts no two values to the same, as it does the texts `1` and `01` beside a number. */
async function areAlike({ session, model }: StrategyContext, equalities: readonly Equality[]): Promise<boolean> {
  for (const columns of equalities) {
    const kinds: string[] = [];
    for (const term of columns.flatMap(({ terms }) => terms)) {
      const [column] = await session.describe(
        `select ${await termSql(session, term)} from ${sourceRows(model, term.source)}`,
      );
      kinds.push(/^(VARCHAR|FLOAT|DOUBLE)$/.exec(String(column?.engineType))?.[0] ?? 'exact');
    }
    if (unique(kinds).length > 1) return false;
  }
  return true;
}
