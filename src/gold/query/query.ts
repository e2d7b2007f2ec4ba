/** A gold table's SELECT, analysed and rewritten for given input schemas. Pure: it makes no call to DuckDB. */
import { type Arrival, inlineCtes, NO_ARRIVAL, withArrival } from './arrival.js';
import { withBatchTime } from './clock.js';
import { type Catalog, clockName, hasTrait } from './functions.js';
import { type Group, isAggregated, plainGroups } from './groups.js';
import { type Names, namesIn } from './names.js';
import { obstacleIn } from './obstacles.js';
import { type Schemas, type Source, withSources } from './sources.js';
import { allNodes, type Node } from './tree.js';

export interface Query {
  /** The rewritten query. It reads each of `sources` by its `relation` name, and selects the arrival columns last. */
  readonly tree: Node;
  readonly sources: readonly Source[];
  readonly arrival: Arrival;
  readonly names: Names;
  readonly catalog: Catalog;
  readonly aggregated: boolean;
  /** Set where the query is aggregated and gives exactly one row for each value of these. */
  readonly groups?: readonly Group[];
  readonly readsClock: boolean;
  /** What rules out incremental updates, worded to follow "the SQL has", such as `a window function`. */
  readonly obstacle?: string;
  /** What may make two runs over the same rows at the same batch time differ, such as `sampling`. Worded likewise. */
  readonly unrepeatable?: string;
}

/** Aggregates whose result depends on the order in which they happen to meet the rows. */
const DEPENDS_ON_ORDER = new Set([
  ...['first', 'last', 'any_value', 'arbitrary', 'mode', 'approx_quantile', 'approx_top_k', 'reservoir_quantile'],
  ...['list', 'array_agg', 'string_agg', 'group_concat', 'listagg', 'json_group_array', 'json_group_object'],
]);

export function analyze(written: Node, schemas: Schemas, catalog: Catalog, keyed: boolean): Query {
  const columns = new Set([...schemas.values()].flat().map(({ name }) => name.toLowerCase()));
  const isColumn = (name: string): boolean => columns.has(name);
  const readsClock = allNodes(written).some((node) => clockName(catalog, node, isColumn));

  const timed = withBatchTime(written, catalog, isColumn);
  const { tree: renamed, sources } = withSources(keyed ? inlineCtes(timed, catalog) : timed, schemas);
  const { tree, arrival } = keyed ? withArrival(renamed, sources, catalog) : { tree: renamed, arrival: NO_ARRIVAL };

  const names = namesIn(tree, sources);
  const aggregated = tree.type === 'SELECT_NODE' && isAggregated(tree, catalog);
  const groups = aggregated ? plainGroups(tree, names, catalog) : undefined;
  const irregular = aggregated && !groups ? 'a GROUP BY that is not a plain list of expressions' : undefined;
  // The parser turns `list(x order by x)` into `list_sort(list(x))`.
  const sorted = allNodes(timed).flatMap((node) => (node.function_name === 'list_sort' ? (node.children ?? []) : []));
  const unrepeatable = allNodes(timed)
    .filter((node) => !(node.function_name === 'list' && sorted.includes(node)))
    .map((node) => clockName(catalog, node, isColumn) ?? unrepeatableAt(node, catalog))
    .find(Boolean);
  const obstacle = obstacleIn(written, catalog) ?? irregular;
  return { tree, sources, arrival, names, catalog, aggregated, groups, readsClock, obstacle, unrepeatable };
}

function unrepeatableAt(node: Node, catalog: Catalog): string | undefined {
  const { function_name: name = '', modifiers = [] } = node;
  const has = (kind: string): boolean => modifiers.some(({ type }) => type?.startsWith(kind));
  if (node.sample) return 'sampling';
  if (has('LIMIT') && !has('ORDER')) return 'LIMIT without ORDER BY';
  if (node.type === 'TABLE_FUNCTION') {
    const called = (node.function as Node).function_name ?? '';
    return /^(range|generate_series|unnest|json_each|json_tree)$/.test(called) ? undefined : `${called}()`;
  }
  if (hasTrait(catalog, node, 'unstable')) return name === 'error' ? undefined : `${name}()`;
  return node.order_bys?.orders.length === 0 && DEPENDS_ON_ORDER.has(name) ? `${name}() without ORDER BY` : undefined;
}
