/** What the outermost step of a query does to the rows of its FROM clause. */
import { unique } from '../../core/collections.js';
import {
  conjunctsOf,
  distinctOn,
  isAggregated,
  isPivot,
  isRanking,
  isRowWise,
  modifierOf,
  ordinalOf,
  upperBound,
  windowsOf,
} from './clauses.js';
import type { Catalog } from './functions.js';
import { expandedItems, type Group, plainGroups } from './groups.js';
import type { Names } from './names.js';
import type { Resolved } from './resolve.js';
import { lookUp, UNKNOWN } from './scope.js';
import { allNodes, bareName, columnNode, fingerprint, itemName, type Node, unaliased } from './tree.js';

export type Shape =
  /** Filters, projections, joins and UNION ALL; with `distinct`, and then each row once. */
  | { readonly kind: 'rows' | 'distinct' }
  /** Rows that differ in `partition` have no bearing on each other. `windows` includes DISTINCT ON and LIMIT. */
  | { readonly kind: 'groups' | 'pivot'; readonly partition: readonly Group[] }
  | { readonly kind: 'windows'; readonly partition: readonly Group[]; readonly top?: Top }
  /** Any row may bear on any other. `has` says why, worded to follow "the SQL has". */
  | { readonly kind: 'whole'; readonly has: string };

/** The query keeps only the first rows of each partition, so a row that is out stays out while rows are only added. */
export interface Top {
  /** Whether that is one row for each value of `partition`. */
  readonly keepsOne: boolean;
}

export interface Parts extends Resolved {
  readonly names: Names;
  readonly catalog: Catalog;
}

export function shapeOf(query: Node, parts: Parts): Shape {
  const { names, catalog } = parts;
  if (isRowWise(query, catalog)) return { kind: 'rows' };
  const [limit, distinct] = [modifierOf(query, 'LIMIT'), modifierOf(query, 'DISTINCT')];
  if (query.type !== 'SELECT_NODE') return whole(limit ? 'LIMIT' : 'UNION, INTERSECT or EXCEPT');
  if (limit) {
    const isTop = limit.type === 'LIMIT_MODIFIER' && !limit.offset && ordinalOf(limit.limit as Node) > 0;
    const isPlain = isRowWise({ ...query, modifiers: query.modifiers?.filter((other) => other !== limit) }, catalog);
    return isTop && isPlain ? { kind: 'windows', partition: [], top: { keepsOne: false } } : whole('LIMIT');
  }
  if (isPivot(query.from_table)) return pivotShape(query, parts);
  const windows = windowsOf(query);
  if (isAggregated(query, catalog)) {
    if (query.having ?? distinct ?? windows[0]) return whole('HAVING, DISTINCT or a window over its groups');
    const partition = plainGroups(query, names, catalog);
    return partition ? { kind: 'groups', partition } : whole('a GROUP BY that is not a plain list of expressions');
  }
  if (windows.length === 0 && distinctOn(query).length === 0) return { kind: 'distinct' };

  const partition = commonPartition(query, parts).map((expression) => ({
    expression,
    position: positionOf(expression, query, parts),
  }));
  const top = topOf(query, names, partition.length === (windows[0]?.partitions ?? distinctOn(query)).length);
  if (partition.length > 0 || top) return { kind: 'windows', partition, top };
  const count = windows.length + Math.min(1, distinctOn(query).length);
  return whole(count > 1 ? 'windows with no PARTITION BY in common' : 'a window with no PARTITION BY');
}

function whole(has: string): Shape {
  return { kind: 'whole', has };
}

/** Whether a SELECT is no more than `select * from` a PIVOT. */
export function isBarePivot(select: Node): boolean {
  const { select_list: [star, more] = [], from_table, where_clause, having, group_sets = [], modifiers = [] } = select;
  const adjustments = star && [star.replace_list, star.rename_list, star.qualified_exclude_list];
  const isStar = star?.class === 'STAR' && !star.columns && !star.exclude_list?.length && !allNodes(adjustments).length;
  const hasClauses =
    Boolean(more ?? where_clause ?? having ?? select.qualify) || group_sets.length + modifiers.length > 0;
  const isGrouped = select.aggregate_handling === 'FORCE_AGGREGATES';
  return isPivot(from_table) && isStar && !hasClauses && !isGrouped && !from_table?.column_name_alias?.length;
}

