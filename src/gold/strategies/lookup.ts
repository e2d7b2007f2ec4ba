/** Reads only the rows of a source in which some terms have given values. */
import { present } from '../../core/errors.js';
import type { Range } from '../../delta/prune.js';
import { field, type Field, sameType } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { cast } from '../../sql/casts.js';
import { allOf, ident } from '../../sql/quote.js';
import { rangesOf } from '../../sql/ranges.js';
import type { ResultColumn, Session } from '../../sql/session.js';
import type { Term } from '../query/graph.js';
import type { Source } from '../query/sources.js';
import { renderExpressions } from '../query/text.js';
import type { Node } from '../query/tree.js';
import { columnsRead } from '../query/usage.js';
import { readInput, type Selection, sourceRows } from '../scan.js';
import { isStoredCanonically, sqlTypeOf } from '../types.js';
import { isWorthPruning } from '../write/merge.js';
import type { StrategyContext } from './context.js';
import { periodOf, rangeBehind } from './periods.js';

const INTEGERS = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER)$/;

/** The name of a column in a relation of keys. */
export function keyColumn(index: number): string {
  return `__key_${index}`;
}

/** A term that must equal a column of the keys. NULL equals NULL. */
export interface Match {
  readonly term: Term;
  readonly key: number;
}

const rendered = new WeakMap<Node, string>();

/** SQL for a term, over `sourceRows`. A row on which it fails cannot be one that the query works it out for. */
export async function termSql(session: Session, { field: column, expression }: Term): Promise<string> {
  if (column) return ident(column.name);
  const sql = rendered.get(expression) ?? `try(${(await renderExpressions(session, [expression])).join()})`;
  rendered.set(expression, sql);
  return sql;
}

/** Gives the rows as `sourceRows` does, for each of the versions. */
export async function readMatching(
  work: StrategyContext,
  source: Source,
  versions: readonly Snapshot[],
  keys: string,
  matches: readonly Match[],
): Promise<string[]> {
  const { session, model } = work;
  const isLarge = versions.some(({ files }) => isWorthPruning(files));
  const held = isLarge ? (await session.materialize('keys', `select distinct * from ${keys}`)).name : keys;
  const found = isLarge ? await selectionFor(session, held, matches) : {};
  const selection = found.sought ? { ...found, columns: columnsRead(model.query, source) } : found;
  const conditions: string[] = [];
  for (const { term, key } of matches)
    conditions.push(`${await termSql(session, term)} is not distinct from __keys.${keyColumn(key)}`);

  const rows: string[] = [];
  for (const version of versions) {
    const stored = await readInput(work, source.table, version, selection);
    // In a join, the rows are read for the keys of the next source, and again in each pass.
    const isReused = selection.sought !== undefined && model.query.sources.length > 1;
    const read = sourceRows(
      model,
      source,
      isReused ? (await session.materialize('matching', `from ${stored}`)).name : stored,
    );
    rows.push(`(from ${read} as __rows semi join ${held} as __keys on ${allOf(conditions)})`);
  }
  return rows;
}

/** What lets files and row groups be skipped: the keys of plain columns, and the ranges behind truncated times. */
async function selectionFor(session: Session, keys: string, matches: readonly Match[]): Promise<Selection> {
  const types = await session.describe(`from ${keys}`);
  const typeOf = (key: number): ResultColumn => present(types[key], 'a key');
  const plain = new Map<Field, string>();
  for (const { term, key } of matches) {
    if (term.field && isComparableAsStored(term.field, typeOf(key)))
      plain.set(term.field, `${cast(keyColumn(key), term.field.type)} as ${ident(term.field.name)}`);
  }
  const relation = `(select ${[...plain.values()].join(', ')} from ${keys})`;
  const ranges: Range[] = plain.size > 0 ? await rangesOf(session, relation, [...plain.keys()]) : [];

  for (const { term, key } of matches) {
    const [period, { type }] = [periodOf(term), typeOf(key)];
    if (!period || (type !== 'date' && type !== 'timestamp')) continue;
    const values = `(select ${cast(keyColumn(key), type)} as value from ${keys})`;
    const spans = await rangesOf(session, values, [field('value', type)]);
    ranges.push(...spans.flatMap((span) => rangeBehind(period, span) ?? []));
  }
  const columns = [...plain.keys()].map(({ name }) => name);
  return { ranges, sought: plain.size > 0 ? { relation, columns } : undefined };
}

/** Whether a key equals a value of the column exactly if it does so once it is cast to the column's stored type. */
function isComparableAsStored(column: Field, { type, engineType }: ResultColumn): boolean {
  const own = sqlTypeOf(column);
  if (own !== undefined && own !== 'HUGEINT') return own === String(engineType) && isStoredCanonically(column);
  if (INTEGERS.test(String(engineType))) return own === 'HUGEINT' || column.type === 'long' || column.type === type;
  return (
    sameType(column.type, type) && (type !== 'string' || String(engineType) === 'VARCHAR') && typeof type === 'string'
  );
}
