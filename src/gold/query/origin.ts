/** Where a query's columns and rows come from. */
import type { SourceColumn } from './names.js';
import type { Query } from './query.js';
import { type Source, sourceOf } from './sources.js';
import { allNodes, columnNode, type Cte, itemName, type Node, relationsOf } from './tree.js';

/** The input column that a selected column is a plain copy of, if that is certain. */
export function originOf({ tree, names, sources }: Query, column: string): SourceColumn | undefined {
  const isColumn = (name: string): boolean => name.toLowerCase() === column.toLowerCase();
  const items = tree.select_list ?? [];
  const stars = allNodes(items).filter((node) => node.class === 'STAR');
  const isPlain = stars.every(
    (star) =>
      items.includes(star) &&
      !star.columns &&
      !star.alias &&
      allNodes([star.replace_list, star.rename_list, star.qualified_exclude_list]).length === 0,
  );
  if (!isPlain) return undefined;
  const item = items.find((candidate) => isColumn(itemName(candidate)));
  if (item) return names.resolve(item);
  return stars
    .filter(
      ({ exclude_list = [], relation_name }) =>
        !exclude_list.some(isColumn) && (!relation_name || sources.some(({ alias }) => alias === relation_name)),
    )
    .map(({ relation_name }) => names.resolve(relation_name ? columnNode(relation_name, column) : columnNode(column)))
    .find(Boolean);
}

/** The first table in FROM, looking into subqueries, WITH clauses and the left side of a UNION. */
export function leadingSource({ tree, sources }: Query): Source | undefined {
  const first = (query: Node, ctes: readonly Cte[]): Source | undefined => {
    if (query.left) return first(query.left, ctes);
    const [relation] = relationsOf(query.from_table);
    if (relation?.subquery) return first(relation.subquery.node, ctes);
    const cte = ctes.find(({ key }) => key.toLowerCase() === relation?.table_name?.toLowerCase());
    if (cte)
      return first(
        cte.value.query.node,
        ctes.filter((other) => other !== cte),
      );
    return relation && sourceOf(sources, relation);
  };
  return first(
    tree,
    allNodes(tree).flatMap(({ cte_map }) => cte_map?.map ?? []),
  );
}
