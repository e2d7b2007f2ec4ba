/** DuckDB's syntax tree, in a form that can be searched and changed. */
import type { SyntaxNode } from '../../sql/syntax.js';

/** An expression, a table reference or a query, with the members that gold looks at. */
export interface Node extends SyntaxNode {
  readonly class?: string;
  readonly type?: string;
  readonly alias?: string;
  readonly left?: Node;
  readonly right?: Node;

  readonly column_names?: readonly string[];
  readonly function_name?: string;
  readonly children?: readonly Node[];
  readonly distinct?: boolean;
  readonly order_bys?: { readonly orders: readonly Node[] };
  readonly value?: {
    readonly type: { readonly id: string; readonly type_info?: { readonly width: number; readonly scale: number } };
    readonly is_null: boolean;
    readonly value?: unknown;
  };
  readonly relation_name?: string;
  readonly exclude_list?: readonly string[];
  readonly replace_list?: readonly { readonly key: string; readonly value: Node }[];
  readonly rename_list?: readonly {
    readonly key: { readonly table: string; readonly column: string };
    readonly value: string;
  }[];
  readonly child?: Node | null;
  readonly filter?: Node | null;
  readonly partitions?: readonly Node[];
  /** Of a window or an ORDER BY. Each has an `expression`. */
  readonly orders?: readonly Node[];
  readonly expression?: Node;

  readonly schema_name?: string;
  readonly table_name?: string;
  readonly column_name_alias?: readonly string[];
  readonly join_type?: string;
  readonly ref_type?: string;
  readonly condition?: Node | null;
  readonly using_columns?: readonly string[];
  readonly subquery?: { readonly node: Node };
  /** What a PIVOT or UNPIVOT reads. */
  readonly source?: Node;

  readonly select_list?: readonly Node[];
  readonly from_table?: Node;
  readonly where_clause?: Node | null;
  readonly having?: Node | null;
  readonly qualify?: Node | null;

  readonly group_expressions?: readonly Node[];
  readonly group_sets?: readonly (readonly number[])[];
  readonly modifiers?: readonly Node[];
  readonly distinct_on_targets?: readonly Node[];
  readonly cte_map?: { readonly map: readonly Cte[] };
}

export interface Cte {
  readonly key: string;
  readonly value: { readonly aliases: readonly string[]; readonly query: { readonly node: Node } };
}

export const TRUE = castNode(constant('VARCHAR', 't'), 'BOOLEAN');

/** A copy in which each node for which `replace` gives another is replaced. What lies below that one is not visited. */
export function transform<T>(value: T, replace: (node: Node) => Node | undefined): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item: unknown) => transform(item, replace)) as T;
  return (replace(value as Node) ?? transformBelow(value as Node, replace)) as T;
}

export function transformBelow(node: Node, replace: (node: Node) => Node | undefined): Node {
  const copy: Record<string, unknown> = {};
  for (const key in node) copy[key] = transform(node[key], replace);
  return copy;
}

export function allNodes(value: unknown): Node[] {
  return collect(value, []);
}

/** The nodes below a value that belong to its own query, not to a subquery. */
export function ownNodes(value: unknown): Node[] {
  return collect(value, [], 'subquery');
}

function collect(value: unknown, found: Node[], skipped?: string): Node[] {
  if (typeof value !== 'object' || value === null) return found;
  if (Array.isArray(value)) {
    for (const item of value) collect(item, found, skipped);
    return found;
  }
  const node = value as Node;
  found.push(node);
  for (const key in node) if (key !== skipped) collect(node[key], found, skipped);
  return found;
}

/**
 * Gives a function that counts the nodes that pass a test. A part that stands in several places, as an inlined CTE
 * does, counts each time but is visited once.
 */
export function counter(test: (node: Node) => boolean): (value: unknown) => number {
  const known = new WeakMap<object, number>();
  const count = (value: unknown): number => {
    if (typeof value !== 'object' || value === null) return 0;
    const total =
      known.get(value) ??
      Object.values(value).reduce<number>(
        (sum, child) => sum + count(child),
        !Array.isArray(value) && test(value as Node) ? 1 : 0,
      );
    known.set(value, total);
    return total;
  };
  return count;
}

export const sizeOf = counter(() => true);

/** The tables and subqueries whose columns a FROM clause gives, from left to right. */
export function relationsOf(from: Node | undefined): Node[] {
  if (from?.type !== 'JOIN') return from && from.type !== 'EMPTY' ? [from] : [];
  const onlyFilters = from.join_type === 'SEMI' || from.join_type === 'ANTI';
  return [...relationsOf(from.left), ...(onlyFilters ? [] : relationsOf(from.right))];
}

/** The name of a column reference that has only one part, in lower case. */
export function bareName(node: Node): string | undefined {
  return node.column_names?.length === 1 ? node.column_names[0]?.toLowerCase() : undefined;
}

/** The parser takes JSON's `doc -> 'a'` for a lambda too. */
export function isLambda(node: Node): boolean {
  return node.class === 'LAMBDA' && allNodes(node.expr).some(({ column_names }) => column_names);
}

/** What an item of a SELECT list is called, where the syntax alone tells. */
export function itemName(item: Node): string {
  return item.alias || (item.column_names?.at(-1) ?? '');
}

export function aliased(node: Node, alias: string | undefined): Node {
  return { ...node, alias: alias ?? '' };
}

export function unaliased(node: Node): Node {
  return aliased(node, '');
}

/** Text that is the same for equal trees, wherever in the SQL they stand. */
export function fingerprint(value: unknown): string {
  return JSON.stringify(value, (key, member: unknown) => (key === 'query_location' ? undefined : member));
}

export function columnNode(...names: string[]): Node {
  return { class: 'COLUMN_REF', type: 'COLUMN_REF', alias: '', column_names: names };
}

export function constant(type: string, value: unknown): Node {
  return { class: 'CONSTANT', type: 'VALUE_CONSTANT', alias: '', value: { type: { id: type }, is_null: false, value } };
}

export function castNode(child: Node, type: string): Node {
  return { class: 'CAST', type: 'OPERATOR_CAST', alias: '', child, cast_type: { id: type }, try_cast: false };
}

export function callNode(name: string, ...children: Node[]): Node {
  const order_bys = { type: 'ORDER_MODIFIER', orders: [] };
  return { class: 'FUNCTION', type: 'FUNCTION', alias: '', function_name: name, children, order_bys };
}

export function selectNode(select_list: readonly Node[], from_table: Node, clauses: Node = {}): Node {
  const defaults = { cte_map: { map: [] }, aggregate_handling: 'STANDARD_HANDLING' };
  return { type: 'SELECT_NODE', ...defaults, select_list, from_table, ...clauses };
}

export function whereOf(select: Node): Node {
  return select.where_clause ?? TRUE;
}
