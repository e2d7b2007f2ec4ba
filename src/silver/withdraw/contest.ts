/**
 * Decides the duplicates again, for the keys of rows that leave silver or stop being late. Rows of other keys cannot
 * be affected, so `findDuplicates` is given all rows of these keys as one batch, against an empty table.
 */
import { unique } from '../../core/collections.js';
import { isSystemColumn } from '../../core/names.js';
import type { Field } from '../../delta/schema.js';
import { dataFields, isWithdrawn } from '../../lake/stored/bronze.js';
import { scanMatching } from '../../lake/key-index/lookup.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { idents, sameValues } from '../../sql/quote.js';
import { BATCH_ROWS, filesBetween, nextRange } from '../range.js';
import { dedupKey } from '../rules/parse.js';
import { resolveSchema } from '../schema/columns.js';
import { columnNamed } from '../transform/constraints.js';
import { findDuplicates } from '../write/dedup.js';
import { type DedupInput, exportColumn, rowFields } from '../write/dedup-sides.js';
import type { History, HistorySince } from './history.js';
import { retypedSince } from './read.js';
import { extentOf, NeedsRebuild, type Scope, silverRows, type Span, within } from './scope.js';

/** Dedup's input for a relation that has silver's columns and `__reason`. */
export function dedupInputOf({ session, tables, rules, bronze, silver }: Scope, table: string): DedupInput {
  const names = dataFields(bronze).map(({ name }) => name);
  const { columns } = resolveSchema(rules, silver.decisions, names);
  const fields = silver.layout.fields.filter(({ name }) => !isSystemColumn(name));
  return {
    session,
    rules,
    batch: { table, rows: 0, fields, warnings: [] },
    sourced: new Set(columns.map(({ name }) => name.toLowerCase())),
    anyRescued: true,
    silver: { table: tables.silver, layout: silver.layout, files: silver.files },
  };
}

/** Columns in which a row and its duplicate always agree. */
export function keyColumns(scope: Scope): string[] {
  const { rules } = scope;
  const input = dedupInputOf(scope, '');
  const named = dedupKey(rules.settings).map((key) => columnNamed(rules, input.batch.fields, key, 'dedup'));
  const fields = [...(named.length > 0 ? named : rowFields(input)), exportColumn(rules, input.batch) ?? []].flat();
  return fields.length > 0 ? unique(fields.map(({ name }) => name)) : ['_rescued'];
}

export function sharingKeys(scope: Scope, rows: string, others: string): string {
  return `(from ${rows} as own semi join ${others} as other on ${sameValues('own', 'other', keyColumns(scope))})`;
}

/**
 * Whether a row's verdict can depend on duplicates that came before it. `across_files` counts a file's dropped copies
 * too, and with several workers the row that was kept need not be the first.
 */
export function looksBack({ rules, silver }: Scope): boolean {
  return rules.settings.dedup === 'across_files' || Boolean(silver.marks.get(SILVER_MARKS.interleaved));
}

export interface Contest {
  /** The rows that leave silver, and those that stop being late. */
  readonly moved: string;
  /** Checked rows that are neither in silver nor late, with all those that share a key with a moved one. */
  readonly outside: string;
  /** Whether a row that stays in silver may have become a duplicate. By default only under `changes`. */
  readonly hides?: boolean;
}

export interface Verdicts {
  /** Those of `outside` that enter silver. */
  readonly entering: string;
  /** The `_seq` of silver's rows that have become duplicates. */
  readonly hidden: string;
}

export async function decideAgain(scope: Scope, history: HistorySince, contest: Contest): Promise<Verdicts> {
  const { moved, outside, hides = hidesByNeighbour(scope) } = contest;
  const { session, rules, silver, bronze, end } = scope;
  const none = '(select 0::bigint as _seq limit 0)';
  if (rules.settings.dedup === false) return { entering: outside, hidden: none };
  const extent = await extentOf(scope, moved);
  const from = looksBack(scope) ? 0 : extent.from;
  const contenders = await session.materialize(
    'contenders',
    `from ${sharingKeys(scope, outside, moved)} where _seq > ${from}`,
  );
  const later = `(from ${await silverRows(scope, { from, to: end })} where not ${isWithdrawn(bronze)} limit 1)`;
  const mayHide = hides && (await scope.session.count(later)) > 0;
  if (contenders.rows === 0 && !mayHide) return { entering: contenders.name, hidden: none };
  assertSameKeys(scope, (await history(from)).after, from);

  const keys = `select distinct ${idents(keyColumns(scope))} from ${mayHide ? moved : contenders.name}`;
  const { name: sought } = await session.materialize('keys', keys);
  const span = mayHide && !looksBack(scope) ? await neighbourhood(scope, sought, extent) : { from: 0, to: end };
  const { fields } = silver.layout;
  const columns = idents(fields.map(({ name }) => name));
  const rivals = `select ${columns}, false as __held from ${contenders.name} where ${within(span)}`;
  const all = await session.materialize(
    'contested',
    holdsKeysOnce(scope)
      ? rivals
      : `${rivals} union all select ${columns}, true from ${await heldRows(scope, sought, span, fields)}`,
  );
  const duplicates = await duplicatesAmong(scope, all);
  const hidden = `(select _seq from ${all.name} semi join ${duplicates} using (_seq) where __held)`;
  if ((await scope.session.count(hidden, `_seq <= ${from}`)) > 0) {
    throw new NeedsRebuild('earlier rows that once differed are equal under their present types');
  }
  return { entering: `(from ${all.name} anti join ${duplicates} using (_seq) where not __held)`, hidden };
}

