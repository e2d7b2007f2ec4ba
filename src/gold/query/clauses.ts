/** What one SELECT does, leaving its subqueries aside. */
import { type Catalog, hasTrait } from './functions.js';
import { type Node, ownNodes } from './tree.js';

export function hasAggregate(value: unknown, catalog: Catalog): boolean {
  return ownNodes(value).some((node) => hasTrait(catalog, node, 'aggregate'));
}

export function isAggregated(select: Node, catalog: Catalog): boolean {
  return (
    Boolean(select.group_sets?.length) ||
    Boolean(select.having) ||
    select.aggregate_handling === 'FORCE_AGGREGATES' ||
    hasAggregate([select.select_list, select.modifiers, select.qualify], catalog)
  );
}

export function windowsOf({ select_list, qualify, modifiers }: Node): Node[] {
  return ownNodes([select_list, qualify, modifiers]).filter((node) => node.class === 'WINDOW');
}

export function subqueriesOf(value: unknown): Node[] {
  return ownNodes(value).filter((node) => node.class === 'SUBQUERY');
}

export function modifierOf({ modifiers }: Node, kind: 'DISTINCT' | 'ORDER' | 'LIMIT'): Node | undefined {
  return modifiers?.find(({ type }) => type?.startsWith(kind));
}

export function distinctOn(select: Node): readonly Node[] {
  return modifierOf(select, 'DISTINCT')?.distinct_on_targets ?? [];
}

/** Whether a table reference is a PIVOT. UNPIVOT has the same kind of node, with no aggregates. */
export function isPivot(from: Node | undefined): boolean {
  return from?.type === 'PIVOT' && (from.unpivot_names as string[]).length === 0;
}

export function isUnionAll({ setop_type, setop_all }: Node): boolean {
  return setop_all === true && String(setop_type).startsWith('UNION');
}

/** Whether each row of FROM gives its own rows of the result, whatever other rows there are. */
export function isRowWise(query: Node, catalog: Catalog): boolean {
  if (modifierOf(query, 'DISTINCT') ?? modifierOf(query, 'LIMIT')) return false;
  if (query.type !== 'SELECT_NODE') return isUnionAll(query);
  return !isAggregated(query, catalog) && windowsOf(query).length === 0 && !isPivot(query.from_table);
}

/** The conditions that AND joins. */
export function conjunctsOf(condition: Node | null | undefined): Node[] {
  if (condition?.type === 'CONJUNCTION_AND') return condition.children?.flatMap(conjunctsOf) ?? [];
  return condition ? [condition] : [];
}

/** The 2 of `group by 2`; 0 for anything but a whole number. */
export function ordinalOf(node: Node | undefined): number {
  return node?.class === 'CONSTANT' && node.value?.type.id === 'INTEGER' ? Number(node.value.value) : 0;
}

/** For a condition such as `x <= 3`, `x < 4` or `x = 1`: the `x` and the highest value that passes. */
export function upperBound({ type, left, right }: Node): { of: Node; most: number; isOnly: boolean } | undefined {
  const slack = { COMPARE_LESSTHANOREQUALTO: 0, COMPARE_EQUAL: 0, COMPARE_LESSTHAN: 1 }[type ?? ''];
  const most = ordinalOf(right) - (slack ?? Infinity);
  return left && most > 0 ? { of: left, most, isOnly: type === 'COMPARE_EQUAL' && most > 1 } : undefined;
}

export function isRanking({ type = '' }: Node): boolean {
  return ['WINDOW_ROW_NUMBER', 'WINDOW_RANK', 'WINDOW_RANK_DENSE'].includes(type);
}
