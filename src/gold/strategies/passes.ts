/**
 * The change in the rows of a query's FROM clause, as passes of the query over narrowed sources: the rows of the
 * positive passes are added, and those of the negative ones taken away.
 *
 * The sources are treated as changing one at a time. For `a join b` that is (changed a) join (old b), and then
 * (new a) join (changed b). For the `b` of `a left join b` it is the rows of `a` that the changed rows match, joined to
 * the new `b`, less the same joined to the old.
 */
import { sum } from '../../core/collections.js';
import { present } from '../../core/errors.js';
import { countRows, type Snapshot } from '../../delta/snapshot.js';
import { spokenName } from '../plan/planner.js';
import { isLinear, joinsIn, otherBranches, pathTo, type Relation, sourcesIn, type Step } from '../query/graph.js';
import type { Source } from '../query/sources.js';
import { reachOf } from '../query/ties.js';
import { sourceRows, withClauseOf } from '../scan.js';
import { type Changes, StartOver, type StrategyContext } from './context.js';
import { inputRows, type InputRows, rowsToRead } from './input-rows.js';
import { Narrowing } from './narrowing.js';
import { restrictToTied } from './tied-rows.js';

/** Below this, any way is quick. */
const FEW_ROWS = 100_000;

/** Scattered keys can make each pass read most of an input. A row that is only skipped costs less than one that is joined. */
const MOST_SCANS = 2;

export interface Pass {
  readonly sign: 1 | -1;
  /** The rows of each source, as `sourceRows` gives them. */
  readonly rows: readonly string[];
  /** A WITH clause that defines the sources as those. */
  readonly sources: string;
}

export interface Delta {
  readonly passes: readonly Pass[];
  readonly onlyAdds: boolean;
  /** False if a negative pass may give other rows than the query once did, because a join picks among ties. */
  readonly isRepeatable: boolean;
  /** A guess at the cost of the passes, where that of the whole query is 1. It is 0 for small inputs. */
  readonly cost: number;
  /** The input rows that changed. */
  readonly count: number;
}

export async function deltaOf(work: StrategyContext, changes: Changes): Promise<Delta> {
  const { sources, relation } = work.model.query;
  const sizeOf = ({ table }: Source): number => countRows(work.inputs.get(table)?.files);
  const total = sum(sources.map(sizeOf));
  const toRead = sum(sources.map(({ table }) => changes.get(table)).map((change) => (change ? rowsToRead(change) : 0)));
  if (total > FEW_ROWS && toRead > total) throw new StartOver('most of its input was rewritten');

  const changed: [Source, InputRows][] = [];
  for (const source of sources) {
    const change = changes.get(source.table);
    const rows = change && (await inputRows(work, source, change));
    if (rows) changed.push([source, rows]);
  }
  const shares = changed.map(([source, rows]) => {
    const { tie } = reachOf(relation, source);
    const name = spokenName(source.table);
    if (tie?.equalities.length === 0)
      throw new StartOver(`${name} changed, and no equality ties its rows to the others`);
    if (rows.went && pathTo(relation, source).some(isPickedFrom))
      throw new StartOver(`${name} lost rows, among which a join picks`);
    return ((tie ? 2 : 1) * rows.count) / Math.max(1, sizeOf(source));
  });
  const cost = total > FEW_ROWS ? sum(shares) : 0;
  if (cost > 1) throw new StartOver('a large share of its input changed');

  const passes: Pass[] = [];
  const allowed =
    total > FEW_ROWS ? work.session.usage.rowsScanned + MOST_SCANS * (total + countRows(work.files)) : Infinity;
  for (const [source, rows] of changed) passes.push(...(await passesFor(work, changes, source, rows, allowed)));
  const onlyAdds = passes.every(({ sign }) => sign > 0);
  const isRepeatable = onlyAdds || !joinsIn(relation).some(({ picks }) => picks);
  return { passes, onlyAdds, isRepeatable, cost, count: sum(changed.map(([, { count }]) => count)) };
}

function isPickedFrom(step: Step): boolean {
  return step.at.kind !== 'union' && step.at.picks === true && !isLinear(step);
}

/** The rows of a query over each pass, with its sign in `__sign`. */
export function overPasses({ passes }: Delta, sql: string): string {
  return passes
    .map(({ sign, sources }) => `(${sources} select *, ${sign} as __sign from (${sql}))`)
    .join(' union all ');
}

async function passesFor(
  work: StrategyContext,
  changes: Changes,
  source: Source,
  changed: InputRows,
  mostRowsScanned: number,
): Promise<Pass[]> {
  const { model, inputs } = work;
  const { sources, relation } = model.query;
  const versionsOf = (other: Source): Snapshot[] => {
    const newest = present(inputs.get(other.table), other.table);
    const before = changes.get(other.table)?.before ?? newest;
    if (other === source) return [newest, before];
    return [sources.indexOf(other) < sources.indexOf(source) ? newest : before];
  };
  const { above, tie } = reachOf(relation, source);
  const start = (): Narrowing => new Narrowing(work, versionsOf, mostRowsScanned);
  const narrowing = start();
  const branches = otherBranches(above);
  for (const branch of branches) narrowing.empty(branch);
  if (tie) await restrictToTied(work, narrowing, start(), source, changed, tie);
  else narrowing.fix(source, [changed.came, changed.went ?? sourceRows(model, source)]);
  await narrowing.spread(relation);

  // A branch such as `union all select 1` has rows even with no input. A negative pass cancels them.
  const isOnePass = !tie && !changed.went && branches.every(vanishes);
  const passes: Pass[] = [];
  for (const sign of isOnePass ? ([1] as const) : ([1, -1] as const)) {
    const rows = await narrowing.sources(sign > 0 ? 0 : -1);
    passes.push({ sign, rows, sources: withClauseOf(sources, rows) });
  }
  return passes;
}

/** Whether a relation has no rows when its sources have none. */
function vanishes(relation: Relation): boolean {
  if (!('left' in relation)) return sourcesIn(relation).length > 0;
  const [left, right] = [vanishes(relation.left), vanishes(relation.right)];
  return relation.kind === 'inner' ? left || right : relation.kind === 'left' ? left : left && right;
}
