/**
 * The two sides that dedup compares: a batch's rows and silver's. Statistics and the key index say which of silver's
 * to read. Hashes narrow the search; values decide.
 */
import { exportKey } from '../../config/schema/silver.js';
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import { prune, type Range } from '../../delta/prune.js';
import type { Field } from '../../delta/schema.js';
import { timestampMicros } from '../../delta/statistics.js';
import type { DeltaTable } from '../../delta/table.js';
import { scanCandidates } from '../../lake/key-index/candidates.js';
import { cast } from '../../sql/casts.js';
import { allOf, ident, idents, literal, sameValues } from '../../sql/quote.js';
import { extentOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import type { Rules } from '../rules/parse.js';
import { type CheckedBatch, columnNamed } from '../transform/constraints.js';

export interface DedupInput {
  readonly session: Session;
  readonly rules: Rules;
  readonly batch: CheckedBatch;
  /** The columns that come from the files, as opposed to `derive`. */
  readonly sourced: ReadonlySet<string>;
  /** Whether any row, here or in silver, has rescued text. */
  readonly anyRescued: boolean;
  /** What is known to be NULL in all of the batch's rows. */
  readonly lacks?: { readonly key: boolean; readonly file: boolean };
  readonly silver: { readonly table: DeltaTable; readonly layout: Layout; readonly files: readonly AddFile[] };
}

/** The batch's rows and silver's, as `_seq`, the key's columns, `__hash`, a window's `__time` and the carried ones. */
export interface Sides {
  readonly fresh: string;
  /** Only those whose hash the batch has; undefined if no file can hold one. */
  readonly held?: string;
  readonly key: readonly string[];
  /** The select list that makes a side of any rows with silver's columns. */
  readonly select: string;
}

/**
 * The columns that `dedup: row` compares. A derived one counts only if it reads lineage, such as a date from `_file`.
 */
export function rowFields({ rules, batch, sourced }: DedupInput): Field[] {
  const fromLineage = (name: string): boolean =>
    rules.derivedFrom
      .get(name)
      ?.some((source) => /^_(file|row|topic|partition|offset|key|timestamp|headers)$/.test(source)) === true;
  return batch.fields.filter(({ name }) => sourced.has(name.toLowerCase()) || fromLineage(name));
}

export function wholeRow(input: DedupInput): Identity {
  return { fields: rowFields(input), rescued: ['_rescued'] };
}

export interface Identity {
  readonly fields: readonly Field[];
  /** Rescued text counts as the cell's value. */
  readonly rescued: readonly string[];
  /** More for the select list of both sides, and the columns that it reads. */
  readonly carried?: { readonly select: string; readonly reads: readonly string[] };
  readonly window?: { readonly column: Field; readonly instant: string; readonly delay: number };
}

export async function sidesOf(input: DedupInput, { fields: own, rescued, carried, window }: Identity): Promise<Sides> {
  const { session, rules, batch, silver, anyRescued } = input;
  const scope = exportColumn(rules, batch);
  const fields = scope && !own.includes(scope) ? [...own, scope] : own;
  const parts = [...fields.map(({ name }) => ident(name)), ...(anyRescued || fields.length === 0 ? rescued : [])];
  const key = parts.map((_, index) => `__key${index}`);
  const select = [
    '_seq',
    ...parts.map((part, index) => `${part} as ${key[index]}`),
    `hash(${parts.join(', ')}) as __hash`,
    ...(window ? [`epoch_us(${window.instant}) as __time`] : []),
    ...(carried ? [carried.select] : []),
  ].join(', ');
  const good = `(from ${batch.table} where __reason is null)`;
  const fresh = `(select ${select} from ${good})`;
  if (silver.files.length === 0) return { fresh, key, select };

  const extent = await extentOf(session, good, window ? [...fields, window.column] : fields);
  const ranges = extent.ranges.map((range) =>
    window && range.field === window.column ? widened(range, window.delay) : range,
  );
  const files = prune(silver.files, ranges);
  if (files.length === 0) return { fresh, key, select };

  const compared = [...fields, ...(window ? [window.column] : [])].map(({ name }) => name);
  const read = [...compared, '_seq', ...(parts.length > fields.length ? ['_rescued'] : []), ...(carried?.reads ?? [])];
  const layout = { ...silver.layout, fields: among(silver.layout, read) };
  const keys = {
    relation: good,
    fields: among(
      layout,
      fields.map(({ name }) => name),
    ),
    rows: extent.rows,
    ranges,
  };
  const rows =
    (await scanCandidates(session, silver.table, layout, silver.files, keys)) ??
    (await scanFiles(session, silver.table, silver.layout, files));
  const near = `(select ${select} from ${rows} where ${allOf(ranges.flatMap(within))})`;
  return { fresh, key, select, held: `(from ${near} where __hash in (select __hash from ${fresh}))` };
}

function among({ fields }: Layout, names: readonly string[]): Field[] {
  const wanted = new Set(names.map((name) => name.toLowerCase()));
  return fields.filter(({ name }) => wanted.has(name.toLowerCase()));
}

/** The column that tells the exports of a `snapshot` stream apart. Rows of different exports are never duplicates. */
export function exportColumn(rules: Rules, { fields }: CheckedBatch): Field | undefined {
  const key = exportKey(rules.settings);
  return key === undefined ? undefined : columnNamed(rules, fields, key, 'snapshot');
}

function widened(range: Range, delay: number): Range {
  const isDate = range.field.type === 'date';
  const shift = (bound: string | undefined, by: number): string | undefined => {
    const micros = bound === undefined ? undefined : timestampMicros(isDate ? `${bound} 00:00:00` : bound);
    const iso = micros === undefined ? '' : new Date(Number(micros / 1000n) + by).toJSON();
    return /^\d{4}-/.test(iso) ? iso.slice(0, isDate ? 10 : undefined) : undefined;
  };
  return { ...range, min: shift(range.min, -delay - 1), max: shift(range.max, delay + 1) };
}

/** Lets the engine skip row groups and rows, as pruning skips files. */
function within({ field, min, max, nulls }: Range): string[] {
  const ordered = field.type === 'timestamp' || field.type === 'date' || field.type === 'long';
  if (!ordered || nulls || min === undefined || max === undefined) return [];
  return [`${ident(field.name)} between ${cast(literal(min), field.type)} and ${cast(literal(max), field.type)}`];
}

/** Sorting only the rows that share a hash is several times faster than sorting them all. */
export function sharingHash(rows: string): string {
  return `(from ${rows} where __hash in (select __hash from ${rows} group by __hash having count(*) > 1))`;
}

/** The first arrival wins. Silver's rows all came earlier than the batch's. */
export function repeats({ fresh, held, key }: Sides): string {
  const inBatch = `select _seq from ${sharingHash(fresh)} qualify row_number() over (partition by ${idents(key)} order by _seq) > 1`;
  return held
    ? `${inBatch} union select _seq from ${fresh} fresh semi join ${held} held on ${sameValues('fresh', 'held', key)}`
    : inBatch;
}
