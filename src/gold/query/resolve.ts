/** Builds a query's graph (see graph.ts) by following its names through joins, subqueries and unions. */
import { conjunctsOf, isAggregated, isPivot, isRowWise, modifierOf, subqueriesOf, windowsOf } from './clauses.js';
import { type Catalog, dependsOnOrder, hasTrait } from './functions.js';
import { type Column, type Equality, type Join, type Relation, sourcesIn } from './graph.js';
import { asRelation, outputsOf } from './outputs.js';
import { columnOf, either, isForeign, mapColumns, named, padded, type Scope, UNKNOWN, withoutTerms } from './scope.js';
import { type Source, sourceOf } from './sources.js';
import { allNodes, bareName, callNode, columnNode, type Node, ownNodes } from './tree.js';

export interface Resolved {
  readonly relation: Relation;
  /** Of the FROM clause. */
  readonly scope: Scope;
  readonly outputs: readonly Column[];
  /** What its WHERE clause requires of the query around it: each is a column of that query and one of its own. */
  readonly correlations: readonly Equality[];
  readonly looksTied?: boolean;
  /** Whether a subquery aggregates the rows of the query around it, as in `select (select sum(t.v)) from t`. */
  readonly aggregatesOutward?: boolean;
}

type From = Pick<Resolved, 'relation' | 'scope'>;

interface Resolver {
  readonly sources: readonly Source[];
  readonly catalog: Catalog;
  relations: number;
  aggregatesOutward: boolean;
}

const CONSTANT: Relation = { kind: 'constant' };
const NO_SCOPE: Scope = { columns: [], relations: new Map() };

export function resolveQuery(query: Node, sources: readonly Source[], catalog: Catalog): Resolved {
  const resolver = { sources, catalog, relations: 0, aggregatesOutward: false };
  const resolved = resolve(resolver, query, NO_SCOPE);
  // A source in a place that is not followed, such as a subquery in ORDER BY, may change any row.
  const reached = sourcesIn(resolved.relation);
  const strays = sources.filter((source) => !reached.includes(source));
  const relation = strays.reduce((left, source) => lookup(left, { kind: 'source', source }), resolved.relation);
  return { ...resolved, relation, aggregatesOutward: resolver.aggregatesOutward };
}

function lookup(left: Relation, right: Relation, more: Partial<Join> = {}): Relation {
  return { kind: 'left', left, right, equalities: [], ...more };
}

function resolve(resolver: Resolver, query: Node, outer: Scope): Resolved {
  if (query.type !== 'SELECT_NODE') return resolveUnion(resolver, query);
  const { catalog } = resolver;
  const { select_list = [], where_clause } = query;
  const { relation: joined, scope } = resolveFrom(resolver, query.from_table, NO_SCOPE);

  const pairs = equalPairs(where_clause);
  const equalities = traced(pairs.map(([a, b]) => [columnOf(scope, a, catalog), columnOf(scope, b, catalog)]));
  const aliases = select_list.map(({ alias }) => alias?.toLowerCase());
  const isOuter = (expression: Node): boolean =>
    allNodes(expression).every(
      (node) => !node.column_names || (isForeign(scope, node) && !aliases.includes(bareName(node) ?? '.')),
    );
  const correlations = traced(
    [...pairs, ...pairs.map(([a, b]): [Node, Node] => [b, a])]
      .filter(([theirs]) => isOuter(theirs))
      .map(([theirs, own]) => [columnOf(outer, theirs, catalog), columnOf(scope, own, catalog)]),
  );

  resolver.aggregatesOutward ||= ownNodes([select_list, query.having]).some(
    (node) =>
      hasTrait(catalog, node, 'aggregate') && ownNodes(node).some(({ column_names }) => column_names) && isOuter(node),
  );

  let relation: Relation =
    equalities.length > 0 ? { kind: 'inner', left: joined, right: CONSTANT, equalities } : joined;
  const perRow = isAggregated(query, catalog) ? where_clause : [select_list, where_clause];
  relation = withSubqueries(resolver, { relation, scope }, perRow, where_clause);
  const outputs = outputsOf(scope, select_list, catalog);
  return { relation, scope, outputs, correlations, looksTied: pairs.length > 0 };
}

