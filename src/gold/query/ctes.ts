import { type Catalog, hasTrait } from './functions.js';
import { allNodes, type Cte, type Node, sizeOf, transform } from './tree.js';

/** A chain of CTEs that each read the one before twice doubles in size at every step. */
const MOST_NODES = 20_000;

/** As `shareCtes`, unless the copies would be too large to spell out. */
export function inlineCtes(tree: Node, catalog: Catalog): Node {
  const shared = shareCtes(tree, catalog);
  return sizeOf(shared) > Math.max(MOST_NODES, 4 * sizeOf(tree)) ? tree : shared;
}

/**
 * Replaces each use of a CTE by a subquery, so that each can be planned, and given extra columns, on its own. The uses
 * share one node. Recursive CTEs stay. So do all, if one samples or calls `random()`: two runs would give different rows.
 */
export function shareCtes(tree: Node, catalog: Catalog): Node {
  const ctes = allNodes(tree).flatMap(({ cte_map }) => cte_map?.map ?? []);
  const isUnstable = (node: Node): boolean => Boolean(node.sample) || hasTrait(catalog, node, 'unstable');
  if (ctes.length === 0 || allNodes(ctes).some(isUnstable) || allNodes(tree).some(mayCapture)) return tree;

  const [recursive, leftOver] = [new Set<string>(), new Set<string>()];
  const inlined = (query: Node, outer: ReadonlyMap<string, Cte>): Node =>
    transform(query, (node) => {
      if (!node.cte_map?.map.length) {
        if (!outer.has(bareTable(node))) leftOver.add(bareTable(node));
        return asSubquery(node, outer);
      }
      const known = new Map(outer);
      const kept: Cte[] = [];
      for (const { key, value } of node.cte_map.map) {
        const isRecursive = value.query.node.type === 'RECURSIVE_CTE_NODE';
        if (isRecursive) known.delete(key.toLowerCase());
        const cte = { key, value: { ...value, query: { node: inlined(value.query.node, known) } } };
        if (isRecursive) {
          kept.push(cte);
          recursive.add(key.toLowerCase());
        } else known.set(key.toLowerCase(), cte);
      }
      return { ...inlined({ ...node, cte_map: { map: [] } }, known), cte_map: { map: kept } };
    });

  const result = inlined(tree, new Map());
  return ctes.some(({ key }) => leftOver.has(key.toLowerCase()) && !recursive.has(key.toLowerCase())) ? tree : result;
}

/**
 * A CTE in an expression's subquery may name a column of the query around it. Copied to the right of a join, or into a
 * further subquery, it would see nearer columns of that name first.
 */
function mayCapture({ class: kind, subquery }: Node): boolean {
  const nodes = kind === 'SUBQUERY' ? allNodes(subquery) : [];
  const names = nodes.flatMap(({ cte_map }) => cte_map?.map.map(({ key }) => key.toLowerCase()) ?? []);
  const nested = nodes.map((node) => (node.type === 'JOIN' ? node.right : node.class === 'SUBQUERY' && node.subquery));
  return names.length > 0 && allNodes(nested).some((node) => names.includes(bareTable(node)));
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
