/** A gold table's pieces as tables of their own, and what they mean for its strategy. */
import { createHash } from 'node:crypto';
import { goldSchema } from '../../config/schema/gold.js';
import { unique } from '../../core/collections.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { ownerOfPiece } from '../../lake/stored/pieces.js';
import { modifierOf } from '../query/clauses.js';
import type { Query } from '../query/query.js';
import { fingerprint } from '../query/tree.js';
import type { PiecePlan } from '../state.js';
import type { Piece } from './cut.js';
import type { Definition } from './definition.js';
import {
  type Block,
  type Choice,
  choose,
  impliedKey,
  scopeOf,
  spokenName,
  spokenTables,
  untiedTables,
} from './planner.js';

export interface Chosen {
  readonly block: Block;
  readonly choice: Choice;
}

export interface Summary extends Pick<Choice, 'strategy' | 'reason'> {
  readonly pieces: readonly PiecePlan[];
}

/** `earlier` are the pieces that it may read. Its digest covers theirs, so it is rebuilt when one of them is. */
export function pieceBlock(
  owner: Definition,
  piece: Piece,
  names: readonly string[],
  earlier: readonly Block[],
): Block {
  const { table, query, fields } = piece;
  const inputs = unique(query.sources.map((source) => source.table));
  const read = query.sources.map((source) => [
    earlier.find(({ definition }) => definition.table === source.table)?.definition.digest ?? source.table,
    owner.exports.get(source.table)?.snapshot,
    source.arrival,
  ]);
  const digest = createHash('sha256')
    .update(fingerprint([query.tree, read, fields]))
    .digest('hex')
    .slice(0, 16);
  const { sql } = owner.settings;
  const settings = { ...goldSchema.parse({ sql, deletion_vectors: true }), sql };
  const definition = { ...owner, name: splitTableName(table).name, table, settings, inputs, expectations: [], digest };
  const key = query.shape.kind === 'groups' ? impliedKey(query, names) : [];
  return { definition, query, names, key, keyIsUnique: key.length > 0 };
}

/** Whether the last step could be kept up to date as a piece, while the table's own key rules that out. */
export function isHeldBackByKey(last: Block): boolean {
  const unkeyed = { ...last, key: [], keyIsUnique: false };
  return (
    last.key.length > 0 &&
    choose(last).method === 'recompute' &&
    scopeOf(unkeyed).length > 0 &&
    choose(unkeyed).method !== 'recompute'
  );
}

/** Pieces that all start over only add work. */
export function isWorthCutting(pieces: readonly Chosen[]): boolean {
  return pieces.length === 0 || !pieces.every(startsOver);
}

/** A piece that reads no table is worked out only once. */
function startsOver({ block, choice }: Chosen): boolean {
  return choice.method === 'recompute' && block.query.sources.length > 0;
}

/** The table counts as recomputed if a change to any of its inputs makes some step read a whole input again. */
export function summarize(pieces: readonly Chosen[], last: Chosen): Summary {
  if (pieces.length === 0) return { strategy: last.choice.strategy, reason: last.choice.reason, pieces: [] };
  const steps = [...pieces, last];
  const isPiece = (table: TableName): boolean => ownerOfPiece(table) !== undefined;
  const behind = new Map<TableName, TableName[]>();
  const inputsBehind = (table: TableName): TableName[] => behind.get(table) ?? [table];
  for (const { definition } of pieces.map(({ block }) => block))
    behind.set(definition.table, unique(definition.inputs.flatMap(inputsBehind)));
  const tablesOf = ({ sources }: Query): TableName[] => sources.map(({ table }) => table);
  const costly = steps.flatMap(({ block: { query }, choice }) =>
    tablesOf(query).every(isPiece)
      ? []
      : (choice.method === 'recompute' ? tablesOf(query) : untiedTables(query)).flatMap(inputsBehind),
  );
  const isRecomputed = tablesOf(last.block.query)
    .flatMap(inputsBehind)
    .every((input) => costly.includes(input));

  const startingOver = steps
    .filter(startsOver)
    .map(
      (step) =>
        `${step === last ? 'the last step' : spokenName(step.block.definition.table)} starts over: ${step.choice.reason}`,
    );
  const own =
    last.choice.method === 'recompute' ? [] : [`the last step is by ${last.choice.strategy}: ${last.choice.reason}`];
  const count = pieces.length === 1 ? 'one step is stored as a piece' : `${pieces.length} steps are stored as pieces`;
  return {
    strategy: isRecomputed ? 'recompute' : 'in pieces',
    reason: [count, ...startingOver, ...own].join('; '),
    pieces: pieces.map(({ block, choice: { strategy, reason } }) => ({
      table: block.definition.table,
      holds: contents(block),
      strategy,
      reason,
    })),
  };
}

/** It names only tables and columns, since the SQL's constants may be secrets. */
function contents(block: Block): string {
  const { query, names } = block;
  const { shape, tree, sources } = query;
  if (sources.length === 0) return 'constant rows';
  const spoken = (columns: readonly string[]): string =>
    columns.map((name) => name.replace(/^__(\w+?)(_\d+)?$/, '$1')).join(', ');
  const scope = 'partition' in shape ? scopeOf(block) : [];
  const of = `of ${spokenTables(query)}${scope.length > 0 ? ` by ${spoken(scope)}` : ''}`;
  if (shape.kind === 'distinct') return `the distinct ${spoken(names)} ${of}`;
  if (shape.kind === 'groups') return `totals ${of}`;
  if (shape.kind === 'pivot') return `a pivot ${of}`;
  if ((shape.kind === 'windows' && shape.top) || modifierOf(tree, 'LIMIT')) return `the first rows ${of}`;
  return shape.kind === 'windows' ? `windows over the rows ${of}` : `rows ${of}`;
}
