/**
 * Cuts a query into pieces that each take one step: a GROUP BY, windows, DISTINCT or LIMIT over filters, projections,
 * joins and UNION ALL. Each piece is stored, and what contained it reads that table instead.
 */
import type { Field } from '../../delta/schema.js';
import type { TableName } from '../../lake/lake.js';
import { pieceTable } from '../../lake/stored/pieces.js';
import { isAggregated, isRowWise, modifierOf, subqueriesOf } from '../query/clauses.js';
import { inlineCtes } from '../query/ctes.js';
import { hasTrait } from '../query/functions.js';
import { isLinear, pathTo } from '../query/graph.js';
import { partOf, type Query } from '../query/query.js';
import type { Source } from '../query/sources.js';
import { allNodes, fingerprint, type Node, selectNode, transform, transformBelow } from '../query/tree.js';
import { distinctValuesFirst, groupsFirst } from '../rewrite/aggregates.js';
import { renaming, STAR } from '../rewrite/nodes.js';
import { overUnionAll } from '../rewrite/set-operations.js';
import { limitLast, pivotsFirst, qualifyFirst, withPartition } from '../rewrite/steps.js';

/** More would cost more in commits than they save. */
const MOST_PIECES = 48;

/** Each gives a query with the same result, or undefined if it does not apply. */
const REWRITINGS = [groupsFirst, distinctValuesFirst, limitLast, overUnionAll, withPartition];

export interface Piece {
  readonly table: TableName;
  readonly query: Query;
  /** Empty while the inputs do not exist. */
  readonly fields: readonly Field[];
}

export interface Cut {
  /** Each comes after those that it reads. */
  readonly pieces: readonly Piece[];
  /** What is left of the query. It gives the same rows. */
  readonly last: Query;
}

export interface Columns {
  /** The names of a query's columns; undefined if it cannot stand alone, because it names a column around it. */
  namesOf(query: Query): Promise<readonly string[] | undefined>;
  /** How its columns are stored. Throws `Uncuttable` if one cannot be. */
  fieldsOf(query: Query): Promise<readonly Field[]>;
}

/** Its message follows "the SQL has". */
export class Uncuttable extends Error {}

/** `mustStore` says of what is left whether that, too, is to be a piece. */
export async function cutQuery(
  owner: string,
  query: Query,
  columns: Columns,
  mustStore: (last: Query) => boolean,
): Promise<Cut> {
  if (reliesOnOrder(query)) throw new Uncuttable('an ORDER BY in a subquery, on which a later step may rely');
  const cutter = new Cutter(owner, query, columns);
  const asLast = (tree: Node): Query => partOf(tree, cutter.sources, query.catalog, query.arrival);
  const flat = await cutter.flatten(inlineCtes(query.tree, query.catalog));
  const last = asLast(flat);
  return { last: mustStore(last) ? asLast(await cutter.store(flat)) : last, pieces: cutter.pieces };
}

/** DuckDB keeps a subquery's order for `first()` or a LIMIT above it, but a stored piece has none. */
function reliesOnOrder({ tree, unrepeatable }: Query): boolean {
  const nodes = allNodes(tree);
  const isUnordered = (node: Node): boolean =>
    (node.class === 'WINDOW' &&
      !node.orders?.length &&
      !/^(sum|count|count_star|min|max|avg)$/.test(node.function_name ?? '')) ||
    (modifierOf(node, 'DISTINCT')?.distinct_on_targets?.[0] !== undefined && !modifierOf(node, 'ORDER'));
  const isOrderedPart = (node: Node): boolean => node !== tree && modifierOf(node, 'ORDER') !== undefined;
  return nodes.some(isOrderedPart) && (/without ORDER BY/.test(unrepeatable ?? '') || nodes.some(isUnordered));
}

class Cutter {
  readonly pieces: Piece[] = [];
  readonly sources: Source[];
  readonly #stored = new Map<string, Source>();

  constructor(
    private readonly owner: string,
    private readonly whole: Query,
    private readonly columns: Columns,
  ) {
    this.sources = [...whole.sources];
  }

