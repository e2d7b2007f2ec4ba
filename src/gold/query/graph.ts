/**
 * How a query combines its sources: a tree of joins and unions, with the equalities that tie them. Filters and
 * projections do not show in it, since they treat each row alone.
 */
import type { Field } from '../../delta/schema.js';
import type { Source } from './sources.js';
import type { Node } from './tree.js';

/** A column's value as an expression over one row of a source. */
export interface Term {
  readonly source: Source;
  /** It names the source's columns without a table. */
  readonly expression: Node;
  /** Set if the expression is just this column. */
  readonly field?: Field;
  /** The outer joins that may have put NULL in its place since. */
  readonly paddedBy: readonly Join[];
  /** Set if a UNION BY NAME has since added rows that lack the column, and so have NULL there. */
  readonly isLacked?: boolean;
}

export interface Column {
  /** In lower case. Empty if the syntax does not tell. */
  readonly name: string;
  /** The same for all ways of naming this column in one SELECT. */
  readonly id: string;
  /**
   * Where its values come from: one term, or one for each side of a UNION. To get the rows in which the column has
   * certain values, it is enough to read the rows of each term's source in which that term has them.
   */
  readonly terms: readonly Term[];
  /** Whether every value but NULL comes from one of the terms. */
  readonly complete: boolean;
  /** The item of the SELECT list that gives it, unless a `*` does. */
  readonly item?: Node;
}

/** Columns that must be equal: in a join, one of the left side and one of the right. */
export type Equality = readonly [Column, Column];

export interface Join {
  /**
   * `left` stands for all that look up the matches of each left row: a left or right join, a semi, anti or ASOF join,
   * and a subquery in an expression. A WHERE clause is an inner join with a constant.
   */
  readonly kind: 'inner' | 'left' | 'full';
  readonly left: Relation;
  readonly right: Relation;
  readonly equalities: readonly Equality[];
  /** Whether the SQL has an equality here, which is all that can be said while the columns are not known. */
  readonly looksTied?: boolean;
  /** As in NOT IN: a NULL on the right bears on every left row, and any right row on a left one that is NULL. */
  readonly isNullAware?: boolean;
  /** Whether it picks one of several matches, as ASOF does. On a tie, two runs may pick differently. */
  readonly picks?: boolean;
}

export type Relation =
  | Join
  | { readonly kind: 'source'; readonly source: Source }
  | { readonly kind: 'union'; readonly left: Relation; readonly right: Relation }
  /** Reads no table, like `range(3)` or `unnest(items)`. */
  | { readonly kind: 'constant' };

export function relationsIn(relation: Relation): Relation[] {
  return 'left' in relation ? [relation, ...relationsIn(relation.left), ...relationsIn(relation.right)] : [relation];
}

export function sourcesIn(relation: Relation): Source[] {
  return relationsIn(relation).flatMap((part) => (part.kind === 'source' ? part.source : []));
}

export function joinsIn(relation: Relation): Join[] {
  return relationsIn(relation).filter((part) => 'equalities' in part);
}

/** One step from a join or union down to the side that has a given source. */
export interface Step {
  readonly at: Extract<Relation, { left: Relation }>;
  readonly own: Relation;
  readonly other: Relation;
}

export function pathTo(relation: Relation, source: Source): Step[] {
  if (!('left' in relation)) return [];
  const isLeft = sourcesIn(relation.left).includes(source);
  const [own, other] = isLeft ? [relation.left, relation.right] : [relation.right, relation.left];
  return [{ at: relation, own, other }, ...pathTo(own, source)];
}

/** Whether rows that are added to the step's own side only add rows to the result, the same whatever else it holds. */
export function isLinear({ at, own }: Step): boolean {
  return at.kind !== 'full' && (at.kind !== 'left' || own === at.left);
}

/** The sides of the unions on a path that it does not take. */
export function otherBranches(path: readonly Step[]): Relation[] {
  return path.filter(({ at }) => at.kind === 'union').map(({ other }) => other);
}
