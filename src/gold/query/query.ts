/** A gold table's SELECT, analysed and rewritten for given input schemas. Pure: it makes no call to DuckDB. */
import { type Arrival, arrivalColumn, NO_ARRIVAL, withArrival } from './arrival.js';
import { withBorrowed } from './borrowed.js';
import { isAggregated, isPivot } from './clauses.js';
import { readsClock, withBatchTime } from './clock.js';
import { inlineCtes } from './ctes.js';
import { type Catalog, clockName, dependsOnOrder, hasTrait } from './functions.js';
import { type Group, plainGroups } from './groups.js';
import { namesIn } from './names.js';
import { confusingNameIn, obstacleIn, readsOutside } from './obstacles.js';
import { resolveQuery } from './resolve.js';
import { UNKNOWN } from './scope.js';
import { type Parts, type Shape, shapeOf } from './shape.js';
import { renumbered, type Schemas, type Source, withSources } from './sources.js';
import { allNodes, type Node } from './tree.js';

export interface Query extends Parts {
  /** The rewritten query. It reads each of `sources` by its `relation` name, and selects the arrival columns last. */
  readonly tree: Node;
  readonly sources: readonly Source[];
  readonly arrival: Arrival;
  readonly shape: Shape;
  /** Set where the query is aggregated and gives at most one row for each value of these. */
  readonly groups?: readonly Group[];
  readonly readsClock: boolean;
  /** What rules out incremental updates, worded to follow "the SQL has", such as `sampling`. */
  readonly obstacle?: string;
  /** What may make two runs over the same rows at the same batch time differ. Worded likewise. */
  readonly unrepeatable?: string;
}

/** The `borrowed` system columns are added after the query's own, as far as they can be. */
export function analyze(
  written: Node,
  schemas: Schemas,
  catalog: Catalog,
  keyed: boolean,
  borrowed: readonly string[] = [],
): Query {
  const isColumn = columnTest([...schemas.values()].flat());
  const timed = withBatchTime(written, catalog, isColumn);
  const extended = borrowed.reduce(
    (tree, name) => withBorrowed(tree, name, schemas, catalog) ?? tree,
    keyed ? inlineCtes(timed, catalog) : timed,
  );
  const { tree: renamed, sources } = withSources(extended, schemas);
  const { tree, arrival } = keyed ? withArrival(renamed, sources, catalog) : { tree: renamed, arrival: NO_ARRIVAL };
  const numbered = sources.map((source) =>
    arrival.columns.includes(arrivalColumn(source)) ? { ...source, arrival: arrivalColumn(source) } : source,
  );
  const query = queryOf(tree, numbered, arrival, catalog, isColumn);
  return { ...query, obstacle: query.obstacle ?? confusingNameIn(written, sources) };
}

/** A part of an analysed query, or a rewriting of one, as a query of its own. `known` has the sources that it reads. */
export function partOf(tree: Node, known: readonly Source[], catalog: Catalog, arrival = NO_ARRIVAL): Query {
  const { tree: renamed, sources } = renumbered(tree, known);
  return queryOf(renamed, sources, arrival, catalog, columnTest(known.flatMap(({ fields }) => fields)));
}

function columnTest(fields: readonly { readonly name: string }[]): (name: string) => boolean {
  const columns = new Set(fields.map(({ name }) => name.toLowerCase()));
  return (name) => columns.has(name);
}

/** Until the inputs exist, a `*` is taken to give any column. This is the name of a group that it would give. */
export function assumedName({ outputs, sources }: Query, { expression }: Group): string | undefined {
  const isOpen = outputs.includes(UNKNOWN) && sources.some(({ fields }) => fields.length === 0);
  return isOpen ? expression.column_names?.at(-1) : undefined;
}

/** The SELECT whose FROM and WHERE give the rows that the query's outermost step works on. */
export function coreOf(tree: Node): Node {
  return isPivot(tree.from_table) ? { ...tree, from_table: tree.from_table?.source } : tree;
}

function queryOf(
  tree: Node,
  sources: readonly Source[],
  arrival: Arrival,
  catalog: Catalog,
  isColumn: (name: string) => boolean,
): Query {
  const resolved = resolveQuery(coreOf(tree), sources, catalog);
  const ownScope = isPivot(tree.from_table) ? resolveQuery(tree, sources, catalog).scope : resolved.scope;
  const parts = { ...resolved, names: namesIn(tree, sources, ownScope), catalog };
  const nodes = allNodes(tree);
  // The parser turns `list(x order by x)` into `list_sort(list(x))`.
  const sorted = nodes.flatMap((node) => (node.function_name === 'list_sort' ? (node.children ?? []) : []));
  const unrepeatable = nodes
    .filter((node) => !(node.function_name === 'list' && sorted.includes(node)))
    .map((node) => clockName(catalog, node, isColumn) ?? unrepeatableAt(node, catalog))
    .find(Boolean);
  const hasCtes = nodes.some(({ cte_map }) => cte_map?.map.length);
  return {
    ...parts,
    tree,
    sources,
    arrival,
    shape: hasCtes ? { kind: 'whole', has: 'a WITH clause that cannot be taken apart' } : shapeOf(tree, parts),
    groups:
      tree.type === 'SELECT_NODE' && isAggregated(tree, catalog) ? plainGroups(tree, parts.names, catalog) : undefined,
    readsClock: readsClock(tree, catalog, isColumn),
    obstacle:
      obstacleIn(tree, catalog) ??
      (resolved.aggregatesOutward ? 'a subquery that aggregates the rows around it' : undefined) ??
      (sources.length === 0 ? 'no input table' : undefined),
    unrepeatable,
  };
}

function unrepeatableAt(node: Node, catalog: Catalog): string | undefined {
  const { function_name: name = '', modifiers = [] } = node;
  const has = (kind: string): boolean => modifiers.some(({ type }) => type?.startsWith(kind));
  if (node.sample) return 'sampling';
  if (has('LIMIT') && !has('ORDER')) return 'LIMIT without ORDER BY';
  if (hasTrait(catalog, node, 'unstable')) return name === 'error' ? undefined : `${name}()`;
  return node.order_bys?.orders.length === 0 && dependsOnOrder(node)
    ? `${name}() without ORDER BY`
    : readsOutside(node);
}
