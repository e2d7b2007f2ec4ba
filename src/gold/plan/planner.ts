/** Picks the cheapest strategy that is certainly right, from the syntax alone. */
import { resolveName } from '../../core/names.js';
import type { TableName } from '../../lake/lake.js';
import { hasTrait } from '../query/functions.js';
import { leadingSource, originOf } from '../query/origin.js';
import type { Query } from '../query/query.js';
import { type Node, ownNodes } from '../query/tree.js';
import type { Strategy } from '../state.js';
import type { Definition } from './definition.js';

/**
 * The code that applies a batch, whereas `Strategy` is the name that users see. They can differ: an upsert that must
 * read a key's earlier rows again runs as `affected`.
 */
export type Method = 'append' | 'upsert' | 'accumulate' | 'affected' | 'recompute';

export interface Choice {
  readonly strategy: Strategy;
  readonly method: Method;
  readonly reason: string;
}

/** The columns of a plain GROUP BY that are selected, given the names of the SELECT list. */
export function groupColumns({ groups = [] }: Query, selected: readonly string[]): string[] {
  return groups.flatMap(({ position = -1 }) => selected[position] ?? []);
}

export function impliedKey(query: Query, selected: readonly string[]): string[] {
  const columns = groupColumns(query, selected);
  return columns.length === query.groups?.length ? columns : [];
}

/**
 * The `snapshot` stream whose exports a `history` table follows: the table that `sequence_by` is copied from, or else the
 * first in FROM. A stream that is only looked up, as a list of countries is, gives no versions.
 */
export function historyOf(
  { settings, exports }: Definition,
  query: Query,
  selected: readonly string[],
): TableName | undefined {
  const { history, sequence_by } = settings;
  if (!history || sequence_by === undefined) return undefined;
  const source = originOf(query, resolveName(sequence_by, selected) ?? sequence_by)?.source ?? leadingSource(query);
  return source && exports.has(source.table) ? source.table : undefined;
}

export function recomputeBecause(reason: string): Choice {
  return { strategy: 'recompute', method: 'recompute', reason };
}

function affectedKeys(reason: string): Choice {
  return { strategy: 'affected keys', method: 'affected', reason };
}

/** `unfoldable` is a reason not to accumulate that was found later, once the column types were known. */
export function choose(
  definition: Definition,
  query: Query,
  selected: readonly string[],
  key: readonly string[],
  unfoldable?: string,
): Choice {
  const followed = historyOf(definition, query, selected);
  if (followed) return recomputeBecause(`its history is worked out from every export of ${followed}`);
  if (query.readsClock) return recomputeBecause('the SQL reads the clock');
  if (query.obstacle) return recomputeBecause(`the SQL has ${query.obstacle}`);
  const { sequence_by, delete_when, history } = definition.settings;
  const [source, joined] = query.sources;
  const beyondOneSilver = joined ? 'joins' : source?.table.startsWith('gold.') && 'reads a gold table';

  if (query.aggregated) {
    const grouped = groupColumns(query, selected);
    const stray = key.find((column) => !grouped.includes(column));
    if (stray !== undefined) return recomputeBecause(`the key column ${stray} is not in the GROUP BY`);
    const whyNot = beyondOneSilver
      ? `the SQL ${beyondOneSilver}`
      : (whyNotFoldable(definition, query, key) ?? unfoldable);
    if (!whyNot)
      return { strategy: 'accumulate', method: 'accumulate', reason: `running totals over ${source?.table}` };
    return grouped.length > 0
      ? affectedKeys(whyNot)
      : recomputeBecause(`${whyNot}, and no column of a GROUP BY is selected`);
  }

  if (beyondOneSilver) return affectedKeys(`the SQL ${beyondOneSilver}`);
  const reason = `a filter and projection of ${source?.table}`;
  if (key.length === 0)
    return { strategy: 'upsert', method: 'append', reason: `${reason} with no key, so rows are appended` };
  if (!query.arrival.total) return affectedKeys('arrival does not put all rows in order');
  const looksBack = history || (delete_when !== undefined && sequence_by !== undefined);
  if (!looksBack) return { strategy: 'upsert', method: 'upsert', reason };
  return { strategy: 'upsert', method: 'affected', reason: `${reason}, with the earlier rows of each key read again` };
}

/** Why the table of an aggregated query cannot hold the partial results of each group, if it cannot. */
export function whyNotFoldable(
  { settings }: Definition,
  { tree, catalog, groups }: Query,
  key: readonly string[],
): string | undefined {
  const other = ownNodes(tree.select_list).find((node) => hasTrait(catalog, node, 'aggregate') && !isFoldable(node));
  if (other) return `${other.function_name}(${other.distinct ? 'DISTINCT' : ''}) needs all the rows of its group`;
  const keepsEachGroup =
    !settings.history && !settings.delete_when && (key.length === 0 || key.length === groups?.length);
  return keepsEachGroup ? undefined : 'not every group is stored as it is';
}

/** Whether an aggregate can be combined from partial results, as `sum` can and `median` cannot. */
function isFoldable({ function_name = '', children = [], distinct, order_bys, export_state }: Node): boolean {
  const isPlain = children.length <= 1 && !distinct && !order_bys?.orders.length && !export_state;
  return isPlain && ['count_star', 'count', 'sum', 'min', 'max', 'avg', 'mean'].includes(function_name);
}