/** Looks up each subquery in some expressions, for every row of a relation. `filter` is any of them that picks rows. */
function withSubqueries(
  resolver: Resolver,
  { relation, scope }: From,
  expressions: unknown,
  filter?: Node | null,
): Relation {
  return subqueriesOf(expressions).reduce((rows, subquery) => {
    const inner = resolve(resolver, subquery.subquery?.node ?? {}, scope);
    const membership = membershipOf(resolver, subquery, scope, inner);
    // As a condition of WHERE, NULL is as good as false, so only the equal rows count.
    const isPlain = conjunctsOf(filter).includes(subquery);
    const isNullAware = !isPlain && inner.correlations.length === 0;
    // Otherwise each NULL must be seen to come, which one that stands for a lacking column is not.
    const showsNulls = inner.outputs.every(({ terms }) => terms.every(({ isLacked }) => !isLacked));
    const isUsable = isPlain || (isNullAware && membership.length === 1 && showsNulls);
    return lookup(rows, inner.relation, {
      equalities: [...inner.correlations, ...(isUsable ? traced(membership) : [])],
      looksTied: inner.looksTied === true || membership.length > 0,
      isNullAware,
      picks: picks(subquery),
    });
  }, relation);
}

/** The equalities in `x in (select y ...)` and `(a, b) in (select c, d ...)`. */
function membershipOf({ catalog }: Resolver, test: Node, scope: Scope, { outputs }: Resolved): Equality[] {
  const { child, comparison_type, subquery } = test;
  if (comparison_type !== 'COMPARE_EQUAL' || !child || !isRowWise(subquery?.node ?? {}, catalog)) return [];
  const isRow = child.function_name === 'row' && outputs.length > 1 && !outputs.includes(UNKNOWN);
  const values = isRow ? (child.children ?? []) : [child];
  if (values.length !== outputs.length) return [];
  return values.map((value, index) => [columnOf(scope, value, catalog), outputs[index] ?? UNKNOWN]);
}

function picks(subquery: Node): boolean {
  const isPicking = (node: Node): boolean =>
    dependsOnOrder(node) ||
    windowsOf(node).length > 0 ||
    modifierOf(node, 'LIMIT') !== undefined ||
    Boolean(node.distinct_on_targets?.length) ||
    /^(arg_?(min|max)|(min|max)_by)/.test(node.function_name ?? '');
  return subquery.subquery_type !== 'EXISTS' && allNodes(subquery.subquery).some(isPicking);
}

function resolveUnion(resolver: Resolver, union: Node): Resolved {
  const sideOf = (node: Node = {}): From => resolveFrom(resolver, { type: 'SUBQUERY', subquery: { node } }, NO_SCOPE);
  if (union.type !== 'SET_OPERATION_NODE')
    return { relation: CONSTANT, scope: NO_SCOPE, outputs: [UNKNOWN], correlations: [] };
  const [left, right] = [sideOf(union.left), sideOf(union.right)];
  const [first, second] = [left.scope.columns, right.scope.columns];
  const isByName = union.setop_type === 'UNION_BY_NAME';
  const isClosed = [...first, ...second].every(({ name }) => name !== '');
  const byPosition = first.map((column, index) =>
    column === UNKNOWN ? column : either(column, second[index] ?? UNKNOWN),
  );
  const lacked = (column: Column): Column => ({
    ...column,
    terms: column.terms.map((term) => ({ ...term, isLacked: true })),
  });
  const byName = [
    ...first.map((column) => {
      const other = named(second, column.name);
      return other ? either(column, other) : lacked(column);
    }),
    ...second.filter(({ name }) => !named(first, name)).map(lacked),
  ];
  const outputs = !isByName ? byPosition : isClosed ? byName : [UNKNOWN];
  const relation = { kind: 'union', left: left.relation, right: right.relation } as const;
  return { relation, scope: NO_SCOPE, outputs, correlations: [] };
}