/** These columns of silver's remaining rows that have one of the keys. */
async function heldRows(scope: Scope, relation: string, span: Span, fields: readonly Field[]): Promise<string> {
  const { session, tables, silver, bronze } = scope;
  const files = filesBetween(silver.files, span.from, span.to);
  const sought = { relation, columns: keyColumns(scope) };
  const rows = await scanMatching(session, tables.silver, { ...silver.layout, fields }, files, sought);
  return `(from ${rows} where ${within(span)} and not ${isWithdrawn(bronze)})`;
}

/** Then the row that leaves was the only one with its key, and no other need be looked up. */
function holdsKeysOnce({ rules: { settings, messageFields }, silver }: Scope): boolean {
  // Messages may be equal in all columns, and differ in their keys.
  const isUnique = (settings.dedup === 'row' && !messageFields?.length) || Array.isArray(settings.dedup);
  return isUnique && !settings.watermark && !silver.marks.get(SILVER_MARKS.rescued);
}

/** Under `changes` a row is compared with the one before it, so only each key's rows next to the moved ones matter. */
async function neighbourhood(scope: Scope, sought: string, { from, to }: Span): Promise<Span> {
  const { session, silver, end } = scope;
  const key = keyColumns(scope);
  const fields = silver.layout.fields.filter(({ name }) => [...key, '_seq', '_delivery', '_file'].includes(name));
  const bounds = `select ${idents(key)}, max(_seq) filter (_seq <= ${from}) - 1 as __from, min(_seq) filter (_seq > ${to}) as __to
    from ${await heldRows(scope, sought, { from: 0, to: end }, fields)} group by ${idents(key)}`;
  return session.row<Span>(
    `select coalesce(min(__from), ${from})::double as "from", coalesce(max(coalesce(__to, ${end})), ${to})::double as "to"
     from ${sought} sought left join (${bounds}) bounds on ${sameValues('sought', 'bounds', key)}`,
  );
}

/** Under `changes`, withdrawing 12 from 10, 12, 10 makes a duplicate of a row that was kept. */
export function hidesByNeighbour({ rules: { settings } }: Scope): boolean {
  return typeof settings.dedup === 'object' && 'changes' in settings.dedup;
}

/** A table of their `_seq`. Keys are taken a share at a time, so that no more than a batch is compared at once. */
async function duplicatesAmong(scope: Scope, { name, rows }: { name: string; rows: number }): Promise<string> {
  const { session, tables, bronze, silver, at } = scope;
  const { decisions, marks } = silver;
  const processed = { table: tables.bronze, range: nextRange(bronze, 0, 0), decisions, marks, at };
  const found = await session.materialize('duplicates', `select _seq from ${name} limit 0`);
  const shares = Math.ceil(rows / BATCH_ROWS);
  for (let share = 0; share < shares; share++) {
    const batch = `(select *, null::varchar as __reason from ${name} where hash(${idents(keyColumns(scope))}) % ${shares} = ${share})`;
    const input = dedupInputOf(scope, batch);
    const duplicates = await findDuplicates({ ...input, silver: { ...input.silver, files: [] } }, processed);
    if (duplicates) await session.run(`insert into ${found.name} ${duplicates}`);
  }
  return found.name;
}

/** `1.1` and `1.10` were one number and are two texts; `NA` and `none` were two texts and are both NULL. */
function assertSameKeys(scope: Scope, { passages, last }: History, from: number): void {
  const compared = hidesByNeighbour(scope) ? undefined : keyColumns(scope);
  const present = new Map(last.learned.map(({ name, type }) => [name, type]));
  const earlier = passages.filter(({ to }) => to > from).flatMap(({ decisions }) => decisions.learned);
  const changed = earlier.find(
    ({ name, type }) =>
      type && (type === 'string') !== (present.get(name) === 'string') && (compared?.includes(name) ?? true),
  );
  if (changed) throw retypedSince(changed.name);
}
