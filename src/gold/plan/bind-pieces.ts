/** Cuts a bound query into pieces, and binds each. DuckDB must agree that what is left gives the same columns. */
import { freeName } from '../../core/names.js';
import { type Field, invalidNames } from '../../delta/schema.js';
import type { Session } from '../../sql/session.js';
import { isEngineError, unlessRefused } from '../errors.js';
import type { Query } from '../query/query.js';
import { renderQuery } from '../query/text.js';
import { fingerprint } from '../query/tree.js';
import { isStoredExactly, NULL_TYPE, storedField, type TypedColumn } from '../types.js';
import { namesOf } from '../write/rows.js';
import type { Model } from './bind.js';
import { type Columns, cutQuery, Uncuttable } from './cut.js';
import { describeQuery } from './describe.js';
import { isHeldBackByKey, pieceBlock } from './pieces.js';
import { type Block, scopeOf } from './planner.js';

export interface CutModel {
  readonly pieces: readonly Model[];
  readonly last: Model;
}

export function blockOf(model: Model): Block {
  return { ...model, names: namesOf(model.selected) };
}

/** Throws `Uncuttable` if the query must stay in one piece. */
export async function cutModel(session: Session, whole: Model): Promise<CutModel> {
  try {
    return await cutAndBind(session, whole);
  } catch (error) {
    if (!isEngineError(error) || session.signal?.aborted) throw error;
    throw new Uncuttable('steps that cannot be run apart', { cause: error });
  }
}

async function cutAndBind(session: Session, whole: Model): Promise<CutModel> {
  const { definition, untypedAsNull } = whole;
  const known = new Map<string, Promise<TypedColumn[]>>();
  const describe = (query: Query): Promise<TypedColumn[]> => {
    const identity = fingerprint([query.tree, query.sources.map(({ table }) => table)]);
    const columns =
      known.get(identity) ??
      renderQuery(session, query.tree).then((sql) => describeQuery(session, { query, untypedAsNull }, sql));
    known.set(identity, columns);
    return columns;
  };
  const columns: Columns = {
    namesOf: async (query) => (await describe(query).catch(unlessRefused))?.map(({ name }) => name),
    fieldsOf: async (query) => storedFields(await describe(query), definition.redact),
  };
  const cut = await cutQuery(definition.name, whole.query, columns, (query) =>
    isHeldBackByKey({ ...blockOf(whole), query }),
  );
  if (fingerprint(cut.last.tree) === fingerprint(whole.query.tree)) return { pieces: [], last: sorted(whole) };

  const [wanted, given] = [await describe(whole.query), await describe(cut.last)];
  // A WITH clause turns a bare NULL into an integer.
  const typesOf = (result: readonly TypedColumn[]): string =>
    result.map(({ spelled }) => spelled.replaceAll(NULL_TYPE, 'INTEGER')).join();
  if (typesOf(wanted) !== typesOf(given))
    throw new Uncuttable('steps that would give other types if they were run apart');

  const pieces: Model[] = [];
  for (const piece of cut.pieces) {
    const block = pieceBlock(definition, piece, namesOf(piece.fields), pieces.map(blockOf));
    const sql = await renderQuery(session, piece.query.tree);
    pieces.push({
      ...block,
      untypedAsNull,
      sql,
      selected: piece.fields,
      sortBy: sortOrder(block),
      partitionBy: [],
      emptyAsNull: [],
      inexact: [],
    });
  }
  return { pieces, last: sorted({ ...whole, query: cut.last, sql: await renderQuery(session, cut.last.tree) }) };
}

/** Stored rows are looked up by the columns that divide the work. */
function sortOrder(block: Block): string[] {
  return block.query.shape.kind === 'rows' ? [] : scopeOf(block);
}

function sorted(last: Model): Model {
  const sortBy = last.key.length > 0 || last.query.shape.kind === 'whole' ? [] : sortOrder(blockOf(last));
  return sortBy.length > 0 ? { ...last, sortBy } : last;
}

function storedFields(columns: readonly TypedColumn[], redact: (text: string) => string): Field[] {
  const taken: string[] = [];
  return columns.map((column, index) => {
    if (!isStoredExactly(column, redact))
      throw new Uncuttable('a step whose values are of a type that cannot be stored exactly');
    // A column with no alias is named after its expression, which may hold a secret.
    const isPlain = invalidNames([column.name]) === undefined && redact(column.name) === column.name;
    const name = freeName(isPlain ? column.name : `column_${index + 1}`, (other) =>
      taken.includes(other.toLowerCase()),
    );
    taken.push(name.toLowerCase());
    return storedField(name, column);
  });
}
