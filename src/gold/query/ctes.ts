import { type Catalog, hasTrait } from './functions.js';
import { allNodes, type Cte, type Node, transform } from './tree.js';

/** A chain of CTEs that each read the one before twice doubles in size at every step. */
const MOST_NODES = 50_000;

/**
 * Replaces each use of a CTE by a subquery, so that each copy can be planned, and given extra columns, on its own.
 * Recursive ones stay. So do all, if one samples or calls `random()`: two copies of it would give different rows.
 */
export function inlineCtes(tree: Node, catalog: Catalog): Node {
  const ctes = allNodes(tree).flatMap(({ cte_map }) => cte_map?.map ?? []);
  const isUnstable = (node: Node): boolean => Boolean(node.sample) || hasTrait(catalog, node, 'unstable');
  if (ctes.length === 0 || allNodes(ctes).some(isUnstable)) return tree;

  const recursive = new Set<string>();
  let isTooLarge = false;
  const inlined = (query: Node, outer: ReadonlyMap<string, Cte>): Node =>
    transform(query, (node) => {
      if (!node.cte_map?.map.length) return asSubquery(node, outer);
      const known = new Map(outer);
      const kept: Cte[] = [];
      for (const { key, value } of node.cte_map.map) {
        if (isTooLarge) return node;
        const isRecursive = value.query.node.type === 'RECURSIVE_CTE_NODE';
        if (isRecursive) known.delete(key.toLowerCase());
        const cte = { key, value: { ...value, query: { node: inlined(value.query.node, known) } } };
        isTooLarge ||= allNodes(cte).length > MOST_NODES;
        if (isRecursive) {
          kept.push(cte);
          recursive.add(key.toLowerCase());
        } else known.set(key.toLowerCase(), cte);
      }
      return { ...inlined({ ...node, cte_map: { map: [] } }, known), cte_map: { map: kept } };
    });

  const result = inlined(tree, new Map());
  const names = new Set(ctes.map(({ key }) => key.toLowerCase()));
  const isLeftOver = (node: Node): boolean => names.has(bareTable(node)) && !recursive.has(bareTable(node));
  return isTooLarge || allNodes(result).some(isLeftOver) ? tree : result;
}

function bareTable({ type, schema_name, table_name = '' }: Node): string {
  return type === 'BASE_TABLE' && !schema_name ? table_name.toLowerCase() : '';
}

function asSubquery(relation: Node, ctes: ReadonlyMap<string, Cte>): Node | undefined {
  const cte = ctes.get(bareTable(relation));
  const renames = relation.column_name_alias ?? [];
  return (
    cte && {
      type: 'SUBQUERY',
      alias: relation.alias || cte.key,
      sample: relation.sample,
      subquery: cte.value.query,
      column_name_alias: [...renames, ...cte.value.aliases.slice(renames.length)],
    }
  );
}
