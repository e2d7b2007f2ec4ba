import { LakefeedError } from '../core/errors.js';
import { parseKeepingDigits } from '../core/json.js';
import { literal } from './quote.js';
import type { Session } from './session.js';

/** A node of DuckDB's syntax tree, for inspection. Numbers in it are strings of their digits. */
export interface SyntaxNode {
  readonly [key: string]: unknown;
}

interface Serialized {
  readonly error: boolean;
  readonly error_message?: string;
  readonly statements?: readonly { readonly node: SyntaxNode }[];
}

/** The tree of exactly one SELECT. Anything else is refused as a usage error at `where`. */
export async function parseSelect(session: Session, sql: string, where: string): Promise<SyntaxNode> {
  const { tree } = await session.row<{ tree: string }>(`select json_serialize_sql(${literal(sql)}::varchar) as tree`);
  const { error, error_message = '', statements = [] } = parseKeepingDigits(tree) as Serialized;
  if (error && !error_message.startsWith('Only SELECT')) {
    throw new LakefeedError('usage', { where, why: `the SQL does not parse: ${error_message}` });
  }
  const [statement, another] = statements;
  if (!statement || another) throw new LakefeedError('usage', { where, why: 'the SQL must be one SELECT statement' });
  return statement.node;
}

/** The tree of one expression. Text that passes can be put between parentheses without reaching outside them. */
export async function parseExpression(session: Session, expression: string, where: string): Promise<SyntaxNode> {
  const bare = await parseSelect(session, `select ${expression}`, where);
  await parseSelect(session, `select (${expression}\n)`, where);
  const [node, another] = (bare.select_list ?? []) as SyntaxNode[];
  if (!node || another || (bare.from_table as SyntaxNode).type !== 'EMPTY' || bare.where_clause) {
    throw new LakefeedError('usage', { where, why: 'the SQL must be one expression' });
  }
  return node;
}

/** A node and all that lie below it, parents first. */
export function* nodesOf(value: unknown): Generator<SyntaxNode> {
  if (typeof value !== 'object' || value === null) return;
  if (!Array.isArray(value)) yield value as SyntaxNode;
  for (const child of Object.values(value)) yield* nodesOf(child);
}

/** The tables that a query names with a schema, such as `silver.trips`, in lower case and in order of appearance. */
export function qualifiedTables(tree: SyntaxNode): { schema: string; name: string }[] {
  return [...nodesOf(tree)]
    .filter((node) => node.type === 'BASE_TABLE' && node.schema_name !== '')
    .map((node) => ({ schema: String(node.schema_name).toLowerCase(), name: String(node.table_name).toLowerCase() }));
}
