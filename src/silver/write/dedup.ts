/**
 * Finds a batch's duplicates. The state is silver itself: only the files whose statistics overlap the batch's keys
 * are read, so there is no cache to bound or to disagree with the table. Hashes narrow the search; values decide.
 */
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import { prune, type Range } from '../../delta/prune.js';
import type { Field } from '../../delta/schema.js';
import { timestampMicros } from '../../delta/statistics.js';
import type { DeltaTable } from '../../delta/table.js';
import { cast } from '../../sql/casts.js';
import { allOf, ident, idents, literal, sameValues } from '../../sql/quote.js';
import { rangesOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { dedupKey, type Rules } from '../rules/parse.js';
import { type CheckedBatch, columnNamed, eventTime } from '../transform/constraints.js';
import { jsonPointer } from '../transform/nested.js';
import { repeatsWithin } from './dedup-window.js';

export interface DedupInput {
  readonly session: Session;
  readonly rules: Rules;
  readonly batch: CheckedBatch;
  /** The columns that come from the files, as opposed to `derive`. */
  readonly sourced: ReadonlySet<string>;
  /** Whether any row, here or in silver, has rescued text. */
  readonly anyRescued: boolean;
  readonly silver: { readonly table: DeltaTable; readonly layout: Layout; readonly files: readonly AddFile[] };
}

/** The batch's rows and silver's, as `_seq`, the key's columns, `__hash`, `__time` and `__row`. */
interface Sides {
  readonly fresh: string;
  /** Only those whose hash the batch has; undefined if no file can hold one. */
  readonly held?: string;
  readonly key: readonly string[];
}

/** A query for the `_seq` of each duplicate, or undefined if the stream keeps them all. */
export async function findDuplicates(input: DedupInput): Promise<string | undefined> {
  const { rules, batch } = input;
  const { dedup, watermark } = rules.settings;
  if (dedup === false) return undefined;
  const named = dedupKey(rules.settings).map((key) => columnNamed(rules, batch.fields, key, 'dedup'));
  if (dedup === 'row') return repeats(await sidesOf(input, { fields: rowFields(input), rescued: ['_rescued'] }));

  const rescued = named.map(rescuedText);
  if (!Array.isArray(dedup)) {
    const row = `row(${idents([...rowFields(input).map(({ name }) => name), '_rescued'])})`;
    return unchanged(await sidesOf(input, { fields: named, rescued, row }));
  }
  const time = eventTime(rules, batch.fields);
  // With the event time in the key, a repeat has the same time and the window decides nothing.
  if (!watermark || !time || named.includes(time.column))
    return repeats(await sidesOf(input, { fields: named, rescued }));
  const window = { ...time, delay: watermark.delay };
  return repeatsInWindow(
    input.session,
    await sidesOf(input, { fields: named, rescued: [...rescued, rescuedText(time.column)], window }),
    watermark.delay,
  );
}

/**
 * The columns that `dedup: row` compares. A derived one counts only if it reads lineage, such as a date from `_file`.
 */
function rowFields({ rules, batch, sourced }: DedupInput): Field[] {
  const fromLineage = (name: string): boolean =>
    rules.derivedFrom.get(name)?.some((source) => /^_(file|row|topic|partition|offset)$/.test(source)) === true;
  return batch.fields.filter(({ name }) => sourced.has(name.toLowerCase()) || fromLineage(name));
}

function rescuedText({ name }: Field): string {
  return `json_extract_string(_rescued, ${jsonPointer([name])})`;
}

interface Identity {
  readonly fields: readonly Field[];
  /** Rescued text counts as the cell's value. */
  readonly rescued: readonly string[];
  readonly row?: string;
  readonly window?: { readonly column: Field; readonly instant: string; readonly delay: number };
}

async function sidesOf(input: DedupInput, { fields: own, rescued, row, window }: Identity): Promise<Sides> {
  const { session, rules, batch, silver, anyRescued } = input;
  const fields = rules.settings.snapshot ? [...own, columnNamed(rules, [], '_delivery', 'snapshot')] : own;
  const parts = [...fields.map(({ name }) => ident(name)), ...(anyRescued || fields.length === 0 ? rescued : [])];
  const key = parts.map((_, index) => `__key${index}`);
  const select = [
    '_seq',
    ...parts.map((part, index) => `${part} as ${key[index]}`),
    `hash(${parts.join(', ')}) as __hash`,
    ...(window ? [`epoch_us(${window.instant}) as __time`] : []),
    ...(row ? [`${row} as __row`] : []),
  ].join(', ');
  const good = `(from ${batch.table} where __reason is null)`;
  const fresh = `(select ${select} from ${good})`;
  if (silver.files.length === 0) return { fresh, key };

  const spans = await rangesOf(session, good, window ? [...fields, window.column] : fields);
  const ranges = spans.map((range) => (window && range.field === window.column ? widened(range, window.delay) : range));
  const files = prune(silver.files, ranges);
  if (files.length === 0) return { fresh, key };
  const near = `(select ${select} from ${await scanFiles(session, silver.table, silver.layout, files)} where ${allOf(ranges.flatMap(within))})`;
  return { fresh, key, held: `(from ${near} where __hash in (select __hash from ${fresh}))` };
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
function sharingHash(rows: string): string {
  return `(from ${rows} where __hash in (select __hash from ${rows} group by __hash having count(*) > 1))`;
}

/** The first arrival wins. Silver's rows all came earlier than the batch's. */
function repeats({ fresh, held, key }: Sides): string {
  const inBatch = `select _seq from ${sharingHash(fresh)} qualify row_number() over (partition by ${idents(key)} order by _seq) > 1`;
  return held
    ? `${inBatch} union select _seq from ${fresh} fresh semi join ${held} held on ${sameValues('fresh', 'held', key)}`
    : inBatch;
}

/** A row that is dropped equals the key's latest, so comparing each row with the one before it is enough. */
function unchanged({ fresh, held, key }: Sides): string {
  const latest =
    held &&
    `select *, false as fresh from ${held} qualify row_number() over (partition by ${idents(key)} order by _seq desc) = 1`;
  return `select _seq from (select *, true as fresh from ${fresh}${latest ? ` union all ${latest}` : ''})
    qualify fresh and __row is not distinct from lag(__row) over (partition by ${idents(key)} order by fresh, _seq)`;
}

async function repeatsInWindow(session: Session, { fresh, held, key }: Sides, delay: number): Promise<string> {
  const micros = BigInt(delay) * 1000n;
  const same = sameValues('fresh', 'held', key);
  const inSilver = held
    ? `select _seq from ${fresh} fresh semi join ${held} held on ${same} and held.__time between fresh.__time - ${micros} and fresh.__time + ${micros}
       union all select _seq from (from ${fresh} where __time is null) fresh semi join (from ${held} where __time is null) held on ${same}`
    : 'select null::bigint as _seq where false';
  const found = await session.materialize('held', inSilver);
  const contested = await session.rows<{ seqs: string[]; times: (string | null)[] }>(
    `select list(_seq order by _seq) as seqs, list(__time order by _seq) as times
     from ${sharingHash(`(from ${fresh} anti join ${found.name} using (_seq))`)} group by ${idents(key)} having count(*) > 1`,
  );
  const dropped = contested.flatMap(({ seqs, times }) =>
    repeatsWithin(
      times.map((time) => (time === null ? null : BigInt(time))),
      micros,
    ).map((index) => seqs[index]),
  );
  const inBatch = `select unnest(string_split(${literal(dropped.join(','))}, ','))::bigint`;
  return dropped.length > 0 ? `from ${found.name} union all ${inBatch}` : `from ${found.name}`;
}
