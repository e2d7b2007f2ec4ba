/** Builders for the queries that the rewritings put together. */
import { ordinalOf } from '../query/clauses.js';
import { isReserved } from '../query/obstacles.js';
import { aliased, bareName, columnNode, constant, type Node, selectNode } from '../query/tree.js';

export const STAR: Node = { class: 'STAR', type: 'STAR', alias: '', exclude_list: [], replace_list: [] };

/** The alias of each `subquery`. */
export const ROWS = '__rows';

export function subquery(node: Node, column_name_alias: readonly string[] = []): Node {
  return { type: 'SUBQUERY', alias: ROWS, subquery: { node }, column_name_alias };
}

export function union(setop_type: 'UNION' | 'UNION_BY_NAME', queries: readonly Node[]): Node {
  return queries.reduce((left, right) => ({
    type: 'SET_OPERATION_NODE',
    setop_type,
    setop_all: true,
    left,
    right,
    cte_map: { map: [] },
  }));
}

export const DISTINCT: Node = { modifiers: [{ type: 'DISTINCT_MODIFIER', distinct_on_targets: [] }] };

/** The clauses of `group by 1, 2, ...`, for a SELECT whose first items are its groups. */
export function groupByFirst(count: number): Node {
  const indexes = Array.from({ length: count }, (_, index) => index);
  return {
    group_expressions: indexes.map((index) => wholeNumber(index + 1)),
    group_sets: count > 0 ? [indexes] : [],
  };
}

export function wholeNumber(value: number): Node {
  return constant('INTEGER', value);
}

export function compared(left: Node, type: 'EQUAL' | 'GREATERTHAN' | 'LESSTHANOREQUALTO', right: Node): Node {
  return { class: 'COMPARISON', type: `COMPARE_${type}`, left, right };
}

/** Undefined if there is no condition. */
export function both(...conditions: (Node | null | undefined)[]): Node | undefined {
  const children = conditions.filter((condition) => condition !== null && condition !== undefined);
  return children.length > 1 ? { class: 'CONJUNCTION', type: 'CONJUNCTION_AND', children } : children[0];
}

/** `case when condition then value end` */
export function onlyIf(condition: Node | null | undefined, value: Node): Node {
  if (!condition) return value;
  const else_expr = { class: 'CONSTANT', type: 'VALUE_CONSTANT', value: { type: { id: 'NULL' }, is_null: true } };
  return { class: 'CASE', type: 'CASE_EXPR', case_checks: [{ when_expr: condition, then_expr: value }], else_expr };
}

/** Selects columns under other names. */
export function renaming(columns: readonly string[], names: readonly string[], from: Node, clauses?: Node): Node {
  const items = names.map((name, index) => aliased(columnNode(columns[index] ?? name), name));
  return selectNode(items, from, clauses);
}

/** Names for columns that are taken by position: the query's own where they can be told apart. */
export function distinctNames(names: readonly string[]): string[] {
  const lower = names.map((name) => name.toLowerCase());
  return names.map((name, index) => (name && lower.indexOf(name.toLowerCase()) === index ? name : `__column_${index}`));
}

/** Whether a target of ORDER BY or DISTINCT ON means columns of the result, which has these names. */
export function isOutput(target: Node, shown: readonly string[]): boolean {
  return (
    ordinalOf(target) > 0 || target.class === 'STAR' || shown.some((name) => name.toLowerCase() === bareName(target))
  );
}

/** The name under which a subquery passes a value on. Plans show it, so it has the column's name where it can. */
export function passedName({ column_names }: Node, index: number): string {
  const name = `__${column_names?.at(-1)?.replace(/^_+/, '') ?? 'value'}_${index}`;
  return isReserved(name) ? `__value_${index}` : name;
}
