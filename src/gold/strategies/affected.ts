/** Finds the keys, groups or partitions that the changed rows touch, and recomputes only those. */
import { present } from '../../core/errors.js';
import type { Field } from '../../delta/schema.js';
import { ident, idents, sameValues } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import type { Model } from '../plan/bind.js';
import { blockOf } from '../plan/bind-pieces.js';
import { scopeOf } from '../plan/planner.js';
import type { Column } from '../query/graph.js';
import { coreOf } from '../query/query.js';
import { columnOf, UNKNOWN } from '../query/scope.js';
import { renderQuery } from '../query/text.js';
import { selectNode, whereOf } from '../query/tree.js';
import { emptySources, withClauseOf } from '../scan.js';
import { isStoredCanonically, restored } from '../types.js';
import { merge } from '../write/merge.js';
import { candidates, fieldsNamed, namesOf, storedValue } from '../write/rows.js';
import { applyCandidates } from './apply.js';
import { type FileChange, type Incremental, NO_CHANGE, StartOver, type StrategyContext } from './context.js';
import { keyColumn } from './lookup.js';
import { Narrowing } from './narrowing.js';
import { type Delta, deltaOf, overPasses } from './passes.js';
import { prepareTop } from './top.js';

/** A stored column by which a part of the table is recomputed, and what the query computes it from. */
interface Key {
  readonly field: Field;
  readonly column: Column;
}

export interface Recompute {
  /** The stored columns by which it recomputes. */
  readonly columns: readonly string[];
  readonly apply: (work: StrategyContext, delta: Delta) => Promise<FileChange>;
  /** SQL for the query's rows that have one of the keys in a table. */
  readonly rowsOf: (work: StrategyContext, keys: string) => Promise<string>;
}

export async function prepareAffected(session: Session, model: Model): Promise<Incremental> {
  const recompute = await prepareRecompute(session, model, candidates(model, model.sql));
  return { apply: async (work, changes) => recompute.apply(work, await deltaOf(work, changes)) };
}

/** `rows` is the query, as `candidates` or with hidden columns. */
export async function prepareRecompute(session: Session, model: Model, rows: string): Promise<Recompute> {
  const fields = fieldsNamed(model.selected, scopeOf(blockOf(model)));
  const { keys, sql } = await keyQuery(session, model, fields);
  const withStoredTop = prepareTop(model);
  const columns = namesOf(fields);
  const isDistinctAsStored =
    model.query.shape.kind === 'distinct' &&
    model.key.length === 0 &&
    fields.every((field) => isFaithful(model, field));
  if (keys.length > 0) await session.describe(`${emptySources(model)} from (${sql})`);

  const rowsOf: Recompute['rowsOf'] = async (work, touched) => `${await sourcesFor(work, keys, touched)}
    from (${rows}) as found semi join ${touched} as __keys on ${sameValues('found', '__keys', columns)}`;

  const apply: Recompute['apply'] = async (work, delta) => {
    if (delta.passes.length === 0) return NO_CHANGE;
    const top = delta.onlyAdds ? withStoredTop?.(delta) : undefined;
    if (keys.length === 0) {
      if (top) return applyCandidates(work, top);
      throw new StartOver('its input lost rows');
    }
    const isDistinct = delta.onlyAdds && isDistinctAsStored;
    if (!delta.isRepeatable) throw new StartOver('a join that picks among rows may now pick others');
    if (!top && !isDistinct && 2 * delta.cost > 1) throw new StartOver('a large share of its input changed');

    const touched = await work.session.materialize(
      'keys',
      `select distinct ${idents(columns)} from (${overPasses(delta, sql)})`,
    );
    if (touched.rows === 0) return NO_CHANGE;
    const scope = { relation: touched.name, columns };
    if (isDistinct) return merge(work, `from ${touched.name}`, { scope, atMost: touched.rows });
    if (top) return applyCandidates(work, top, { scope });

    const isOneRowEach = model.key.length === columns.length && !model.definition.settings.history;
    return applyCandidates(work, await rowsOf(work, touched.name), {
      scope,
      atMost: isOneRowEach ? touched.rows : undefined,
    });
  };
  return { columns, apply, rowsOf };
}

/** SQL for the keys, perhaps repeated, of the rows that the query's FROM and WHERE give. */
async function keyQuery(
  session: Session,
  model: Model,
  fields: readonly Field[],
): Promise<{ keys: Key[]; sql: string }> {
  const { query, selected } = model;
  const { shape, tree, outputs, names, scope, catalog } = query;
  const all = [...namesOf(selected), ...query.arrival.columns];
  if (!('partition' in shape)) {
    const keys = fields.map((field) => ({ field, column: outputAt(outputs, all.indexOf(field.name), all.length) }));
    return { keys, sql: candidates(model, model.sql) };
  }
  if (fields.length === 0) return { keys: [], sql: '' };

  const expressions = fields.map(
    ({ name }) =>
      present(
        shape.partition.find(({ position }) => position !== undefined && all.at(position) === name),
        'a partition',
      ).expression,
  );
  const where_clause = names.expand(whereOf(tree), tree.select_list ?? []);
  const values = await renderQuery(session, selectNode(expressions, coreOf(tree).from_table ?? {}, { where_clause }));
  const stored = fields.map((field) => `${storedValue(model, field, ident(field.name))} as ${ident(field.name)}`);
  return {
    keys: fields.map((field, index) => ({ field, column: columnOf(scope, expressions[index] ?? {}, catalog) })),
    sql: `select ${stored.join(', ')} from (${values}) as __values(${idents(namesOf(fields))})`,
  };
}

/** Counted from whichever end has no unknown columns in the way. */
function outputAt(outputs: readonly Column[], position: number, count: number): Column {
  if (!outputs.slice(0, position + 1).includes(UNKNOWN)) return outputs[position] ?? UNKNOWN;
  return outputs.slice(position - count).includes(UNKNOWN) ? UNKNOWN : (outputs.at(position - count) ?? UNKNOWN);
}

/** A WITH clause for the newest version of the sources, narrowed to what the touched keys need. */
async function sourcesFor(work: StrategyContext, keys: readonly Key[], touched: string): Promise<string> {
  const { session, model, inputs } = work;
  // The stored value must tell which values of the query it stands for.
  const usable = keys.filter(({ field, column }) => column.terms.length > 0 && isFaithful(model, field));
  const narrowing = new Narrowing(work, ({ table }) => [present(inputs.get(table), table)]);
  if (usable.length > 0) {
    const values = usable.map(({ field }, index) => `${restored(field)} as ${keyColumn(index)}`);
    const isPadded = usable.some(({ column }) => column.terms.some(({ paddedBy }) => paddedBy.length > 0));
    const hasNulls = usable.map(({ field }) => `bool_or(${ident(field.name)} is null)`);
    const { nulls } = isPadded
      ? await session.row<{ nulls: boolean[] }>(`select [${hasNulls.join(', ')}] as nulls from ${touched}`)
      : { nulls: [] };
    await narrowing.restrict(
      usable.map(({ column }) => column),
      {
        relation: `(select ${values.join(', ')} from ${touched})`,
        nullable: nulls.flatMap((is, index) => (is ? index : [])),
      },
    );
    await narrowing.spread(model.query.relation);
  }
  return withClauseOf(model.query.sources, await narrowing.sources());
}

function isFaithful({ emptyAsNull, inexact }: Model, field: Field): boolean {
  return !emptyAsNull.includes(field.name) && !inexact.includes(field.name) && isStoredCanonically(field);
}
