/**
 * Every row that a stream has taken in, with silver's columns. Silver gives its own rows. The others (duplicates,
 * quarantined, withdrawn and waiting) are typed from bronze, as silver would type them.
 */
import { streamConfig } from '../../config/config.js';
import { LakefeedError } from '../../core/errors.js';
import { isSystemColumn } from '../../core/names.js';
import { layoutOf } from '../../delta/change.js';
import type { Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { Context } from '../../lake/context.js';
import { toTxns } from '../../lake/marks.js';
import { BRONZE_MARKS, BRONZE_SYSTEM_FIELDS } from '../../lake/stored/bronze.js';
import { UNTYPED } from '../../lake/stored/silver.js';
import { tablesOf } from '../../silver/commit.js';
import { filesBetween, nextRange } from '../../silver/range.js';
import { withRest } from '../../silver/range-rows.js';
import { readRules } from '../../silver/rebuild.js';
import { type Rules, rulesUnder } from '../../silver/rules/parse.js';
import { type Carried, carriedOn, planOrCarry } from '../../silver/schema/carried.js';
import { named } from '../../silver/schema/migrate.js';
import { stateOf } from '../../silver/state.js';
import { checkBatch } from '../../silver/transform/constraints.js';
import { type Span, within } from '../../silver/withdraw/scope.js';
import { sqlType } from '../../sql/casts.js';
import { ident } from '../../sql/quote.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { sharedTable } from '../../sql/shared-table.js';
import type { DeltaTable } from '../../delta/table.js';

export interface StreamView {
  readonly stream: string;
  readonly bronze: Snapshot;
  readonly silver: Snapshot | undefined;
}

/** Silver is read first, so that bronze holds all that it has seen. Undefined if there is no bronze. */
export async function viewOf({ lake }: Context, stream: string): Promise<StreamView | undefined> {
  const silver = await lake.snapshot(`silver.${stream}`);
  const bronze = await lake.snapshot(`bronze.${stream}`);
  return bronze && { stream, bronze, silver };
}

/** The span of a relation's `_seq`, which is empty if it has no rows. */
export function spanOf(session: Session, rows: string): Promise<Span> {
  return session.row<Span>(
    `select coalesce(min(_seq) - 1, 0)::double as "from", coalesce(max(_seq), 0)::double as "to" from ${rows}`,
  );
}

export async function rowsIn(session: Session, table: DeltaTable, snapshot: Snapshot, span: Span): Promise<string> {
  const files = filesBetween(snapshot.files, span.from, span.to);
  return `(from ${await scanFiles(session, table, layoutOf(snapshot), files)} where ${within(span)})`;
}

export interface Wanted extends Span {
  /** The columns that are to be read, in lower case. */
  readonly columns: readonly string[];
  /** Also gives silver's own rows a second time, as a rebuild would type them, if the rules have changed. */
  readonly asRebuilt?: boolean;
}

export interface Part {
  readonly session: Session;
  /**
   * A relation with the wanted columns, silver's own, bronze's `_raw` (the text of a malformed row) and `__reason`,
   * which is set where a value has not fitted its declared type.
   */
  readonly rows: string;
  /** The names of all the columns that these rows have. A wanted one that is not among them is NULL. */
  readonly names: readonly string[];
}

/** Gives the rows to `use` a batch at a time, so that memory does not grow with the stream. */
export async function eachPart(
  context: Context,
  session: Session,
  view: StreamView,
  wanted: Wanted,
  use: (part: Part) => Promise<void>,
): Promise<void> {
  const { stream, bronze, silver } = view;
  const tables = tablesOf(context, stream);
  if (wanted.columns.every((name) => named(BRONZE_SYSTEM_FIELDS, name))) {
    const all = await rowsIn(session, tables.bronze, bronze, wanted);
    const rows = `(select *, null::varchar as _rescued, null::varchar as __reason from ${all})`;
    return use({ session, rows, names: wanted.columns });
  }

  const rules = await readRules(context, stream);
  const isStored = silver && wanted.columns.every((name) => name === '_raw' || named(silver.fields, name));
  if (isStored) {
    const stored = await rowsIn(session, tables.silver, silver, wanted);
    const rows = `(select *, null::varchar as _raw, null::varchar as __reason from ${stored})`;
    await use(await partOf(session, rows, silver.fields, view, wanted));
  }
  const isCurrent = isStored && stateOf(silver).rules === rules.fingerprint;
  const judged = isCurrent || (isStored && !wanted.asRebuilt) ? silver : undefined;
  await eachRetyped(context, session, view, { ...wanted, judged, rules: lenient(rules, !isCurrent) }, use);
}

/** Rules that stop at nothing. With `undrop`, they also keep the columns that silver leaves out. */
function lenient(rules: Rules, undrop: boolean): Rules {
  const { evolve, drop } = rules.settings;
  const settings = {
    ...rules.settings,
    evolve: evolve === 'fail' ? ('add' as const) : evolve,
    drop: undrop ? [] : drop,
    required: [],
    expect: {},
    watermark: undefined,
  };
  return { ...rules, settings };
}

/** The rows that are not in `judged`. */
async function eachRetyped(
  context: Context,
  outer: Session,
  view: StreamView,
  wanted: Wanted & { readonly judged: Snapshot | undefined; readonly rules: Rules },
  use: (part: Part) => Promise<void>,
): Promise<void> {
  const { judged, rules } = wanted;
  const { bronze: table, silver } = tablesOf(context, view.stream);
  const bronze = withNothingWithdrawn(view.bronze);
  const at = new Date(context.clock()).toISOString();
  let { decisions } = stateOf(view.silver);
  let carried: Carried | undefined;
  const take = async (session: Session, from: number): Promise<number> => {
    const next = nextRange(bronze, from, wanted.to);
    session.expectRows(next.to - from);
    const all = await rowsIn(session, table, bronze, next);
    const others = judged ? `${all} anti join ${await rowsIn(session, silver, judged, next)} using (_seq)` : all;
    const seqs = await session.materialize('others', `select _seq from ${others}`);
    if (seqs.rows === 0) return next.to;

    const range = await withRest(session, table, next);
    const reading = await planOrCarry({ session, table, rules, range, at }, decisions, carried);
    [decisions, carried] = [reading.decisions, carriedOn(range, reading)];
    // Picked first, or the engine would type every row of the range and then filter.
    const picked = `from ${all} semi join ${seqs.name} using (_seq) where _seq <= ${reading.to}`;
    const bronzeRows = await sharedTable(session, picked);
    const input = { session, rules: rulesUnder(rules, decisions), reading, bronzeRows, from, absent: [] };
    const batch = await checkBatch(input);
    const rows = `(from ${batch.table} join (select _seq, _raw from ${bronzeRows}) using (_seq))`;
    const part = await partOf(session, rows, batch.fields, view, wanted);
    assertStillMade(context, view, wanted, part);
    await use(part);
    return reading.to;
  };
  for (let from = wanted.from; from < wanted.to;) from = await outer.beside((session) => take(session, from));
}

function withNothingWithdrawn(bronze: Snapshot): Snapshot {
  const [prefix = ''] = Object.keys(toTxns({ [BRONZE_MARKS.withdrawn]: 0 }));
  return { ...bronze, txns: new Map([...bronze.txns].filter(([appId]) => !appId.startsWith(prefix))) };
}

async function partOf(
  session: Session,
  rows: string,
  fields: readonly Field[],
  { silver }: StreamView,
  { columns }: Wanted,
): Promise<Part> {
  const names = (await session.describe(`from ${rows}`)).map(({ name }) => name).filter((name) => !/^__/.test(name));
  const has = (name: string): boolean => names.some((other) => other.toLowerCase() === name);
  const values = columns
    .filter((name) => !isSystemColumn(name) || !has(name))
    .map((name) => `${asInSilver(name, named(fields, name), named(silver?.fields ?? [], name))} as ${ident(name)}`);
  const own = String.raw`columns('^_')`;
  return { session, rows: `(select ${[...values, own].join(', ')} from ${rows})`, names };
}

/** A withdrawn file may make text of a column that silver has as numbers, and the same SQL must fit both. */
function asInSilver(name: string, read: Field | undefined, stored: Field | undefined): string {
  if (!read || read.metadata[UNTYPED]) return 'null';
  if (!stored || stored.metadata[UNTYPED] || (read.type === 'string') === (stored.type === 'string'))
    return ident(name);
  return `try_cast(${ident(name)} as ${sqlType(stored.type)})`;
}

/** After a `rename`, only silver's own rows have the old name, and the others could not be judged by it. */
function assertStillMade({ config }: Context, { stream, silver }: StreamView, wanted: Wanted, { names }: Part): void {
  const made = names.map((name) => name.toLowerCase());
  const lost = wanted.columns.find((name) => named(silver?.fields ?? [], name) && !made.includes(name));
  if (lost === undefined || Object.hasOwn(streamConfig(config, stream).derive, lost)) return;
  throw new LakefeedError('usage', {
    where: `silver.${stream}`,
    why: `today's rules no longer make its column "${lost}", so duplicates and rejected rows cannot be judged by it`,
    fix: `Use today's name, or run \`lakefeed rebuild ${stream}\` first.`,
  });
}
