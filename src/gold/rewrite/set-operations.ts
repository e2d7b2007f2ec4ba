/** Rewrites UNION, INTERSECT and EXCEPT as DISTINCT and GROUP BY over a UNION ALL. */
import { isUnionAll, modifierOf } from '../query/clauses.js';
import type { Query } from '../query/query.js';
import { aliased, callNode, castNode, columnNode, type Node, selectNode, TRUE } from '../query/tree.js';
import {
  both,
  compared,
  DISTINCT,
  distinctNames,
  groupByFirst,
  renaming,
  STAR,
  subquery,
  union,
  wholeNumber,
} from './nodes.js';

export function overUnionAll({ tree }: Query, shown: readonly string[]): Node | undefined {
  if (tree.type !== 'SET_OPERATION_NODE' || isUnionAll(tree) || modifierOf(tree, 'LIMIT')) return undefined;
  const columns = distinctNames(shown);
  if (String(tree.setop_type).startsWith('UNION'))
    return renaming(columns, shown, subquery({ ...tree, setop_all: true, modifiers: [] }, columns), DISTINCT);

  const sides = [tree.left, tree.right].map((side = {}, index) =>
    selectNode([STAR, wholeNumber(1 - index), wholeNumber(index)], subquery(side)),
  );
  const [left, right] = [columnNode('__left'), columnNode('__right')];
  const counted = selectNode(
    [
      ...columns.map((name) => columnNode(name)),
      aliased(callNode('sum', left), '__left'),
      aliased(callNode('sum', right), '__right'),
      aliased(callNode('count_star'), '__rows'),
    ],
    subquery(union('UNION', sides), [...columns, '__left', '__right']),
    groupByFirst(columns.length),
  );
  const isExcept = tree.setop_type === 'EXCEPT';
  if (tree.setop_all !== true) {
    const inRight = compared(right, isExcept ? 'EQUAL' : 'GREATERTHAN', wholeNumber(0));
    const where_clause = both(compared(left, 'GREATERTHAN', wholeNumber(0)), inRight);
    return renaming(columns, shown, subquery(counted), { where_clause });
  }
  const copies = isExcept ? callNode('subtract', left, right) : callNode('least', left, right);
  const repeats = {
    type: 'TABLE_FUNCTION',
    alias: '__copies',
    function: callNode('unnest', callNode('range', castNode(copies, 'BIGINT'))),
    column_name_alias: ['__copy'],
  };
  const from = { type: 'JOIN', join_type: 'INNER', ref_type: 'REGULAR', condition: TRUE };
  return renaming(columns, shown, { ...from, left: subquery(counted), right: repeats });
}
