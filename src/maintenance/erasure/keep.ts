/** Finds the rows that have outlived a stream's `keep`. */
import { streamConfig } from '../../config/config.js';
import type { KeepConfig } from '../../config/schema/keep.js';
import { sum } from '../../core/collections.js';
import type { Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { columnStatistics, rowsIn, timestampMicros } from '../../delta/statistics.js';
import type { Context } from '../../lake/context.js';
import { markOf } from '../../lake/marks.js';
import { BRONZE_MARKS } from '../../lake/stored/bronze.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { ageColumn, ARRIVAL } from '../../silver/age-column.js';
import { filesBetween } from '../../silver/range.js';
import { stateOf } from '../../silver/state.js';
import type { Span } from '../../silver/withdraw/scope.js';
import { ident } from '../../sql/quote.js';
import { sharedTable } from '../../sql/shared-table.js';
import type { Judged } from './keep-notes.js';
import { removeRows } from './remove.js';
import { eachPart, type StreamView, viewOf } from './typed-rows.js';

const DAY_MS = 86_400_000;

/** Rows that have grown old are erased once in each such period, so that the lake is not rewritten all the time. */
export function expiryPeriod(keep: KeepConfig): number {
  return Math.min(DAY_MS, keep.for / 10);
}

export interface Expiry {
  readonly judged: Judged;
  /** How many rows have been deleted from bronze. */
  readonly rows: number;
}

/**
 * Deletes the expired rows from bronze if that is due. `known` spares reading rows again; with none, all are judged.
 * Undefined if no row can be judged yet.
 */
export async function expire(
  context: Context,
  view: StreamView,
  keep: KeepConfig,
  known: Judged | undefined,
  signal: AbortSignal,
): Promise<Expiry | undefined> {
  const { stream, bronze, silver } = view;
  const column = ageColumn(context.config, stream, silver);
  if (column instanceof Error) throw column;
  if (!column) return undefined;
  const now = context.clock();
  const cutoff = now - keep.for;
  const period = Math.floor(now / expiryPeriod(keep));
  const isArrival = column === ARRIVAL;
  // Only silver knows how to read a column of the rows that it has yet to take.
  const through = (isArrival ? markOf(bronze, BRONZE_MARKS.seq) : markOf(silver, SILVER_MARKS.seq)) ?? 0;
  const { duplicates, quarantined, withdrawn, withdrawals, erasure } = SILVER_MARKS;
  const marks = (...names: string[]): number[] => names.map((name) => markOf(silver, name) ?? 0);
  const outside = isArrival ? '' : marks(duplicates, quarantined, withdrawn, withdrawals, erasure).join();
  const basis = [bronze.metadata.id, column.name, keep.for, isArrival ? '' : stateOf(silver).rules].join();

  const usable = known?.basis === basis && known.through <= through ? known : undefined;
  const isDue = usable !== undefined && (usable.oldest ?? Infinity) < cutoff && usable.period !== period;
  const earlier = isDue ? undefined : usable;
  if (earlier?.through === through) return { judged: earlier, rows: 0 };
  const span = { from: earlier?.through ?? 0, to: through };
  const judged = (oldest: number, erasedIn = earlier?.period): Judged => {
    const least = Math.min(oldest, earlier?.oldest ?? Infinity);
    return { basis, through, outside, oldest: Number.isFinite(least) ? least : undefined, period: erasedIn };
  };

  // Where no new row has stayed out of the table, its statistics speak for them all.
  const isWhole = isArrival || outside === earlier?.outside || sum(marks(duplicates, quarantined, withdrawn)) === 0;
  const bound = isWhole ? oldestByStatistics(isArrival ? bronze : silver, column, span) : -Infinity;
  if (bound >= cutoff) return { judged: judged(bound), rows: 0 };
  const { oldest, rows } = await removeExpired(context, view, column, span, cutoff, signal);
  return { judged: judged(oldest, earlier ? earlier.period : period), rows };
}

/** For `check`: a sentence if statistics show rows that are past `keep`. */
export async function foreseeExpiry(context: Context, stream: string): Promise<string | undefined> {
  const { keep } = streamConfig(context.config, stream);
  const view = keep && (await viewOf(context, stream));
  const column = view && ageColumn(context.config, stream, view.silver);
  if (!keep || !view || !column || column instanceof Error) return undefined;
  const cutoff = context.clock() - keep.for;
  const oldest = oldestByStatistics(column === ARRIVAL ? view.bronze : view.silver, column, { from: 0, to: Infinity });
  if (oldest >= cutoff || oldest === -Infinity) return undefined;
  const time = `${new Date(cutoff).toISOString().slice(0, 16)}Z`;
  return `it has rows whose ${column.name} is before ${time}. \`keep\` erases them from every layer, for good.`;
}

function oldestByStatistics(table: Snapshot | undefined, { name, type }: Field, { from, to }: Span): number {
  return filesBetween(table?.files ?? [], from, to).reduce((oldest, file) => {
    const { min, nulls } = columnStatistics(file, name);
    if (nulls !== undefined && nulls === rowsIn(file)) return oldest;
    const micros = timestampMicros(type === 'date' ? `${min} 00:00:00` : (min ?? ''));
    return Math.min(oldest, micros === undefined ? -Infinity : Number(micros / 1000n) + lastMoment(type));
  }, Infinity);
}

/** A row with a date is as old as the end of that day in UTC. */
function lastMoment(type: Field['type']): number {
  return type === 'date' ? DAY_MS - 1 : 0;
}

/** A row with no value in the column stays. A malformed row has no columns at all, so it goes by its arrival. */
function removeExpired(
  context: Context,
  view: StreamView,
  { name, type }: Field,
  span: Span,
  cutoff: number,
  signal: AbortSignal,
): Promise<{ oldest: number; rows: number }> {
  const time = `epoch_ms(${ident(name)}::timestamptz) + ${lastMoment(type)}`;
  const age = `if(_raw is null, ${time}, epoch_ms(_ingested_at))`;
  return context.engine.session(async (outer) => {
    const doomed = await sharedTable(outer, 'select 0::bigint as _seq limit 0');
    let oldest = Infinity;
    await eachPart(context, outer, view, { ...span, columns: [name.toLowerCase()] }, async ({ session, rows }) => {
      const ages = await session.materialize('ages', `select _seq, ${age} as age from ${rows}`);
      await session.run(`insert into ${doomed} select _seq from ${ages.name} where age < ${cutoff}`);
      const { least } = await session.row<{ least: number | null }>(
        `select min(age)::double as least from ${ages.name} where age >= ${cutoff}`,
      );
      oldest = Math.min(oldest, least ?? Infinity);
    });
    return { oldest, rows: await removeRows(context, outer, view.stream, doomed) };
  }, signal);
}
