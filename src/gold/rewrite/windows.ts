/** Windows that divide the rows in different ways are worked out one after another, each by its own partitions. */
import { distinctOn, isAggregated, modifierOf, windowsOf } from '../query/clauses.js';
import { expandedItems } from '../query/groups.js';
import type { Query } from '../query/query.js';
import { aliased, columnNode, isLambda, type Node, ownNodes, selectNode, transform, unaliased } from '../query/tree.js';
import { isOutput, passedName, subquery } from './nodes.js';

export function hasUnlikeWindows({ tree, shape, catalog }: Query): boolean {
  const windows = windowsOf(tree);
  const arePartitioned = windows.length > 1 && windows.every(({ partitions }) => partitions?.length);
  return shape.kind === 'whole' && arePartitioned && !isAggregated(tree, catalog);
}

/** The first window, and those that share a partition with it, move to a subquery. It passes on what the rest need. */
export function windowsApart(query: Query, shown: readonly string[]): Node | undefined {
  const { tree, names } = query;
  const { select_list = [], from_table = {}, where_clause, modifiers } = tree;
  if (!hasUnlikeWindows(query)) return undefined;
  const own = {
    select_list: expandedItems(tree, names),
    qualify: tree.qualify && names.expand(tree.qualify, select_list),
  };
  const targets = [
    ...distinctOn(tree),
    ...(modifierOf(tree, 'ORDER')?.orders ?? []).map(({ expression = {} }) => expression),
  ];
  const isIrregular = (node: Node): boolean =>
    node.class === 'STAR' || node.class === 'SUBQUERY' || isLambda(node) || node.function_name === 'struct_pack';
  if (ownNodes(own).some(isIrregular) || !targets.every((target) => isOutput(target, shown))) return undefined;

  const partitionsOf = ({ partitions = [] }: Node): string[] => partitions.map((column) => names.identify(column));
  const windows = windowsOf(own);
  const [shared = ''] = partitionsOf(windows[0] ?? {});
  const first = windows.filter((window) => partitionsOf(window).includes(shared));
  if (first.length === windows.length) return undefined;

  const lower = new Map<string, Node>();
  const upper = transform(own, (node) => {
    if (!node.column_names && !first.includes(node)) return undefined;
    const identity = names.identify(node);
    const name = lower.get(identity)?.alias ?? passedName(node, lower.size);
    lower.set(identity, aliased(node, name));
    return aliased(columnNode(name), node.alias);
  });
  const where = where_clause && unaliased(names.expand(where_clause, select_list));
  return selectNode(
    upper.select_list.map((item, index) => aliased(item, shown[index])),
    subquery(selectNode([...lower.values()], from_table, { where_clause: where })),
    { qualify: upper.qualify, modifiers },
  );
}
