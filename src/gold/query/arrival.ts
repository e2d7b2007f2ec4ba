/**
 * Passes silver's `_seq` (the order of arrival) up to a query's result as extra columns, through joins, subqueries and
 * CTEs. A table with a key uses them to keep the latest row of each key.
 */
import { isAggregated } from './clauses.js';
import { type Catalog, hasTrait } from './functions.js';
import { hideFromStars, type RelationColumn, type Source, sourceOf } from './sources.js';
import { allNodes, bareName, columnNode, type Node, ownNodes, relationsOf, transform } from './tree.js';

export interface Arrival {
  /** Added after the query's own columns, most significant first. */
  readonly columns: readonly string[];
  /** Whether these columns order the result's rows without ties. */
  readonly total: boolean;
}

export const NO_ARRIVAL: Arrival = { columns: [], total: false };

export function arrivalColumn({ relation }: Source): string {
  return `${relation}_arrival`;
}

/**
 * Adds the arrival columns to the query of a table with a key. They make every row unique, so an outermost DISTINCT no
 * longer removes any. That is harmless, since only one row of each key is kept afterwards.
 */
export function withArrival(
  select: Node,
  sources: readonly Source[],
  catalog: Catalog,
  outermost = true,
): { tree: Node; arrival: Arrival } {
  if (!keepsRows(select, catalog, outermost) || seesWholeRows(select, sources)) {
    return { tree: select, arrival: NO_ARRIVAL };
  }
  const carried: RelationColumn[] = [];
  let total = !ownNodes(select.select_list).some((node) => hasTrait(catalog, node, 'unnests'));
  const extended = mapRelations(select, (relation) => {
    const source = sourceOf(sources, relation);
    const inner = relation.subquery && withArrival(relation.subquery.node, sources, catalog, false);
    const own = source?.table.startsWith('silver.') ? { columns: [arrivalColumn(source)], total: true } : NO_ARRIVAL;
    const arrival = inner?.arrival ?? own;
    carried.push(...arrival.columns.map((name) => ({ alias: relation.alias ?? '', name })));
    total &&= arrival.total;
    return inner ? { ...relation, subquery: { node: inner.tree } } : relation;
  });
  const hidden = hideFromStars(extended, carried);
  const columns = carried.map(({ name }) => name);
  return {
    tree: { ...hidden, select_list: [...(hidden.select_list ?? []), ...columns.map((name) => columnNode(name))] },
    arrival: { columns, total: total && columns.length > 0 },
  };
}

function mapRelations(select: Node, change: (relation: Node) => Node): Node {
  if (select.type !== 'SELECT_NODE') return select;
  const changed = new Map(relationsOf(select.from_table).map((relation) => [relation, change(relation)]));
  return { ...select, from_table: transform(select.from_table, (node) => changed.get(node)) };
}

/** Whether each row of the result stems from one row of FROM. */
function keepsRows(select: Node, catalog: Catalog, outermost: boolean): boolean {
  if (select.type !== 'SELECT_NODE' || isAggregated(select, catalog)) return false;
  const modifiers = select.modifiers ?? [];
  const distinct = modifiers.find(({ type }) => type === 'DISTINCT_MODIFIER');
  const picksRows = allNodes(distinct?.distinct_on_targets).length > 0;
  return !distinct || picksRows || (outermost && !modifiers.some(({ type }) => type?.startsWith('LIMIT')));
}

/** Whether an added column would change the result, as in `select t from t`, `columns('a.*')` or `#2`. */
function seesWholeRows(select: Node, sources: readonly Source[]): boolean {
  const columns = new Set(sources.flatMap(({ fields }) => fields.map(({ name }) => name.toLowerCase())));
  const rows = relationsOf(select.from_table).map(({ alias = '' }) => alias.toLowerCase());
  return allNodes([select.select_list, select.where_clause, select.qualify]).some((node) => {
    const name = bareName(node);
    if (name !== undefined) return rows.includes(name) && !columns.has(name);
    return node.class === 'POSITIONAL_REFERENCE' || (node.class === 'STAR' && Boolean(node.expr));
  });
}