/** A PIVOT gives its groups first. With no GROUP BY, they are the columns that it does not otherwise use. */
function pivotShape(select: Node, { scope }: Parts): Shape {
  if (!isBarePivot(select)) return whole('a PIVOT among other clauses');
  const { groups, aggregates, pivots } = select.from_table ?? {};
  const used = allNodes([aggregates, pivots]).map((node) => node.column_names?.at(-1)?.toLowerCase());
  const known = scope.columns.slice(
    0,
    [...scope.columns, UNKNOWN].findIndex(({ name }) => name === ''),
  );
  const stated = groups as string[];
  const names = stated.length > 0 ? stated : known.map(({ name }) => name).filter((name) => !used.includes(name));
  return { kind: 'pivot', partition: names.map((name, position) => ({ expression: columnNode(name), position })) };
}

/** The expressions by which every window, and any DISTINCT ON, divides the rows. */
function commonPartition(select: Node, { names }: Parts): Node[] {
  const { select_list = [] } = select;
  const items = expandedItems(select, names);
  const expand = (expression: Node): Node => unaliased(names.expand(expression, select_list));
  // As in ORDER BY, a number or an alias means an item, whatever columns FROM has.
  const target = (node: Node): Node | undefined => {
    const index = select_list.findLastIndex((item) => itemName(item).toLowerCase() === bareName(node));
    const hasStar = select_list.some((item) => item.class === 'STAR');
    if (ordinalOf(node) > 0) return hasStar ? undefined : items[ordinalOf(node) - 1];
    const isReplaced = allNodes(select_list.map((item) => [item.replace_list, item.rename_list])).length > 0;
    return items[index] ?? (isReplaced ? undefined : expand(node));
  };
  const lists: Node[][] = [
    ...windowsOf(select).map(({ partitions }) => (partitions ?? []).map(expand)),
    ...(distinctOn(select).length > 0 ? [distinctOn(select).flatMap<Node>((node) => target(node) ?? [])] : []),
  ];
  const isPerRow = (expression: Node): boolean =>
    allNodes(expression).some(({ column_names }) => column_names) &&
    !allNodes(expression).some(
      (node) => /WINDOW|SUBQUERY|STAR/.test(node.class ?? '') || /^unnest|^unlist/.test(node.function_name ?? ''),
    );
  const shared = (lists[0] ?? [])
    .filter(isPerRow)
    .filter((expression) =>
      lists.every((list) => list.some((other) => names.identify(other) === names.identify(expression))),
    );
  return [...new Map(shared.map((expression) => [names.identify(expression), expression])).values()];
}

function positionOf(
  expression: Node,
  { select_list = [] }: Node,
  { outputs, scope, names }: Parts,
): number | undefined {
  const [identity, column] = [names.identify(expression), lookUp(scope, expression)];
  const positions = outputs.flatMap(({ item, id }, index) => {
    const earlier = item && select_list.slice(0, Math.max(0, select_list.indexOf(item)));
    const isSame = item && earlier ? names.identify(names.expand(item, earlier)) === identity : id === column?.id;
    if (!isSame) return [];
    if (!outputs.slice(0, index).includes(UNKNOWN)) return index;
    return outputs.slice(index).includes(UNKNOWN) ? [] : index - outputs.length;
  });
  return positions[0];
}

function topOf(select: Node, names: Names, isWholePartition: boolean): Top | undefined {
  const { select_list = [], qualify } = select;
  const windows = windowsOf(select);
  if (windows.length === 0) return { keepsOne: isWholePartition };
  const isOneRanking = unique(windows.map((window) => fingerprint(unaliased(window)))).length === 1;
  const [condition, another] = conjunctsOf(qualify && names.expand(qualify, select_list));
  const bound = condition && !another ? upperBound(condition) : undefined;
  if (!isOneRanking || !bound || bound.isOnly || !isRanking(bound.of) || modifierOf(select, 'DISTINCT'))
    return undefined;
  return { keepsOne: isWholePartition && bound.most === 1 && bound.of.type === 'WINDOW_ROW_NUMBER' };
}
