/** Picks the cheapest strategy that is certainly right, from the syntax alone. */
import { unique } from '../../core/collections.js';
import { resolveName } from '../../core/names.js';
import type { TableName } from '../../lake/lake.js';
import { ownerOfPiece } from '../../lake/stored/pieces.js';
import { subqueriesOf } from '../query/clauses.js';
import { hasTrait, isFoldable } from '../query/functions.js';
import { joinsIn } from '../query/graph.js';
import { leadingSource, originOf } from '../query/origin.js';
import { assumedName, type Query } from '../query/query.js';
import { isUntied } from '../query/ties.js';
import { ownNodes } from '../query/tree.js';
import { isSimpleChain } from '../query/usage.js';
import type { Strategy } from '../state.js';
import type { Definition } from './definition.js';

/**
 * The code that applies a batch, whereas `Strategy` is the name that users see. They can differ: an upsert that must
 * read a key's earlier rows again runs as `affected`.
 */
export type Method = 'rows' | 'upsert' | 'fold' | 'affected' | 'recompute';

export interface Choice {
  readonly strategy: Strategy;
  readonly method: Method;
  readonly reason: string;
}

/** What the planner knows of a table, or of one of its pieces. */
export interface Block {
  readonly definition: Definition;
  readonly query: Query;
  /** The names of the result's columns, as far as they are known. */
  readonly names: readonly string[];
  readonly key: readonly string[];
  readonly keyIsUnique: boolean;
  readonly historyOf?: TableName;
  readonly borrowed?: readonly string[];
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

/** The columns by which the changed part of the result can be recomputed, apart from the rest. */
export function scopeOf({ query, names, key }: Block): string[] {
  const { shape, arrival } = query;
  if (!('partition' in shape)) return [...(key.length > 0 ? key : names)];
  const all = [...names, ...arrival.columns];
  return shape.partition
    .flatMap((group) => (group.position === undefined ? assumedName(query, group) : all.at(group.position)) ?? [])
    .filter((name) => key.length === 0 || key.includes(name));
}

/** The tables whose change may affect any row of the result. */
export function untiedTables({ relation, sources }: Query): TableName[] {
  return unique(sources.filter((source) => isUntied(relation, source)).map(({ table }) => table));
}

/** `unfoldable` is a reason not to accumulate that was found later, once the column types were known. */
export function choose(block: Block, unfoldable?: string): Choice {
  const { query, historyOf: followed } = block;
  const { shape, sources } = query;
  if (followed) return recomputeBecause(`its history is worked out from every export of ${followed}`);
  if (query.readsClock) return recomputeBecause('the SQL reads the clock');
  if (query.obstacle) return recomputeBecause(`the SQL has ${query.obstacle}`);
  if (shape.kind === 'whole') return recomputeBecause(`the SQL has ${shape.has}`);

  const untied = untiedTables(query);
  const tables = untied.map(spokenName).join(' or ');
  const why = `no equality ties the rows of ${tables} to those that they bear on`;
  if (sources.every(({ table }) => untied.includes(table))) return recomputeBecause(why);
  const choice = chooseByShape(block, unfoldable);
  return untied.length === 0 || choice.method === 'recompute'
    ? choice
    : {
        ...choice,
        reason: `${choice.reason}; it starts over when ${tables} changes, since no equality ties its rows to the others`,
      };
}

function chooseByShape(block: Block, unfoldable: string | undefined): Choice {
  const { query, key } = block;
  const { shape } = query;
  const beyond = beyondOneSilver(query);
  const scope = scopeOf(block);
  switch (shape.kind) {
    case 'groups': {
      const whyNot = whyNotFoldable(block) ?? unfoldable;
      if (whyNot) return scope.length > 0 ? affectedKeys(whyNot) : recomputeBecause(`${whyNot}, and ${noScope(block)}`);
      return beyond && scope.length > 0
        ? { strategy: 'affected keys', method: 'fold', reason: `the SQL ${beyond}` }
        : { strategy: 'accumulate', method: 'fold', reason: `running totals over ${spokenTables(query)}` };
    }
    case 'pivot':
      return scope.length > 0
        ? affectedKeys('the SQL has a PIVOT')
        : recomputeBecause(`the SQL has a PIVOT, and ${noScope(block)}`);
    case 'windows':
      if (scope.length > 0) return affectedKeys(`the rows of each ${scope.join(', ')} are worked out apart`);
      return canKeepTop(block) && !beyond
        ? { strategy: 'accumulate', method: 'affected', reason: 'new rows compete with the stored ones' }
        : recomputeBecause(
            shape.partition.length > 0 ? noScope(block) : `it picks the first of all rows of ${spokenTables(query)}`,
          );
    default:
      return shape.kind === 'distinct' && key.length === 0
        ? affectedKeys('the SQL has DISTINCT')
        : chooseForRows(block);
  }
}

function chooseForRows({ definition, query, key, keyIsUnique, borrowed }: Block): Choice {
  const { sequence_by, delete_when, history, ignore_null_updates } = definition.settings;
  const beyond = beyondOneSilver(query);
  const reason = `a filter and projection of ${spokenTables(query)}`;
  if (key.length === 0 || keyIsUnique) {
    if (beyond) return { strategy: 'affected keys', method: 'rows', reason: `the SQL ${beyond}` };
    return { strategy: 'upsert', method: 'rows', reason: `${reason} with no key, so rows are appended` };
  }
  if (beyond) return affectedKeys(`the SQL ${beyond}`);
  if (!query.arrival.total) return affectedKeys('arrival does not put all rows in order');
  const isUnstored = borrowed?.includes(sequence_by?.toLowerCase() ?? '');
  const looksBack =
    history || isUnstored || ((delete_when !== undefined || ignore_null_updates) && sequence_by !== undefined);
  if (!looksBack) return { strategy: 'upsert', method: 'upsert', reason };
  return { strategy: 'upsert', method: 'affected', reason: `${reason}, with the earlier rows of each key read again` };
}

/** What the query does beyond reading one silver table, worded to follow "the SQL". */
function beyondOneSilver({ sources: [source, another], relation }: Query): string | undefined {
  if (another) return joinsIn(relation).length > 0 ? 'joins' : 'has a UNION';
  if (source?.table.startsWith('silver.')) return undefined;
  return source?.table.startsWith('gold.') ? 'reads a gold table' : `reads ${source && spokenName(source.table)}`;
}

function noScope({ key }: Block): string {
  return key.length > 0
    ? 'no column of its key divides the rows'
    : 'no column of a GROUP BY or PARTITION BY is selected';
}

/** `piece 2` for a piece. */
export function spokenName(table: TableName): string {
  return ownerOfPiece(table) === undefined ? table : `piece ${table.slice(table.lastIndexOf('_') + 1)}`;
}

export function spokenTables({ sources }: Query): string {
  return unique(sources.map(({ table }) => spokenName(table))).join(', ');
}

/** Why the table of an aggregated query cannot hold the partial results of each group, if it cannot. */
function whyNotFoldable({ definition: { settings }, query, names, key }: Block): string | undefined {
  const { tree, catalog, groups } = query;
  const other = ownNodes(tree.select_list).find((node) => hasTrait(catalog, node, 'aggregate') && !isFoldable(node));
  if (other) return `${other.function_name}(${other.distinct ? 'DISTINCT' : ''}) needs all the rows of its group`;
  if (subqueriesOf(tree.select_list).length > 0) return 'it selects a subquery';
  const grouped = groupColumns(query, names);
  const isKeyedByGroups =
    key.length === 0 || (key.length === groups?.length && key.every((name) => grouped.includes(name)));
  return !settings.history && !settings.delete_when && isKeyedByGroups
    ? undefined
    : 'not every group is stored as it is';
}

/** Whether the table holds exactly the first rows that its query picks from one source. */
export function canKeepTop(block: Block): boolean {
  const { definition, query, key, keyIsUnique } = block;
  const { shape } = query;
  const { delete_when, history, surrogate_key } = definition.settings;
  if (block.borrowed?.length || shape.kind !== 'windows' || !shape.top || !isSimpleChain(query)) return false;
  const isOneRowAKey = keyIsUnique || (shape.top.keepsOne && scopeOf(block).length === shape.partition.length);
  return key.length === 0 || (isOneRowAKey && !delete_when && !history && !surrogate_key);
}
