/** DuckDB's syntax tree, in a form that can be changed and turned back into SQL that means the same. */
import { present } from '../../core/errors.js';
import { list, literal } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import { nodesOf, parseSelect, type SyntaxNode } from '../../sql/syntax.js';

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
  readonly value?: { readonly type: { readonly id: string }; readonly is_null: boolean; readonly value?: unknown };
  readonly relation_name?: string;
  readonly exclude_list?: readonly string[];

  readonly schema_name?: string;
  readonly table_name?: string;
  readonly column_name_alias?: readonly string[];
  readonly join_type?: string;
  readonly ref_type?: string;
  readonly condition?: Node | null;
  readonly using_columns?: readonly string[];
  readonly subquery?: { readonly node: Node };

  readonly select_list?: readonly Node[];
  readonly from_table?: Node;
  readonly where_clause?: Node | null;
  readonly group_expressions?: readonly Node[];
  readonly group_sets?: readonly (readonly number[])[];
  readonly modifiers?: readonly Node[];
  readonly cte_map?: { readonly map: readonly Cte[] };
}

export interface Cte {
  readonly key: string;
  readonly value: { readonly aliases: readonly string[]; readonly query: { readonly node: Node } };
}

/** A number that JavaScript could round is carried as `{"$digits": "..."}`. Within a string, its quotes are escaped. */
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:\d[\d.eE+-]*|Infinity)/g;
const CARRIED_NUMBER = /\{"\$digits":"([^"]*)"\}/g;

export const TRUE = castNode(constant('VARCHAR', 't'), 'BOOLEAN');

/** The tree of exactly one SELECT. Anything else is refused as a usage error at `where`. */
export async function parseTree(session: Session, sql: string, where: string): Promise<Node> {
  const { json } = await session.row<{ json: string }>(`select json_serialize_sql(${literal(sql)}::varchar) as json`);
  const carried = json.replace(STRING_OR_NUMBER, (token) =>
    /^"|^-?\d{1,15}$/.test(token) ? token : `{"$digits":"${token}"}`,
  );
  const { statements = [] } = JSON.parse(carried) as { statements?: { node: Node }[] };
  if (statements.length !== 1) await parseSelect(session, sql, where);
  return printable(present(statements[0], 'a statement').node);
}

/** Replaces the nodes that DuckDB 1.5.6 would turn back into SQL with a different meaning. */
function printable(tree: Node): Node {
  return transform(tree, (node) => {
    // It prints the double 1e3 as 1000.0, which is a decimal.
    if (node.class === 'CONSTANT' && node.value?.type.id === 'DOUBLE') {
      const { $digits } = node.value.value as { $digits: string };
      return { ...castNode(constant('VARCHAR', $digits), 'DOUBLE'), alias: node.alias };
    }
    // It prints CROSS JOIN as a comma, which binds more loosely.
    if (node.ref_type === 'CROSS') {
      return printable({ ...node, ref_type: 'REGULAR', condition: TRUE });
    }
    return undefined;
  });
}

async function render(session: Session, queries: readonly Node[]): Promise<string[]> {
  if (queries.length === 0) return [];
  const documents = queries.map((node) =>
    literal(JSON.stringify({ error: false, statements: [{ node }] }).replace(CARRIED_NUMBER, '$1')),
  );
  const rows = await session.rows<{ sql: string }>(`select json_deserialize_sql(unnest(${list(documents)})) as sql`);
  return rows.map(({ sql }) => sql);
}

export async function renderQuery(session: Session, query: Node): Promise<string> {
  return present((await render(session, [query]))[0], 'the rendered query');
}

/** Each expression as it would stand in a SELECT list, so with its alias if it has one. */
export async function renderExpressions(session: Session, expressions: readonly Node[]): Promise<string[]> {
  const queries = expressions.map((expression) => ({
    type: 'SELECT_NODE',
    select_list: [expression],
    from_table: { type: 'EMPTY' },
    cte_map: { map: [] },
    aggregate_handling: 'STANDARD_HANDLING',
  }));
  return (await render(session, queries)).map((sql) => sql.slice('SELECT '.length));
}

/** A copy in which each node for which `replace` gives another is replaced. What lies below that one is not visited. */
export function transform<T>(value: T, replace: (node: Node) => Node | undefined): T {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item: unknown) => transform(item, replace)) as T;
  return (replace(value as Node) ?? transformBelow(value as Node, replace)) as T;
}

export function transformBelow(node: Node, replace: (node: Node) => Node | undefined): Node {
  return Object.fromEntries(Object.entries(node).map(([key, child]) => [key, transform(child, replace)]));
}

export function allNodes(value: unknown): Node[] {
  return [...nodesOf(value)];
}

/** The nodes below a value that belong to its own query, not to a subquery. */
export function ownNodes(value: unknown): Node[] {
  if (typeof value !== 'object' || value === null) return [];
  const below = Object.entries(value).flatMap(([key, child]) => (key === 'subquery' ? [] : ownNodes(child)));
  return Array.isArray(value) ? below : [value as Node, ...below];
}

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

/** What an item of a SELECT list is called, where the syntax alone tells. */
export function itemName(item: Node): string {
  return item.alias || (item.column_names?.at(-1) ?? '');
}

export function unaliased(node: Node): Node {
  return { ...node, alias: '' };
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

export function whereOf(select: Node): Node {
  return select.where_clause ?? TRUE;
}
