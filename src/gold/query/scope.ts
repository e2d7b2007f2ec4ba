/** The columns that a FROM clause gives, and what the expressions over them are made of. Unsure means unknown. */
import { type Catalog, hasTrait } from './functions.js';
import type { Column, Join } from './graph.js';
import { aliased, allNodes, isLambda, itemName, type Node, ownNodes, sizeOf, transform, unaliased } from './tree.js';

/** Stands for any number of columns about which nothing is known, such as those of a table function. */
export const UNKNOWN: Column = { name: '', id: '', terms: [], complete: false };

/** A chain of subqueries that each name a column twice, as in `if(v > 0, v, 0) as v`, doubles its term at each step. */
const MOST_NODES = 500;

export interface Scope {
  /** What `*` gives. */
  readonly columns: readonly Column[];
  /** By alias, in lower case. */
  readonly relations: ReadonlyMap<string, readonly Column[]>;
}

export function named(columns: readonly Column[], name: string): Column | undefined {
  const [only, another] = columns.filter((column) => column.name === name.toLowerCase());
  return another ? undefined : only;
}

/** The column that an expression names, if it does so for certain. */
export function lookUp({ columns, relations }: Scope, { column_names = [] }: Node): Column | undefined {
  const [name, qualifier, more] = column_names.toReversed();
  if (name === undefined || more !== undefined) return undefined;
  return named(qualifier === undefined ? columns : (relations.get(qualifier.toLowerCase()) ?? []), name);
}

/** Whether a column reference certainly means nothing in this scope, and so something outside it. */
export function isForeign({ columns, relations }: Scope, { column_names = [] }: Node): boolean {
  const first = column_names[0]?.toLowerCase() ?? '';
  return !relations.has(first) && !columns.some((column) => column === UNKNOWN || column.name === first);
}

export function withoutTerms(column: Column): Column {
  return column === UNKNOWN ? column : { ...column, terms: [], complete: false };
}

export function mapColumns({ columns, relations }: Scope, change: (column: Column) => Column): Scope {
  const changed = (some: readonly Column[]): Column[] => some.map((c) => (c === UNKNOWN ? c : change(c)));
  return { columns: changed(columns), relations: new Map([...relations].map(([alias, its]) => [alias, changed(its)])) };
}

export function padded(scope: Scope, join: Join): Scope {
  return mapColumns(scope, (column) => ({
    ...column,
    terms: column.terms.map((term) => ({ ...term, paddedBy: [...term.paddedBy, join] })),
  }));
}

/** A column that takes each value from one of two, as in a UNION or a FULL JOIN ... USING. */
export function either(left: Column, right: Column): Column {
  const terms = [...left.terms, ...right.terms];
  return { name: left.name, id: `${left.id}|${right.id}`, terms, complete: left.complete && right.complete };
}

/** What an expression gives. It has a term if all its columns are from the same row of one source. */
export function columnOf(scope: Scope, expression: Node, catalog: Catalog): Column {
  const untraced = { name: '', id: '', terms: [], complete: false };
  if (expression.class === 'COLUMN_REF') return lookUp(scope, expression) ?? untraced;
  const nodes = allNodes(expression);
  const looksFurther = (node: Node): boolean =>
    ['SUBQUERY', 'WINDOW', 'STAR'].includes(node.class ?? '') ||
    isLambda(node) ||
    hasTrait(catalog, node, 'aggregate') ||
    hasTrait(catalog, node, 'unnests');
  const columns = nodes.filter((node) => node.class === 'COLUMN_REF').map((node) => lookUp(scope, node));
  const source = columns[0]?.terms[0]?.source;
  // After an outer join or a UNION BY NAME, `coalesce(x, 0)` is 0 also where the source has no row at all.
  const isOfSource = (column: Column | undefined): boolean =>
    column?.complete === true &&
    column.terms.every((term) => term.source === source && term.paddedBy.length === 0 && !term.isLacked);
  if (!source || nodes.some(looksFurther) || !columns.every(isOfSource)) return untraced;

  // `struct_pack(a)` takes its field's name from the column.
  const renames = (node: Node): boolean => node.function_name === 'struct_pack';
  if (nodes.some(renames)) return untraced;
  const inSource = transform(unaliased(expression), (node) => {
    const term = lookUp(scope, node)?.terms[0];
    return term && aliased(term.expression, node.alias);
  });
  if (sizeOf(inSource) > MOST_NODES) return untraced;
  return { ...untraced, terms: [{ source, expression: inSource, paddedBy: [] }], complete: true };
}

/** The columns that a SELECT list gives. */
export function outputsOf(scope: Scope, items: readonly Node[], catalog: Catalog): Column[] {
  return items.flatMap((item) => {
    if (item.class === 'STAR') return starred(scope, item, catalog);
    // `unnest` of a struct and `columns(...)` may give several.
    if (ownNodes(item).some((node) => node.class === 'STAR' || hasTrait(catalog, node, 'unnests'))) return UNKNOWN;
    return { ...columnOf(scope, item, catalog), name: itemName(item).toLowerCase(), item };
  });
}

function starred(scope: Scope, star: Node, catalog: Catalog): Column[] {
  const { relation_name, exclude_list = [], replace_list = [] } = star;
  const columns = relation_name ? scope.relations.get(relation_name.toLowerCase()) : scope.columns;
  const isPlain =
    !star.columns && !star.alias && allNodes([star.rename_list, star.qualified_exclude_list]).length === 0;
  if (!columns || !isPlain) return [UNKNOWN];
  const excluded = exclude_list.map((name) => name.toLowerCase());
  const replaced = new Set<string>();
  return columns.flatMap((column) => {
    if (excluded.includes(column.name)) return [];
    const item = replace_list.find(({ key }) => key.toLowerCase() === column.name)?.value;
    if (!item) return column;
    if (replaced.has(column.name)) return UNKNOWN;
    replaced.add(column.name);
    return outputsOf(scope, [aliased(item, column.name)], catalog);
  });
}

/**
 * A relation's columns as FROM sees them. DuckDB renames a column whose name is taken (`a` to `a_1`), so no name is
 * certain after unknown columns, and few after a repeated one.
 */
export function asRelation(
  outputs: readonly Column[],
  { alias = '', column_name_alias = [] }: Node,
  id: string,
): Scope {
  const end = outputs.indexOf(UNKNOWN);
  const known = end < 0 ? outputs : outputs.slice(0, end);
  const names = known.map(({ name }, index) => column_name_alias[index]?.toLowerCase() ?? name);
  const repeat = names.findIndex((name, index) => name !== '' && names.indexOf(name) < index);
  const columns = known.map(({ terms, complete }, index): Column => {
    const name = names[index] ?? '';
    const isRenamed = repeat >= 0 && index >= repeat && (names.indexOf(name) < index || /_\d+$/.test(name));
    return { name: isRenamed ? '' : name, id: `${id}.${index}`, terms, complete };
  });
  if (end >= 0 || repeat >= 0) columns.push(UNKNOWN);
  return { columns, relations: new Map([[alias.toLowerCase(), columns]]) };
}
