/** Rewritings that leave each SELECT with one step to do, and with the columns that it needs for that. */
import {
  conjunctsOf,
  distinctOn,
  isAggregated,
  isPivot,
  isRanking,
  isRowWise,
  modifierOf,
  subqueriesOf,
  upperBound,
  windowsOf,
} from '../query/clauses.js';
import type { Catalog } from '../query/functions.js';
import type { Column } from '../query/graph.js';
import type { Group } from '../query/groups.js';
import { assumedName, type Query } from '../query/query.js';
import { isBarePivot } from '../query/shape.js';
import { aliased, type Node, relationsOf, selectNode, transform, unaliased } from '../query/tree.js';
import { both, compared, distinctNames, isOutput, renaming, STAR, subquery, wholeNumber } from './nodes.js';

/** LIMIT moves to a SELECT of its own, if it follows another step and the order is by columns of the result. */
export function limitLast({ tree, catalog }: Query, shown: readonly string[]): Node | undefined {
  const [limit, order] = [modifierOf(tree, 'LIMIT'), modifierOf(tree, 'ORDER')];
  const rest = { ...tree, modifiers: tree.modifiers?.filter((other) => other !== limit && other !== order) };
  if (!limit || (rest.type === 'SELECT_NODE' && isRowWise(rest, catalog))) return undefined;
  if (!(order?.orders ?? []).every(({ expression = {} }) => isOutput(expression, shown))) return undefined;
  const columns = distinctNames(shown);
  // DISTINCT ON picks by the order too.
  const inner =
    order && distinctOn(tree).length > 0 ? { ...rest, modifiers: [...(rest.modifiers ?? []), order] } : rest;
  return renaming(columns, shown, subquery(inner, columns), { modifiers: order ? [order, limit] : [limit] });
}

/** Windows are recomputed by partition, so their rows must be stored with the partition's columns. */
export function withPartition(query: Query, shown: readonly string[]): Node | undefined {
  const { tree, shape } = query;
  const isMissing = (group: Group): boolean => (group.position ?? assumedName(query, group)) === undefined;
  const missing = shape.kind === 'windows' ? shape.partition.filter(isMissing) : [];
  const ordersByAll = modifierOf(tree, 'ORDER')?.orders?.some(({ expression }) => expression?.class === 'STAR');
  const isDone = tree.select_list?.some(({ alias }) => alias === '__partition_0');
  if (missing.length === 0 || ordersByAll || isDone) return undefined;
  const extra = missing.map(({ expression }, index) => aliased(expression, `__partition_${index}`));
  const isDistinct = modifierOf(tree, 'DISTINCT') !== undefined && distinctOn(tree).length === 0;
  const inner = { ...tree, select_list: [...(tree.select_list ?? []), ...extra], ...(isDistinct && { modifiers: [] }) };
  const columns = distinctNames(shown);
  const modifiers = isDistinct ? [modifierOf(tree, 'DISTINCT') ?? {}] : [];
  return renaming(columns, shown, subquery(inner, columns), { modifiers });
}

/** A PIVOT among other clauses moves into a subquery. */
export function pivotsFirst(select: Node): Node {
  if (select.type !== 'SELECT_NODE' || isBarePivot(select)) return select;
  const pivots = relationsOf(select.from_table).filter(isPivot);
  if (pivots.length === 0) return select;
  const from_table = transform(select.from_table, (node) => {
    if (!pivots.includes(node)) return node.subquery ? node : undefined;
    const alone = selectNode([STAR], { ...unaliased(node), column_name_alias: [] });
    return aliased(subquery(alone, node.column_name_alias), node.alias);
  });
  return { ...select, from_table };
}

/** The subquery in FROM, if it has windows, and its rows reach the WHERE clause as they are. */
export function windowedPart({ from_table: from, where_clause }: Node, catalog: Catalog): Node | undefined {
  const inner = from?.subquery?.node;
  if (!where_clause || !inner?.select_list || from?.column_name_alias?.length || isAggregated(inner, catalog))
    return undefined;
  return (modifierOf(inner, 'LIMIT') ?? modifierOf(inner, 'DISTINCT') ?? windowsOf(inner).length === 0)
    ? undefined
    : inner;
}

/**
 * In `from (select ..., rank() over (...) as place ...) where place <= 3`, the subquery is given that condition as its
 * QUALIFY, so that only those rows are stored. `inner` stands for the `windowedPart`, and `outputs` are its columns.
 */
export function qualifyFirst(select: Node, inner: Node, outputs: readonly Column[]): Node {
  const { from_table: from = {}, where_clause } = select;
  const limits = conjunctsOf(where_clause).flatMap<Node>((condition) => {
    const bound = upperBound(condition);
    const [name, table = from.alias, more] = bound?.of.column_names?.toReversed() ?? [];
    const isOwn = more === undefined && table?.toLowerCase() === from.alias?.toLowerCase();
    const ranking = outputs.find((column) => column.name === name?.toLowerCase())?.item;
    if (!bound || !isOwn || !ranking || !isRanking(ranking) || subqueriesOf(ranking).length > 0) return [];
    return compared(unaliased(ranking), 'LESSTHANOREQUALTO', wholeNumber(bound.most));
  });
  const node = limits.length === 0 ? inner : { ...inner, qualify: both(inner.qualify, ...limits) };
  return { ...select, from_table: { ...from, subquery: { node } } };
}
