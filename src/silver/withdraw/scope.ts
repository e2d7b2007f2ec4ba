/** What every part of a withdrawal works from. */
import type { AddFile } from '../../delta/actions.js';
import { type Layout, layoutOf } from '../../delta/change.js';
import { prune } from '../../delta/prune.js';
import { field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { isWithdrawn } from '../../lake/stored/bronze.js';
import { rangesOf } from '../../sql/ranges.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import type { StreamTables } from '../batch.js';
import { filesBetween } from '../range.js';
import type { Rules } from '../rules/parse.js';
import type { SilverState } from '../state.js';
import { QUARANTINE_LAYOUT } from '../write/quarantine.js';

/** The rows with `from < _seq <= to`. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

export interface Scope {
  readonly session: Session;
  readonly tables: StreamTables;
  readonly rules: Rules;
  readonly at: string;
  readonly bronze: Snapshot;
  /** The same rows, with only those withdrawals that silver has followed. */
  readonly earlier: Snapshot;
  readonly silver: SilverState & { readonly layout: Layout };
  readonly quarantine: readonly AddFile[];
  /** The highest `_seq` that silver has processed. */
  readonly end: number;
}

/** Thrown where changing only some rows cannot be shown to give what a rebuild gives. The message says why. */
export class NeedsRebuild extends Error {}

export function within({ from, to }: Span): string {
  return `_seq > ${from} and _seq <= ${to}`;
}

export async function bronzeRows({ session, tables, bronze }: Scope, span: Span): Promise<string> {
  const files = filesBetween(bronze.files, span.from, span.to);
  return `(from ${await scanFiles(session, tables.bronze, layoutOf(bronze), files)} where ${within(span)})`;
}

/** Those that are not withdrawn. */
export async function liveRows(scope: Scope, span: Span): Promise<string> {
  return `(from ${await bronzeRows(scope, span)} where not ${isWithdrawn(scope.bronze)})`;
}

export async function silverRows({ session, tables, silver }: Scope, span: Span): Promise<string> {
  const files = filesBetween(silver.files, span.from, span.to);
  return `(from ${await scanFiles(session, tables.silver, silver.layout, files)} where ${within(span)})`;
}

export async function quarantinedRows({ session, tables, quarantine }: Scope, span: Span): Promise<string> {
  const files = filesBetween(quarantine, span.from, span.to);
  return `(from ${await scanFiles(session, tables.quarantine, QUARANTINE_LAYOUT, files)} where ${within(span)})`;
}

export interface Extent extends Span {
  readonly rows: number;
}

/** How many rows a relation has, and the span of their `_seq`, which is empty if it has none. */
export function extentOf({ session, end }: Scope, rows: string): Promise<Extent> {
  return session.row<Extent>(
    `select count(*)::double as rows, coalesce(min(_seq) - 1, ${end})::double as "from", coalesce(max(_seq), ${end})::double as "to" from ${rows}`,
  );
}

/** In order, and joined where at most `gap` rows lie between two. */
export function merged(spans: readonly Span[], gap: number): Span[] {
  const result: Span[] = [];
  for (const span of spans.toSorted((a, b) => a.from - b.from)) {
    const last = result.at(-1);
    if (!last || span.from - last.to > gap) result.push(span);
    else result[result.length - 1] = { from: last.from, to: Math.max(last.to, span.to) };
  }
  return result;
}

/** The span of each delivery that has one of these rows. A delivery is read whole, since all its values decide how. */
export async function deliveriesOf(scope: Scope, rows: string): Promise<Span[]> {
  const { session, tables, bronze, end } = scope;
  const { name } = await session.materialize('deliveries', `select distinct _delivery from ${rows}`);
  const files = prune(bronze.files, await rangesOf(session, name, [field('_delivery', 'long')]));
  return session.rows<Span>(
    `select (min(_seq) - 1)::double as "from", max(_seq)::double as "to"
     from ${await scanFiles(session, tables.bronze, layoutOf(bronze), files)} semi join ${name} using (_delivery)
     where _seq <= ${end} group by _delivery`,
  );
}
