/** Takes an aggregated SELECT apart into its groups, its aggregates, and what is computed from them afterwards. */
import { freeName } from '../../core/names.js';
import { hasTrait } from '../query/functions.js';
import { expandedItems, groupExpressions } from '../query/groups.js';
import type { Query } from '../query/query.js';
import {
  aliased,
  allNodes,
  bareName,
  columnNode,
  isLambda,
  itemName,
  type Node,
  transform,
  unaliased,
} from '../query/tree.js';
import { isOutput, ROWS } from './nodes.js';

export interface Grouped {
  /** Each has the alias by which `upper` knows it. */
  readonly groups: readonly Node[];
  readonly aggregates: readonly Node[];
  /** The calls of GROUPING, each with the indexes of the groups that it asks about. */
  readonly groupings: readonly { readonly name: string; readonly of: readonly number[] }[];
  /** The indexes of the groups in each grouping set. A plain GROUP BY has one. */
  readonly sets: readonly (readonly number[])[];
  /** The FROM and WHERE clauses, with no use of an alias. */
  readonly from: Node;
  readonly where: Node | undefined;
  /** The rest of the SELECT, over one row for each group. */
  readonly upper: { readonly items: readonly Node[]; readonly having?: Node; readonly clauses: Node };
}

/** `shown` are the names of the result's columns. Undefined if the SELECT is too irregular. */
export function takeApart({ tree, names, catalog }: Query, shown: readonly string[]): Grouped | undefined {
  const { select_list = [], group_sets = [], from_table: from = {}, modifiers = [] } = tree;
  const expressions = groupExpressions(tree, names, catalog);
  if (!expressions) return undefined;
  const items = expandedItems(tree, names);
  const identities = items.map((item) => names.identify(item));

  const taken: string[] = [];
  const nameFor = (expression: Node, otherwise: string): string => {
    const own = expression.column_names?.at(-1) ?? select_list[identities.indexOf(names.identify(expression))]?.alias;
    const isTaken = (name: string): boolean => taken.includes(name.toLowerCase());
    const name = own && !isTaken(own) ? own : freeName(`__${otherwise}`, isTaken);
    taken.push(name.toLowerCase());
    return name;
  };
  const register = (parts: Map<string, Node>, expression: Node, otherwise: string): Node => {
    const identity = names.identify(expression);
    const part = parts.get(identity) ?? aliased(expression, nameFor(expression, otherwise));
    parts.set(identity, part);
    return part;
  };

  const [groups, aggregates] = [new Map<string, Node>(), new Map<string, Node>()];
  for (const expression of expressions) register(groups, expression, 'group');
  const indexOf = (expression: Node): number => [...groups.keys()].indexOf(names.identify(expression));
  const isConstant = (expression: Node): boolean => !allNodes(expression).some(({ column_names }) => column_names);
  if (group_sets.length > 1 && expressions.some(isConstant)) return undefined;

  const groupings: Grouped['groupings'][number][] = [];
  const partFor = (node: Node): string | undefined => {
    if (hasTrait(catalog, node, 'aggregate'))
      return register(aggregates, names.expand(node, select_list), node.function_name ?? '').alias;
    if (node.type === 'GROUPING_FUNCTION') {
      const of = (node.children ?? []).map((child) => indexOf(names.expand(child, select_list)));
      groupings.push({ name: `__grouping_${groupings.length}`, of });
      return groupings.at(-1)?.name;
    }
    return node.class && !isConstant(node) ? groups.get(names.identify(node))?.alias : undefined;
  };
  // A name that is no group means an item of the SELECT list, even if FROM has such a column.
  const lift = <T>(value: T, visible = select_list.length): T =>
    transform(value, (node) => {
      const part = partFor(node);
      if (part !== undefined) return aliased(columnNode(part), node.alias);
      if (node.class === 'SUBQUERY') return { ...node, child: lift(node.child, visible) };
      if (isLambda(node)) return { ...node, expr: lift(node.expr, 0), lhs: lift(node.lhs, 0) };
      const index = select_list
        .slice(0, visible)
        .findLastIndex(({ alias }) => alias && alias.toLowerCase() === bareName(node));
      const item = items[index];
      return item && aliased(lift(item, index), node.alias);
    });
  // In ORDER BY, a bare name would mean an item of that name rather than the group.
  const liftOrder = (node: Node): Node => {
    if (isOutput(node, select_list.map(itemName))) return node;
    const lifted = lift(node);
    return lifted.column_names?.length === 1 && lifted.column_names[0] !== node.column_names?.join('.')
      ? columnNode(ROWS, ...lifted.column_names)
      : lifted;
  };

  const upper = {
    items: items.map((item, index) => aliased(lift(item, index), shown[index] ?? itemName(select_list[index] ?? {}))),
    having: lift(tree.having ?? undefined),
    clauses: {
      qualify: lift(tree.qualify),
      modifiers: modifiers.map((modifier) => ({
        ...modifier,
        orders: modifier.orders?.map((order) => ({ ...order, expression: liftOrder(order.expression ?? {}) })),
        distinct_on_targets: modifier.distinct_on_targets?.map(liftOrder),
      })),
    },
  };
  if (groupings.some(({ of }) => of.includes(-1))) return undefined;
  const all = [...groups.keys()].map((_, index) => index);
  const sets = group_sets.map((set) =>
    all.filter((index) => set.some((own) => indexOf(expressions[own] ?? {}) === index)),
  );
  return {
    groups: [...groups.values()],
    aggregates: [...aggregates.values()],
    groupings,
    sets: sets.length > 1 ? sets : [all],
    from,
    where: tree.where_clause ? unaliased(names.expand(tree.where_clause, select_list)) : undefined,
    upper,
  };
}
