/** Carries the arrival order of silver rows up to a query's result, through joins, subqueries and WITH clauses. */
import { type Catalog, hasTrait } from './functions.js';
import { isAggregated } from './groups.js';
import { hideFromStars, type RelationColumn, type Source, sourceOf } from './sources.js';
import { allNodes, bareName, columnNode, type Node, ownNodes, relationsOf, transform } from './tree.js';

export interface Arrival {
  /** Added after the query's own columns, most significant first. */
  readonly columns: readonly string[];
  /** Whether no two rows of the result can agree in all of them. */
  readonly total: boolean;
}

export const NO_ARRIVAL: Arrival = { columns: [], total: false };

export function arrivalColumn({ relation }: Source): string {
  return `${relation}_arrival`;
}

/** Puts WITH queries in the place of their names in FROM, where they can gain columns that other uses must not see. */
export function inlineCtes(tree: Node, catalog: Catalog): Node {
  const ctes = allNodes(tree).flatMap(({ cte_map }) => cte_map?.map ?? []);
  const names = ctes.map(({ key }) => key.toLowerCase());
  const isShadowed = new Set(names).size < names.length;
  // A second copy of a query that draws lots would not draw the same.
  if (isShadowed || allNodes(ctes).some((node) => node.sample ?? hasTrait(catalog, node, 'unstable'))) return tree;

  const inlined = (select: Node): Node =>
    mapRelations(select, (relation) => {
      if (relation.subquery) return { ...relation, subquery: { node: inlined(relation.subquery.node) } };
      const cte = relation.schema_name ? undefined : ctes[names.indexOf(relation.table_name?.toLowerCase() ?? '')];
      if (cte?.value.query.node.type !== 'SELECT_NODE') return relation;
      const renames = relation.column_name_alias ?? [];
      return {
        type: 'SUBQUERY',
        alias: relation.alias || cte.key,
        subquery: { node: inlined(cte.value.query.node) },
        column_name_alias: [...renames, ...cte.value.aliases.slice(renames.length)],
      };
    });
  return inlined(tree);
}

/** For a table with a key. Its outermost DISTINCT loses its effect, which choosing one row a key makes up for. */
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

/** Whether an added column would show: in a row used as a value, a pattern of names, or a column by its number. */
function seesWholeRows(select: Node, sources: readonly Source[]): boolean {
  const columns = new Set(sources.flatMap(({ fields }) => fields.map(({ name }) => name.toLowerCase())));
  const rows = relationsOf(select.from_table).map(({ alias = '' }) => alias.toLowerCase());
  return allNodes([select.select_list, select.where_clause, select.qualify]).some((node) => {
    const name = bareName(node);
    if (name !== undefined) return rows.includes(name) && !columns.has(name);
    return node.class === 'POSITIONAL_REFERENCE' || (node.class === 'STAR' && Boolean(node.expr));
  });
}
