/** DuckDB keeps a subquery's order for `first()` or a LIMIT above it, but a stored piece has none. */
import { distinctOn, modifierOf } from './clauses.js';
import { dependsOnOrder } from './functions.js';
import { counter, type Node, ownNodes } from './tree.js';

const countOrdered = counter((node) => modifierOf(node, 'ORDER') !== undefined);

const countRelying = counter((query) => {
  const parts = [query.from_table, ...(query.type === 'SET_OPERATION_NODE' ? [query.left, query.right] : [])];
  return parts.some((part) => countOrdered(part) > 0) && takesRowsAsTheyCome(query);
});

/** Whether some query in the tree takes rows in the order of a subquery's ORDER BY. CTEs must have been inlined. */
export function reliesOnOrder(tree: Node): boolean {
  return countRelying(tree) > 0;
}

function takesRowsAsTheyCome(query: Node): boolean {
  const picks = modifierOf(query, 'LIMIT') !== undefined || distinctOn(query).length > 0;
  return (picks && !modifierOf(query, 'ORDER')) || ownNodes(query).some(isUnordered);
}

function isUnordered(node: Node): boolean {
  if (node.class !== 'WINDOW') return node.order_bys?.orders.length === 0 && dependsOnOrder(node);
  const countsRows = [node.start, node.end].some((bound) => String(bound).endsWith('_ROWS'));
  return !node.orders?.length && (countsRows || !/^(sum|count|count_star|min|max|avg)$/.test(node.function_name ?? ''));
}
