import { hasAggregate, ordinalOf } from './clauses.js';
import { type Catalog, hasTrait } from './functions.js';
import type { Names } from './names.js';
import { type Node, ownNodes, unaliased } from './tree.js';

/** One expression of a GROUP BY or a PARTITION BY. */
export interface Group {
  /** The expression itself, even if the SQL says `group by 1` or names an alias. */
  readonly expression: Node;
  /** Where it stands among the result's columns, if it is selected. A negative number counts from the end. */
  readonly position?: number;
}

/** The SELECT list with each use of an earlier item's alias spelled out. */
export function expandedItems({ select_list = [] }: Node, names: Names): Node[] {
  return select_list.map((item, index) => unaliased(names.expand(item, select_list.slice(0, index))));
}

/** The expressions of a GROUP BY, with its numbers and aliases spelled out. Undefined if they cannot be told. */
export function groupExpressions(select: Node, names: Names, catalog: Catalog): Node[] | undefined {
  const { select_list = [], group_expressions = [] } = select;
  const isIrregular = (node: Node): boolean => node.class === 'STAR' || hasTrait(catalog, node, 'unnests');
  if (ownNodes([select_list, group_expressions]).some(isIrregular)) return undefined;
  const items = expandedItems(select, names);
  return select.aggregate_handling === 'FORCE_AGGREGATES'
    ? groupsOfAll(items, catalog)
    : group_expressions.map((group) => items[ordinalOf(group) - 1] ?? names.expand(group, select_list));
}

/** The groups of an aggregated query that gives one row for each, or undefined if its GROUP BY is not that plain. */
export function plainGroups(select: Node, names: Names, catalog: Catalog): Group[] | undefined {
  const { select_list = [], group_sets = [] } = select;
  if (group_sets.length > 1 || ownNodes(select_list).some(({ type }) => type === 'GROUPING_FUNCTION')) return undefined;

  const items = expandedItems(select, names);
  const expressions = groupExpressions(select, names, catalog);
  const identities = items.map((item) => names.identify(item));
  const distinct = new Map(expressions?.map((expression) => [names.identify(expression), expression]));
  return (
    expressions &&
    [...distinct].map(([identity, expression]) => {
      const position = identities.indexOf(identity);
      return { expression, position: position < 0 ? undefined : position };
    })
  );
}

/**
 * The groups of GROUP BY ALL. Undefined if an item has columns both inside and outside aggregates, as `a + sum(b)` has:
 * DuckDB then also groups by `a`, which is not selected.
 */
function groupsOfAll(items: readonly Node[], catalog: Catalog): Node[] | undefined {
  const columnsIn = (value: unknown): Node[] => ownNodes(value).filter((node) => node.class === 'COLUMN_REF');
  const isMixed = (item: Node): boolean => {
    const aggregates = ownNodes(item).filter((node) => hasTrait(catalog, node, 'aggregate'));
    return aggregates.length > 0 && columnsIn(item).length > columnsIn(aggregates).length;
  };
  if (items.some(isMixed) || ownNodes(items).some((node) => node.class === 'WINDOW' || node.subquery)) return undefined;
  return items.filter((item) => !hasAggregate(item, catalog) && columnsIn(item).length > 0);
}
