/**
 * Cuts a query into pieces that each take one step: a GROUP BY, windows, DISTINCT or LIMIT over filters, projections,
 * joins and UNION ALL. Each piece is stored, and what contained it reads that table instead.
 */
import type { Field } from '../../delta/schema.js';
import type { TableName } from '../../lake/lake.js';
import { pieceTable } from '../../lake/stored/pieces.js';
import { isAggregated, isRowWise, subqueriesOf } from '../query/clauses.js';
import { shareCtes } from '../query/ctes.js';
import { hasTrait } from '../query/functions.js';
import { isLinear, joinsIn, pathTo } from '../query/graph.js';
import { reliesOnOrder } from '../query/order.js';
import { UNKNOWN } from '../query/scope.js';
import { partOf, type Query } from '../query/query.js';
import type { Source } from '../query/sources.js';
import { aliased, fingerprint, type Node, selectNode, sizeOf, transform, transformBelow } from '../query/tree.js';
import { distinctValuesFirst, groupsFirst } from '../rewrite/aggregates.js';
import { drivingConstants, readsTables } from '../rewrite/constants.js';
import { renaming, STAR, subquery } from '../rewrite/nodes.js';
import { hasUnlikeWindows, windowsApart } from '../rewrite/windows.js';
import { starsSpelledOut } from '../rewrite/stars.js';
import { overUnionAll } from '../rewrite/set-operations.js';
import { limitLast, pivotsFirst, qualifyFirst, windowedPart, withPartition } from '../rewrite/steps.js';

/** More would cost more in commits than they save. */
const MOST_PIECES = 48;

/** A part with more is stored. Otherwise a chain of CTEs that each read the one before twice would double at each step. */
const MOST_JOINS = 40;

/** Only parts that cannot be stored, as those that read the clock cannot, add up to more. */
const MOST_NODES = 100_000;

/** Each gives a query with the same result, or undefined if it does not apply. */
const REWRITINGS = [groupsFirst, distinctValuesFirst, limitLast, overUnionAll, windowsApart, withPartition];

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
  const cutter = new Cutter(owner, query, columns);
  const asLast = (tree: Node): Query => partOf(tree, cutter.sources, query.catalog, query.arrival);
  const shared = shareCtes(query.tree, query.catalog);
  const flat = await cutter.flatten(shared);
  if (cutter.pieces.length > 0 && reliesOnOrder(shared))
    throw new Uncuttable('an ORDER BY in a subquery, on which a later step may rely');
  const last = asLast(flat);
  return { last: mustStore(last) ? asLast(await cutter.store(flat)) : last, pieces: cutter.pieces };
}

/** Works from the innermost query outwards, so that each is looked at when its parts have shrunk to reads of pieces. */
class Cutter {
  readonly pieces: Piece[] = [];
  readonly sources: Source[];
  readonly #stored = new Map<string, Source>();
  /** What stands in the place of each part: where it is not optional, and where it is. */
  readonly #placed = [new WeakMap<Node, Node>(), new WeakMap<Node, Node>()] as const;

  constructor(
    private readonly owner: string,
    private readonly whole: Query,
    private readonly columns: Columns,
  ) {
    this.sources = [...whole.sources];
  }

  /** The query with the steps below its last one stored. If it stands alone, it is rewritten to take only one step. */
  async flatten(written: Node): Promise<Node> {
    const tree = await this.#withPartsCut(written);
    if (isRowWise(tree, this.whole.catalog) || !(await this.#canBeRewritten(tree))) return tree;
    const query = this.#analyze(tree);
    const shown = await this.columns.namesOf(query);
    if (!shown) return tree;
    const namesOf = (part: Node): ReturnType<Columns['namesOf']> => this.columns.namesOf(this.#analyze(part));
    const needsItems = isAggregated(tree, query.catalog) || hasUnlikeWindows(query);
    const spelled = needsItems && (await starsSpelledOut(tree, shown, namesOf));
    if (spelled) return this.flatten(spelled);
    for (const rewrite of REWRITINGS) {
      const rewritten = rewrite({ ...query, tree }, shown);
      if (rewritten) return query.shape.kind === 'whole' ? this.flatten(rewritten) : this.#flattenOr(rewritten, tree);
    }
    return tree;
  }

  /** For a rewriting that the query can do without, should it need a piece that cannot be stored. */
  async #flattenOr(rewritten: Node, otherwise: Node): Promise<Node> {
    const count = this.pieces.length;
    try {
      return await this.flatten(rewritten);
    } catch (error) {
      if (!(error instanceof Uncuttable)) throw error;
      const dropped = this.pieces.splice(count).map(({ table }) => table);
      this.sources.splice(this.sources.length - dropped.length);
      for (const [identity, { table }] of this.#stored) if (dropped.includes(table)) this.#stored.delete(identity);
      return otherwise;
    }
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
    if (sizeOf(tree) > MOST_NODES) throw new Uncuttable('a WITH clause that is too large to plan');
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
  async #withPartsCut(written: Node, areOptional = false): Promise<Node> {
    const tree = await this.#withTopFirst(pivotsFirst(written));
    const replaced = new Map<Node, Node>();
    for (const { part, isOptional } of partsOf(tree, areOptional)) {
      const known = this.#placed[isOptional ? 1 : 0];
      const placed = known.get(part) ?? (await this.#place(part, isOptional));
      known.set(part, placed).set(placed, placed);
      replaced.set(part, placed);
    }
    for (const relation of drivingConstants(tree)) {
      const rows = selectNode([STAR], relation);
      const query = this.#analyze(rows);
      if (query.readsClock || !(await this.columns.namesOf(query))) continue;
      const name = relation.alias || (relation.function as Node | undefined)?.function_name;
      replaced.set(relation, aliased(subquery(await this.store(rows)), name));
    }
    return transformBelow(tree, (node) => replaced.get(node));
  }

  async #withTopFirst(tree: Node): Promise<Node> {
    const part = windowedPart(tree, this.whole.catalog);
    if (!part || this.#placed[0].get(part) === part) return tree;
    const inner = await this.#withPartsCut(part);
    const { outputs, sources } = this.#analyze(inner);
    // An unknown column may have the name of the ranking, and would then be the one that is meant.
    const isSure = !outputs.includes(UNKNOWN) || sources.some(({ fields }) => fields.length === 0);
    return qualifyFirst(tree, inner, isSure ? outputs : outputs.slice(0, outputs.indexOf(UNKNOWN)));
  }

  async #place(tree: Node, isOptional: boolean): Promise<Node> {
    if (!readsTables(tree)) return tree;
    const flat = await this.flatten(tree);
    const query = this.#analyze(flat);
    const canStay =
      isRowWise(flat, this.whole.catalog) &&
      !(isOptional && hasOptionalSource(query)) &&
      joinsIn(query.relation).length <= MOST_JOINS;
    if (canStay) return flat;
    // A correlated subquery cannot be stored, but an outer join within it can.
    return (await this.columns.namesOf(query)) ? this.store(flat) : this.#withPartsCut(flat, true);
  }
}

/** Changes can be followed through one outer join or subquery, but not through one within another. */
function hasOptionalSource({ relation, sources }: Query): boolean {
  return sources.some((source) => !pathTo(relation, source).every(isLinear));
}

/** The queries directly inside a query. An optional one is in an expression, or on a side that a join may not match. */
function partsOf(tree: Node, areOptional: boolean): { part: Node; isOptional: boolean }[] {
  if (tree.type === 'SET_OPERATION_NODE')
    return [tree.left ?? {}, tree.right ?? {}].map((part) => ({ part, isOptional: areOptional }));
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
  return within(tree, areOptional);
}