/** `lateral` has the columns to its left, which a subquery may name. */
function resolveFrom(resolver: Resolver, from: Node | undefined, lateral: Scope): From & Partial<Resolved> {
  if (!from || from.type === 'EMPTY') return { relation: CONSTANT, scope: NO_SCOPE };
  if (from.type === 'JOIN') return resolveJoin(resolver, from);
  const scopeOf = (outputs: readonly Column[]): Scope => asRelation(outputs, from, String(resolver.relations++));

  const source = sourceOf(resolver.sources, from);
  if (source) return { relation: { kind: 'source', source }, scope: scopeOf(columnsOfSource(source)) };
  if (from.subquery) {
    const inner = resolve(resolver, from.subquery.node, lateral);
    if (isRowWise(from.subquery.node, resolver.catalog)) return { ...inner, scope: scopeOf(inner.outputs) };
    const relation = lookup(CONSTANT, inner.relation, { picks: picks(from) });
    return { ...inner, relation, scope: scopeOf(inner.outputs.map(withoutTerms)) };
  }
  const unpivoted = from.source && !isPivot(from) ? resolveFrom(resolver, from.source, NO_SCOPE) : undefined;
  return { relation: unpivoted?.relation ?? CONSTANT, scope: scopeOf([UNKNOWN]) };
}

function columnsOfSource(source: Source): Column[] {
  if (source.fields.length === 0) return [UNKNOWN];
  const columns = source.fields.map((field): Column => {
    const term = { source, expression: columnNode(field.name), field, paddedBy: [] };
    return { name: field.name.toLowerCase(), id: '', terms: [term], complete: true };
  });
  return source.arrival ? [...columns, { ...UNKNOWN, name: source.arrival }] : columns;
}

function resolveJoin(resolver: Resolver, node: Node): From {
  const left = resolveFrom(resolver, node.left, NO_SCOPE);
  const right = resolveFrom(resolver, node.right, left.scope);
  const shared = sharedNames(node, left.scope, right.scope);
  const join = joinOf(resolver, node, left, right, shared ?? []);
  if (node.join_type === 'SEMI' || node.join_type === 'ANTI') return { relation: join, scope: left.scope };

  const [isRight, isFull] = [node.join_type === 'RIGHT', isFullJoin(node)];
  const isAsof = node.ref_type === 'ASOF';
  // Which row an ASOF join takes depends on the others, so none of them may be left out for the sake of a column.
  const sideOf = (scope: Scope, isPadded: boolean, isPicked: boolean): Scope =>
    isPicked ? mapColumns(scope, withoutTerms) : isPadded ? padded(scope, join) : scope;
  const first = sideOf(left.scope, isRight || isFull, isAsof && (isRight || isFull));
  const second = sideOf(right.scope, node.join_type === 'LEFT' || isFull, isAsof);

  const merged = (column: Column): Column => {
    const [own, other] = [named(left.scope.columns, column.name), named(right.scope.columns, column.name)];
    if (!own || (isAsof && (isRight || isFull || column.name === shared?.at(-1))))
      return { ...withoutTerms(column), id: isRight || isFull ? `${column.id}|` : column.id };
    if (isFull) return either(own, other ?? UNKNOWN);
    return isRight ? (other ?? { ...withoutTerms(own), id: `${own.id}|` }) : column;
  };
  const columns = shared
    ? [
        ...first.columns.map((column) => (shared.includes(column.name) ? merged(column) : column)),
        ...second.columns.filter(({ name }) => !shared.includes(name)),
      ]
    : [UNKNOWN];
  const scope = { columns, relations: new Map([...first.relations, ...second.relations]) };
  // The condition of an inner join is as good as a WHERE clause.
  const filter = join.kind === 'inner' ? node.condition : undefined;
  return { relation: withSubqueries(resolver, { relation: join, scope }, filter, filter), scope };
}

