/** Rewrites an aggregated SELECT so that a plain GROUP BY, which can be kept up to date, stands alone in a subquery. */
import { hasAggregate, isAggregated, modifierOf, subqueriesOf, windowsOf } from '../query/clauses.js';
import { readsClock } from '../query/clock.js';
import { hasTrait, isFoldable } from '../query/functions.js';
import type { Query } from '../query/query.js';
import {
  aliased,
  callNode,
  castNode,
  columnNode,
  fingerprint,
  type Node,
  ownNodes,
  selectNode,
  transform,
  unaliased,
} from '../query/tree.js';
import { type Grouped, takeApart } from './grouped.js';
import { DISTINCT, groupByFirst, onlyIf, passedName, subquery, union, wholeNumber } from './nodes.js';

/** Each grouping set becomes a table. This is a CUBE of four. */
const MOST_SETS = 16;

/**
 * HAVING, windows, DISTINCT, LIMIT and uses of the clock move to a SELECT over the groups. ROLLUP and CUBE become a
 * UNION ALL with a GROUP BY for each set.
 */
export function groupsFirst(query: Query, shown: readonly string[]): Node | undefined {
  const { tree, catalog, groups } = query;
  if (tree.type !== 'SELECT_NODE' || !isAggregated(tree, catalog)) return undefined;
  const aggregates = ownNodes(tree.select_list).filter((node) => hasTrait(catalog, node, 'aggregate'));
  const hidesItsGroups = groups?.length && groups.every(({ position }) => position === undefined);
  const goesOn =
    Boolean(tree.having ?? modifierOf(tree, 'DISTINCT') ?? modifierOf(tree, 'LIMIT') ?? windowsOf(tree)[0]) ||
    subqueriesOf(tree.select_list).length > subqueriesOf([aggregates, groups]).length ||
    (hidesItsGroups && !aggregates.every(isFoldable)) ||
    (query.readsClock && !readsClock([aggregates, groups], catalog, () => false));
  const parts = goesOn || !groups ? takeApart(query, shown) : undefined;
  if (!parts || parts.sets.length > MOST_SETS) return undefined;

  const { items, having, clauses } = parts.upper;
  const lower = union(
    'UNION_BY_NAME',
    parts.sets.map((set) => groupingSet(parts, set)),
  );
  return selectNode(items, subquery(lower), { ...clauses, where_clause: having });
}

function groupingSet({ groups, aggregates, groupings, from, where }: Grouped, set: readonly number[]): Node {
  const own = groups.filter((_, index) => set.includes(index));
  const flags = groupings.map(({ name, of }) => {
    const bits = of.reduce((sum, index) => 2 * sum + (set.includes(index) ? 0 : 1), 0);
    return aliased(castNode(wholeNumber(bits), 'BIGINT'), name);
  });
  const totals = aggregates.length > 0 ? aggregates : [aliased(callNode('count_star'), '__rows')];
  return selectNode([...own, ...totals, ...flags], from, { ...groupByFirst(own.length), where_clause: where });
}

/**
 * `count(distinct x)` becomes a count over the distinct pairs of group and `x`. Any other aggregates get their
 * arguments from a further branch of a UNION ALL, in which `x` is NULL.
 */
export function distinctValuesFirst(query: Query, shown: readonly string[]): Node | undefined {
  const { tree, catalog, shape } = query;
  const calls = ownNodes(tree.select_list).filter((node) => hasTrait(catalog, node, 'aggregate'));
  const isWorthIt =
    calls.some(({ distinct }) => distinct) && calls.every((call) => isFoldable({ ...call, distinct: false }));
  const parts = shape.kind === 'groups' && isWorthIt ? takeApart(query, shown) : undefined;
  if (!parts || hasAggregate(tree.modifiers, catalog)) return undefined;
  const { groups, aggregates, from, where, upper } = parts;

  const arguments_ = new Map<string, { value: Node; distinct: boolean }>();
  const totals = aggregates.map((call) => {
    const [argument = wholeNumber(1)] = call.children ?? [];
    const [value, distinct] = [onlyIf(call.filter, withFieldNames(call, unaliased(argument))), call.distinct === true];
    const identity = fingerprint([value, distinct]);
    const name = arguments_.get(identity)?.value.alias ?? passedName(value, arguments_.size);
    arguments_.set(identity, { value: aliased(value, name), distinct });
    const called = call.function_name === 'count_star' ? 'count' : (call.function_name ?? '');
    return aliased(callNode(called, columnNode(name)), call.alias);
  });
  const valuesOf = (distinct: boolean): Node[] =>
    [...arguments_.values()].filter((argument) => argument.distinct === distinct).map(({ value }) => value);
  const rows = union('UNION_BY_NAME', [
    ...valuesOf(true).map((value) => selectNode([...groups, value], from, { ...DISTINCT, where_clause: where })),
    ...(valuesOf(false).length > 0 ? [selectNode([...groups, ...valuesOf(false)], from, { where_clause: where })] : []),
  ]);

  const byName = new Map(totals.map((total) => [total.alias, total]));
  const items = substituted(upper.items, byName);
  const group_expressions = groups.map(({ alias = '' }) => columnNode(alias));
  return selectNode(items, subquery(rows), { ...groupByFirst(groups.length), group_expressions });
}

/** The `(a, b)` of `count(distinct (a, b))` is a struct with no names, which Delta cannot hold. */
function withFieldNames(call: Node, argument: Node): Node {
  if (call.function_name !== 'count' || argument.function_name !== 'row') return argument;
  return callNode('struct_pack', ...(argument.children ?? []).map((child, index) => aliased(child, `v${index + 1}`)));
}

function substituted(items: readonly Node[], byName: ReadonlyMap<string | undefined, Node>): Node[] {
  return transform([...items], (node) => {
    const total = node.column_names?.length === 1 ? byName.get(node.column_names[0]) : undefined;
    return node.subquery ? node : total && aliased(total, node.alias);
  });
}