  /** A query that stands alone, rewritten so that it takes at most one step, with the steps below that one stored. */
  async flatten(written: Node): Promise<Node> {
    const tree = pivotsFirst(written);
    const query = this.#analyze(tree);
    if (query.shape.kind !== 'rows' && (await this.#canBeRewritten(tree))) {
      const shown = (await this.columns.namesOf(query)) ?? [];
      for (const rewrite of REWRITINGS) {
        const rewritten = rewrite({ ...query, tree }, shown);
        if (rewritten) return this.flatten(rewritten);
      }
    }
    return this.#withPartsCut(tree);
  }

  /** Makes a piece of a flattened query, and gives the query that reads it. One that reads the clock stays in place. */
  async store(tree: Node): Promise<Node> {
    const query = this.#analyze(tree);
    if (query.readsClock) return tree;
    const identity = fingerprint([query.tree, query.sources.map(({ table, arrival }) => [table, arrival])]);
    const source = this.#stored.get(identity) ?? (await this.#newPiece(query));
    this.#stored.set(identity, source);
    const table = { type: 'BASE_TABLE', alias: source.alias, table_name: source.relation };
    if (source.fields.length === 0) return selectNode([STAR], table);
    const stored = source.fields.map(({ name }) => name);
    return renaming(stored, (await this.columns.namesOf(query)) ?? [], table);
  }

  async #newPiece(query: Query): Promise<Source> {
    const number = this.pieces.length + 1;
    if (number > MOST_PIECES) throw new Uncuttable(`more than ${MOST_PIECES} steps`);
    const piece = { table: pieceTable(this.owner, number), query, fields: await this.columns.fieldsOf(query) };
    const source = { table: piece.table, relation: `__piece_${number}`, alias: '__piece', fields: piece.fields };
    this.pieces.push(piece);
    this.sources.push(source);
    return source;
  }

  #analyze(tree: Node): Query {
    return partOf(tree, this.sources, this.whole.catalog);
  }

  /** Nothing is gained where the rows depend on the clock. A subquery over the groups must not name their columns. */
  async #canBeRewritten(tree: Node): Promise<boolean> {
    if (tree.type !== 'SELECT_NODE') return true;
    const { from_table = {}, where_clause, select_list, having, qualify, modifiers } = tree;
    if (this.#analyze(selectNode([STAR], from_table, { where_clause })).readsClock) return false;
    if (!isAggregated(tree, this.whole.catalog)) return true;
    const outside = transform([select_list, having, qualify, modifiers], (node) =>
      node.subquery ? node : hasTrait(this.whole.catalog, node, 'aggregate') ? {} : undefined,
    );
    for (const { subquery } of subqueriesOf(outside))
      if (!(await this.columns.namesOf(this.#analyze(subquery?.node ?? {})))) return false;
    return true;
  }

  /** The query with each of its subqueries, and each side of a set operation, put in place. */
  async #withPartsCut(written: Node): Promise<Node> {
    const tree = qualifyFirst(pivotsFirst(written), this.whole.catalog, (inner) => this.#analyze(inner).outputs);
    const replaced = new Map<Node, Node>();
    for (const { part, isOptional } of partsOf(tree)) replaced.set(part, await this.#place(part, isOptional));
    return transformBelow(tree, (node) => replaced.get(node));
  }

  async #place(tree: Node, isOptional: boolean): Promise<Node> {
    const canStay = (candidate: Node): boolean =>
      isRowWise(candidate, this.whole.catalog) && !(isOptional && hasOptionalSource(this.#analyze(candidate)));
    const query = this.#analyze(tree);
    if (query.sources.length === 0) return tree;
    const standsAlone = async (): Promise<boolean> => (await this.columns.namesOf(query)) !== undefined;
    if (!isRowWise(pivotsFirst(tree), this.whole.catalog) && !(await standsAlone())) return this.#withPartsCut(tree);
    const flat = await this.flatten(tree);
    return canStay(flat) || !(await standsAlone()) ? flat : this.store(flat);
  }
}

/** Changes can be followed through one outer join or subquery, but not through one within another. */
function hasOptionalSource({ relation, sources }: Query): boolean {
  return sources.some((source) => !pathTo(relation, source).every(isLinear));
}

/** The queries directly inside a query. An optional one is in an expression, or on a side that a join may not match. */
function partsOf(tree: Node): { part: Node; isOptional: boolean }[] {
  if (tree.type === 'SET_OPERATION_NODE')
    return [tree.left ?? {}, tree.right ?? {}].map((part) => ({ part, isOptional: false }));
  const within = (value: unknown, isOptional: boolean): ReturnType<typeof partsOf> => {
    if (typeof value !== 'object' || value === null) return [];
    const node = value as Node;
    const inner = node.subquery && { part: node.subquery.node, isOptional: isOptional || node.class === 'SUBQUERY' };
    const isKept = (side: string): boolean =>
      side === 'left'
        ? !/RIGHT|FULL|OUTER/.test(node.join_type ?? '')
        : /INNER|RIGHT/.test(node.join_type ?? '') && node.ref_type !== 'ASOF';
    const below = Object.entries(node).flatMap(([key, child]) =>
      key === 'subquery' ? [] : within(child, isOptional || (node.type === 'JOIN' && !isKept(key))),
    );
    return inner ? [inner, ...below] : below;
  };
  return within(tree, false);
}
