/** The two queries of the affected-keys strategy: which keys do some rows touch, and what are those keys' rows now? */
import { present } from '../../core/errors.js';
import type { Field } from '../../delta/schema.js';
import { allOf, ident, idents, sameValues } from '../../sql/quote.js';
import type { Session } from '../../sql/session.js';
import type { Model } from '../plan/bind.js';
import { groupColumns } from '../plan/planner.js';
import { type Node, renderExpressions, whereOf } from '../query/tree.js';
import { candidates, fieldsNamed, namesOf, storedValue } from '../write/rows.js';
import type { Folding } from './folding.js';

export interface KeyedQuery {
  /** What "key" means here: the table's, else the selected columns of the GROUP BY, else the whole row. */
  readonly key: readonly Field[];
  /** SQL for the keys, perhaps repeated, that the query gives with `from` in place of its FROM clause. */
  keysIn(from: string): string;
  /** SQL for the query's rows (see `candidates`) whose key is in the relation `keys`. */
  candidatesFor(keys: string): string;
}

export async function keyedRows(session: Session, model: Model, whole: string): Promise<KeyedQuery> {
  const { tree } = model.query;
  const [where, ...items] = await renderExpressions(session, [whereOf(tree), ...(tree.select_list ?? [])]);
  const key = model.key.length > 0 ? model.key : namesOf(model.selected);
  const rowsOf = (from: string): string => candidates(model, `select ${items.join(', ')} from ${from} where ${where}`);
  return {
    key: fieldsNamed(model.selected, key),
    keysIn: (from) => `select ${idents(key)} from (${rowsOf(from)})`,
    candidatesFor: (keys) =>
      `from (${rowsOf(whole)}) as found semi join ${keys} as __keys on ${sameValues('found', '__keys', key)}`,
  };
}

/** For an aggregated query. The input rows are filtered to the affected keys before they are aggregated. */
export async function keyedGroups(
  session: Session,
  model: Model,
  whole: string,
  folding?: Folding,
): Promise<KeyedQuery> {
  const { query, selected } = model;
  const { select_list = [], group_expressions = [] } = query.tree;
  const key = fieldsNamed(selected, model.key.length > 0 ? model.key : groupColumns(query, namesOf(selected)));
  const groupOf = (column: Field): Node =>
    present(
      query.groups?.find(({ position = -1 }) => selected[position] === column),
      'a group',
    ).expression;
  const [where, ...values] = await renderExpressions(session, [
    query.names.expand(whereOf(query.tree), select_list),
    ...key.map(groupOf),
  ]);
  const items = (await renderExpressions(session, select_list)).join(', ');
  const groupBy = (await renderExpressions(session, group_expressions)).join(', ') || 'all';
  const stored = key.map((column, index) => storedValue(model, column, present(values[index], 'a key')));
  const named = key.map(({ name }, index) => `${stored[index]} as ${ident(name)}`);
  return {
    key,
    keysIn: (from) => `select ${named.join(', ')} from ${from} where ${where}`,
    candidatesFor(keys) {
      // The key columns are renamed, so that they cannot clash with the query's own columns.
      const renamed = `${keys} as __keys(${key.map((_, index) => `__key_${index}`).join(', ')})`;
      const isAffected = allOf(stored.map((value, index) => `${value} is not distinct from __key_${index}`));
      const from = `${whole} semi join ${renamed} on ${isAffected}`;
      return (
        folding?.totalsOf(from) ?? candidates(model, `select ${items} from ${from} where ${where} group by ${groupBy}`)
      );
    },
  };
}
