/** The columns that a FROM clause gives, and what the expressions over them are made of. Unsure means unknown. */
import { type Catalog, hasTrait } from './functions.js';
import type { Column, Join, Term } from './graph.js';
import { aliased, allNodes, callNode, constant, isLambda, type Node, sizeOf, transform, unaliased } from './tree.js';

/** Stands for any number of columns about which nothing is known, such as those of a table function. */
export const UNKNOWN: Column = { name: '', id: '', terms: [], complete: false };

/** A chain of subqueries that each name a column twice, as in `if(v > 0, v, 0) as v`, doubles its term at each step. */
const MOST_NODES = 500;

/** Functions that give NULL if any argument is NULL. */
const STRICT = /^([-+*/%]|\/\/|->>|struct_extract|lower|upper|[lr]?trim|md5|date_trunc|year|month|day)$/;

const UNTRACED: Column = { name: '', id: '', terms: [], complete: false };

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
export function columnOf(scope: Scope, written: Node, catalog: Catalog): Column {
  const plain = lookUp(scope, written);
  if (plain) return plain;
  const expression = transform(unaliased(written), (node) => (node.subquery ? node : asFieldOfStruct(scope, node)));
  const nodes = allNodes(expression);
  const isOpaque = (node: Node): boolean =>
    ['SUBQUERY', 'WINDOW', 'STAR'].includes(node.class ?? '') ||
    isLambda(node) ||
    hasTrait(catalog, node, 'aggregate') ||
    hasTrait(catalog, node, 'unnests') ||
    // `struct_pack(a)` takes its field's name from the column.
    node.function_name === 'struct_pack';
  const terms = nodes.filter((node) => node.class === 'COLUMN_REF').map((node) => onlyTerm(lookUp(scope, node)));
  const [first] = terms;
  if (!first || nodes.some(isOpaque) || terms.some((term) => term?.source !== first.source)) return UNTRACED;
  // After an outer join or a UNION BY NAME, `coalesce(x, 0)` is 0 also where the source has no row at all.
  const mayBeAbsent = terms.find((term) => term?.paddedBy.length || term?.isLacked);
  if (mayBeAbsent && !nodes.every(isStrict)) return UNTRACED;

  const inSource = transform(expression, (node) => {
    const term = lookUp(scope, node)?.terms[0];
    return term && aliased(term.expression, node.alias);
  });
  if (sizeOf(inSource) > MOST_NODES) return UNTRACED;
  const { source, paddedBy, isLacked } = mayBeAbsent ?? first;
  return { ...UNTRACED, terms: [{ source, expression: inSource, paddedBy, isLacked }], complete: true };
}

function onlyTerm(column: Column | undefined): Term | undefined {
  return column?.complete && column.terms.length === 1 ? column.terms[0] : undefined;
}

function isStrict({ class: kind, function_name = '' }: Node): boolean {
  return kind === undefined || /^(COLUMN_REF|CONSTANT|CAST|TYPE)$/.test(kind) || STRICT.test(function_name);
}

/** `customer.id` or `orders.customer.id` as a call, if `customer` is a struct. A table of that name would win. */
function asFieldOfStruct(scope: Scope, node: Node): Node | undefined {
  const { column_names: parts = [] } = node;
  const length = scope.relations.has(parts[0]?.toLowerCase() ?? '.') ? 2 : 1;
  const struct = { ...unaliased(node), column_names: parts.slice(0, length) };
  if (parts.length <= length || kindOf(scope, struct) !== 'struct') return undefined;
  const extract = (from: Node, name: string): Node => callNode('struct_extract', from, constant('VARCHAR', name));
  return aliased(parts.slice(length).reduce(extract, struct), node.alias);
}

/** `struct`, `array` or `map`, for a column that is a copy of such an input column. */
export function kindOf(scope: Scope, column: Node): string | undefined {
  const type = onlyTerm(lookUp(scope, column))?.field?.type;
  return typeof type === 'object' ? type.type : undefined;
}
