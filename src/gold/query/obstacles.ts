/** Finds what stops a query from being maintained incrementally. Anything not known to be safe is an obstacle. */
import { type Catalog, hasTrait } from './functions.js';
import { tableOf } from './sources.js';
import { allNodes, type Node, relationsOf } from './tree.js';

/** The classes of expression that see one row, or one group, at a time. */
const ROW_BY_ROW =
  /^(BETWEEN|CASE|CAST|COLUMN_REF|COMPARISON|CONJUNCTION|CONSTANT|FUNCTION|LAMBDA|OPERATOR|STAR|TYPE)$/;

const NAMES: Readonly<Record<string, string>> = {
  SUBQUERY: 'a subquery',
  WINDOW: 'a window function',
  COLLATE: 'a collation',
  TABLE_FUNCTION: 'a table function',
  FULL: 'a FULL join',
  OUTER: 'a FULL join',
  DISTINCT_MODIFIER: 'DISTINCT',
  LIMIT_MODIFIER: 'LIMIT',
  LIMIT_PERCENT_MODIFIER: 'LIMIT',
};

const named = (kind = ''): string => NAMES[kind] ?? kind.replaceAll('_', ' ');

/** What the query has beyond filters, projections, inner and left joins of different tables, and a GROUP BY. */
export function obstacleIn(tree: Node, catalog: Catalog): string | undefined {
  if (tree.type !== 'SELECT_NODE') return 'UNION, INTERSECT or EXCEPT';
  if (tree.cte_map?.map.length) return 'a WITH clause';
  if (tree.having) return 'HAVING';
  if (tree.qualify) return 'QUALIFY';
  const modifier = tree.modifiers?.find(({ type }) => type !== 'ORDER_MODIFIER');
  if (modifier) return named(modifier.type);

  const tables = relationsOf(tree.from_table).flatMap((relation) => tableOf(relation) ?? []);
  const obstacles = [obstacleInFrom(tree.from_table), ...allNodes(tree).map((node) => obstacleAt(node, catalog))];
  return obstacles.find(Boolean) ?? (new Set(tables).size < tables.length ? 'a self-join' : undefined);
}

function obstacleInFrom(from: Node | undefined): string | undefined {
  if (!from || from.type === 'EMPTY') return 'no input table';
  if (from.type === 'BASE_TABLE') return from.column_name_alias?.length ? 'columns renamed in FROM' : undefined;
  if (from.type !== 'JOIN') return named(from.type);
  if (from.ref_type !== 'REGULAR') return `a join that is ${from.ref_type}`;
  if (from.join_type !== 'INNER' && from.join_type !== 'LEFT')
    return NAMES[from.join_type ?? ''] ?? `a join that is ${from.join_type}`;
  if (from.right?.type === 'JOIN') return 'nested joins';
  return obstacleInFrom(from.left) ?? obstacleInFrom(from.right);
}

function obstacleAt(node: Node, catalog: Catalog): string | undefined {
  if (node.sample) return 'sampling';
  if (node.collation) return 'a collation';
  if (node.class !== undefined && !ROW_BY_ROW.test(node.class)) return named(node.class);
  return hasTrait(catalog, node, 'unstable') ? `${node.function_name}(), whose result may differ each time` : undefined;
}