function isFullJoin({ join_type }: Node): boolean {
  return join_type === 'FULL' || join_type === 'OUTER';
}

/** The columns of USING or of a NATURAL join; undefined if they cannot be told. */
function sharedNames({ ref_type, using_columns = [] }: Node, left: Scope, right: Scope): string[] | undefined {
  if (ref_type !== 'NATURAL') return using_columns.map((name) => name.toLowerCase());
  if ([...left.columns, ...right.columns].some(({ name }) => name === '')) return undefined;
  return left.columns.map(({ name }) => name).filter((name) => named(right.columns, name));
}

function joinOf(
  { catalog }: Resolver,
  node: Node,
  left: From,
  right: From & Partial<Resolved>,
  shared: readonly string[],
): Join {
  const isAsof = node.ref_type === 'ASOF';
  const both: Scope = {
    columns: [...left.scope.columns, ...right.scope.columns],
    relations: new Map([...left.scope.relations, ...right.scope.relations]),
  };
  const isOf = (side: From, { terms }: Column): boolean =>
    terms.every(({ source }) => sourcesIn(side.relation).includes(source));
  const pairs = equalPairs(node.condition);
  const stated = pairs.flatMap(([a, b]): Equality[] => {
    const [x, y] = [columnOf(both, a, catalog), columnOf(both, b, catalog)];
    return [[x, y] as const, [y, x] as const].filter(([one, two]) => isOf(left, one) && isOf(right, two));
  });
  // The last column of ASOF's USING is compared by order.
  const using = (isAsof ? shared.slice(0, -1) : shared).map((name): Equality => [
    named(left.scope.columns, name) ?? UNKNOWN,
    named(right.scope.columns, name) ?? UNKNOWN,
  ]);
  const equalities = traced([...stated, ...using, ...(right.correlations ?? [])]);
  const looksTied = pairs.length + using.length > 0 || node.ref_type === 'NATURAL' || right.looksTied === true;
  const join = { left: left.relation, right: right.relation, equalities, looksTied, picks: isAsof };

  if (isAsof && (node.join_type === 'RIGHT' || isFullJoin(node)))
    return { ...join, kind: 'full', equalities: [], looksTied: false };
  if (isFullJoin(node)) return { ...join, kind: 'full' };
  if (node.join_type === 'RIGHT') {
    const swapped = equalities.map(([a, b]): Equality => [b, a]);
    return { ...join, kind: 'left', left: right.relation, right: left.relation, equalities: swapped };
  }
  // A lateral subquery that aggregates is looked up for each row, like one in an expression.
  const { relation } = right;
  if (node.right?.subquery && !isRowWise(node.right.subquery.node, catalog) && relation.kind === 'left')
    return { ...join, kind: 'left', right: relation.right, picks: isAsof || relation.picks };
  return { ...join, kind: node.join_type === 'INNER' && !isAsof ? 'inner' : 'left' };
}

/** Where NULL may match NULL, as in `a is not distinct from b`, the pair is `[a]` and `[b]`, which are never NULL. */
function equalPairs(condition: Node | null | undefined): [Node, Node][] {
  const nullSafe = (a: Node, b: Node): [Node, Node] => [callNode('list_value', a), callNode('list_value', b)];
  return conjunctsOf(condition).flatMap(({ type, left, right }): [Node, Node][] => {
    if (!left || !right || (type !== 'COMPARE_EQUAL' && type !== 'COMPARE_NOT_DISTINCT_FROM')) return [];
    if (left.function_name === 'row' && right.function_name === 'row')
      return (left.children ?? []).map((child, index) => nullSafe(child, right.children?.[index] ?? {}));
    return [type === 'COMPARE_EQUAL' ? [left, right] : nullSafe(left, right)];
  });
}

function traced(equalities: readonly Equality[]): Equality[] {
  return equalities.filter((columns) => columns.every(({ terms }) => terms.length > 0));
}
