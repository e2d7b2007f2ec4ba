/**
 * How a change to a source reaches the result. Mostly it is linear: the query over the changed rows gives the changed
 * result. On the optional side of an outer join or in a subquery it is not, since a new row can also remove results.
 * Then an equality must tie the changed rows to those that they may affect.
 */
import {
  type Column,
  type Equality,
  isLinear,
  type Join,
  pathTo,
  type Relation,
  sourcesIn,
  type Step,
} from './graph.js';
import type { Source } from './sources.js';

export interface Reach {
  /** The linear steps down to the source, or to `tie`. */
  readonly above: readonly Step[];
  readonly tie?: Tie;
}

/** The outermost join in which the source is not linear. */
export interface Tie {
  readonly join: Join;
  /** The side that has the source. */
  readonly side: Relation;
  /** Whether that side in itself is linear in the source. If not, all its sources meet in the tied columns. */
  readonly isLinear: boolean;
  /** Each has a column of that side, then one of the other. With none, any row may be affected. */
  readonly equalities: readonly Equality[];
}

export function reachOf(relation: Relation, source: Source): Reach {
  const path = pathTo(relation, source);
  const index = path.findIndex((step) => !isLinear(step));
  const step = path[index];
  if (!step || step.at.kind === 'union') return { above: path };

  const { at: join, own: side } = step;
  const isSideLinear = path.slice(index + 1).every(isLinear);
  const covers = ({ terms }: Column): boolean =>
    terms.every(({ paddedBy }) => paddedBy.length === 0) &&
    sourcesIn(side).every((other) => terms.some((term) => term.source === other));
  const equalities = join.equalities
    .map(([left, right]): Equality => (side === join.left ? [left, right] : [right, left]))
    .filter(([own]) => {
      if (!own.complete) return false;
      return join.kind === 'full' ? covers(own) : isSideLinear || covers(own);
    });
  return { above: path.slice(0, index), tie: { join, side, isLinear: isSideLinear, equalities } };
}

/** Whether a change to the source may affect any row, so that the query must start over. */
export function isUntied(relation: Relation, source: Source): boolean {
  const { tie } = reachOf(relation, source);
  const isBound = sourcesIn(relation).every(({ fields }) => fields.length > 0);
  return tie !== undefined && (isBound ? tie.equalities.length === 0 : !tie.join.looksTied);
}
