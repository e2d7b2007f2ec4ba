/**
 * Rewrites a query so that each of its rows also lists the input rows that it was made from. A join concatenates the
 * lists of its sides, and grouping concatenates those of a group, so the rows and their values stay as they were.
 */
import { present } from '../../core/errors.js';
import type { Catalog } from '../../gold/query/functions.js';
import { isAggregated } from '../../gold/query/clauses.js';
import { hideFromStars, type RelationColumn } from '../../gold/query/sources.js';
import { parseTree, renderQuery } from '../../gold/query/text.js';
import { type Cte, type Node, ownNodes } from '../../gold/query/tree.js';
import { ident, idents } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';

/** An empty list of origins. An origin is the index of an input table and the id of a row in it. */
const NO_ORIGINS = '[]::struct(input integer, id bigint)[]';

export interface Traced {
  readonly sql: string;
  /** The name of the added column, which is the last. */
  readonly column: string;
  /** Reasons why rows that are not listed may also have affected the result, such as a window function. */
  readonly caveats: readonly string[];
}

/** SQL that the rewriting cannot follow. The message completes "its SQL ...". */
export class TooTangled extends Error {}

export interface Tracing {
  readonly session: Session;
  readonly catalog: Catalog;
  /** A query for the rows of a relation that the SQL names, with their origins in a last column of the given name. */
  readonly input: (relation: string, column: string) => string;
}

interface Scope extends Tracing {
  readonly caveats: Set<string>;
  /** The WITH queries in reach, each with the scope that it was defined in. */
  readonly named: ReadonlyMap<string, Cte['value'] & { readonly scope: Scope }>;
}

/** A FROM clause, with the columns of origins that it brings into scope. */
interface Relation {
  readonly node: Node;
  readonly carriers: readonly RelationColumn[];
}

export async function withProvenance(tracing: Tracing, query: Node): Promise<Traced> {
  const scope: Scope = { ...tracing, caveats: new Set(), named: new Map() };
  const column = tracing.session.freshName('origins');
  const traced = await traceQuery(scope, query, column);
  return { sql: await renderQuery(tracing.session, traced), column, caveats: [...scope.caveats] };
}

function parse({ session }: Scope, sql: string): Promise<Node> {
  return parseTree(session, sql, 'trace');
}

function traceQuery(outer: Scope, node: Node, column: string): Promise<Node> {
  const scope = (node.cte_map?.map ?? []).reduce(
    (before, { key, value }): Scope => ({
      ...before,
      named: new Map(before.named).set(key.toLowerCase(), { ...value, scope: before }),
    }),
    outer,
  );
  if (node.type === 'SELECT_NODE') return traceSelect(scope, node, column);
  if (node.type === 'SET_OPERATION_NODE') return traceUnion(scope, node, column);
  throw new TooTangled('is recursive');
}

async function traceUnion(scope: Scope, node: Node, column: string): Promise<Node> {
  const operation = node.setop_type as string;
  if (!operation.startsWith('UNION')) throw new TooTangled(`uses ${operation}`);
  const left = await traceQuery(scope, present(node.left, 'a side of UNION'), column);
  const right = await traceQuery(scope, present(node.right, 'a side of UNION'), column);
  const all = { ...node, left, right, setop_all: true };
  if (!node.setop_all) return mergeEqualRows(scope, all, column);
  // BY NAME puts the columns that only the right side has after the origins.
  const name = ident(column);
  return parse(scope, `select * exclude (${name}), ${name} from (${await renderQuery(scope.session, all)})`);
}

async function traceSelect(scope: Scope, node: Node, column: string): Promise<Node> {
  const from = await traceFrom(scope, present(node.from_table, 'a FROM clause'));
  if (ownNodes({ ...node, cte_map: undefined }).some((part) => part.class === 'SUBQUERY')) {
    scope.caveats.add('a subquery in an expression also reads rows, which are not listed');
  }
  if (ownNodes(node.select_list).some((part) => part.class === 'WINDOW')) {
    scope.caveats.add('a window function also reads the other rows of its window, which are not listed');
  }
  const joined = `list_concat(${[NO_ORIGINS, ...from.carriers.map(({ name }) => ident(name))].join(', ')})`;
  const origins = isAggregated(node, scope.catalog) ? `flatten(list(${joined}))` : joined;
  const { select_list: added = [] } = await parse(scope, `select ${origins} as ${ident(column)}`);
  const hidden = hideFromStars(node, from.carriers);
  const traced = { ...hidden, from_table: from.node, select_list: [...(hidden.select_list ?? []), ...added] };
  return node.modifiers?.some(isPlainDistinct) ? mergeEqualRows(scope, traced, column) : traced;
}

function isPlainDistinct(modifier: Node): boolean {
  return modifier.type === 'DISTINCT_MODIFIER' && ownNodes(modifier.distinct_on_targets).length === 0;
}

/** DISTINCT, with each row keeping the origins of all its copies. A limit applies after that. */
async function mergeEqualRows(scope: Scope, node: Node, column: string): Promise<Node> {
  const name = ident(column);
  const copies = await renderQuery(scope.session, { ...node, modifiers: [] });
  const merged = await parse(
    scope,
    `select * exclude (${name}), flatten(list(${name})) as ${name} from (${copies}) group by all`,
  );
  const modifiers = node.modifiers?.filter((modifier) => !isPlainDistinct(modifier));
  return modifiers?.some(({ type }) => type?.startsWith('LIMIT')) ? { ...merged, modifiers } : merged;
}

async function traceFrom(scope: Scope, node: Node): Promise<Relation> {
  if (node.type === 'PIVOT') throw new TooTangled('uses PIVOT or UNPIVOT');
  if (node.type === 'JOIN') return traceJoin(scope, node);
  // VALUES and table functions make rows of their own.
  if (!node.subquery && node.type !== 'BASE_TABLE') return { node, carriers: [] };
  const name = scope.session.freshName('origins');
  const query = await (node.subquery ? traceQuery(scope, node.subquery.node, name) : traceNamed(scope, node, name));
  const alias = node.alias || (node.table_name ?? '');
  const { sample, column_name_alias } = node;
  return {
    node: { type: 'SUBQUERY', alias, sample, column_name_alias, subquery: { node: query } },
    carriers: [{ alias, name }],
  };
}

async function traceJoin(scope: Scope, node: Node): Promise<Relation> {
  const left = await traceFrom(scope, present(node.left, 'a side of JOIN'));
  if (node.join_type === 'SEMI' || node.join_type === 'ANTI') {
    if (node.join_type === 'SEMI') scope.caveats.add('a semi join also looks for matching rows, which are not listed');
    return { ...left, node: { ...node, left: left.node } };
  }
  const right = await traceFrom(scope, present(node.right, 'a side of JOIN'));
  return { node: { ...node, left: left.node, right: right.node }, carriers: [...left.carriers, ...right.carriers] };
}

/** Each use of a WITH query gets a traced copy. The original stays, for the subqueries in expressions that name it. */
async function traceNamed(scope: Scope, { table_name = '' }: Node, column: string): Promise<Node> {
  const named = scope.named.get(table_name.toLowerCase());
  if (!named) return parse(scope, scope.input(table_name, column));
  const body = await traceQuery(named.scope, named.query.node, column);
  if (named.aliases.length === 0) return body;
  return parse(scope, `from (${await renderQuery(scope.session, body)}) as named(${idents(named.aliases)})`);
}
