/** Puts chosen rows of bronze through silver's rules again, as far as dedup. */
import type { Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { cast } from '../../sql/casts.js';
import { nullColumn } from '../../sql/scan.js';
import { sharedTable } from '../../sql/shared-table.js';
import { nextRange } from '../range.js';
import { withRest } from '../range-rows.js';
import { type Rules, rulesUnder, systemFields } from '../rules/parse.js';
import { type Carried, carriedOn, planOrCarry } from '../schema/carried.js';
import { losslessly, named, padded } from '../schema/migrate.js';
import type { ReadPlan } from '../schema/read-plan.js';
import type { Decisions } from '../state.js';
import { checkBatch } from '../transform/constraints.js';
import { bronzeRows, extentOf, NeedsRebuild, type Scope, type Span, within } from './scope.js';

/** One batch of a span. Its scope has a session of its own, so that memory does not grow with the span. */
export interface Piece extends Span {
  readonly scope: Scope;
  readonly reading: ReadPlan;
}

/** A span, with the decisions at its start and the bronze whose withdrawals apply. */
export interface Passage extends Span {
  readonly bronze: Snapshot;
  readonly decisions: Decisions;
}

/** Plans how each batch of a passage is read, and gives the decisions at its end. */
export async function readPassage(
  scope: Scope,
  passage: Passage,
  use?: (piece: Piece) => Promise<void> | void,
): Promise<Decisions> {
  const { tables, rules, at } = scope;
  let { from, decisions } = passage;
  let carried: Carried | undefined;
  while (from < passage.to) {
    await scope.session.beside(async (session) => {
      const range = await withRest(session, tables.bronze, nextRange(passage.bronze, from, passage.to));
      session.expectRows(range.to - from);
      const reading = await planOrCarry({ session, table: tables.bronze, rules, range, at }, decisions, carried);
      await use?.({ scope: { ...scope, session }, reading, from, to: reading.to });
      [from, decisions, carried] = [reading.to, reading.decisions, carriedOn(range, reading)];
    });
  }
  return decisions;
}

/** The expectations with `else: warn`, each with its column among checked rows. */
export function warningsOf({ settings }: Rules): { name: string; column: string }[] {
  const warnings = Object.entries(settings.expect).filter(([, rule]) => rule.else === 'warn');
  return warnings.map(([name], index) => ({ name, column: `__warn${index}` }));
}

/** An empty table for rows from `checkedRows`. */
export function checkedTable({ session, rules, silver }: Scope): Promise<string> {
  const verdicts = ['null::varchar as __reason', 'null::varchar as __message'];
  const warnings = warningsOf(rules).map(({ column }) => `false as ${column}`);
  return sharedTable(
    session,
    `select ${[...silver.layout.fields.map(nullColumn), ...verdicts, ...warnings].join(', ')} limit 0`,
  );
}

/** The piece's rows whose `_seq` is in `wanted`, with silver's present columns and their verdicts. None counts as late. */
export async function checkedRows(piece: Piece, wanted: string): Promise<string> {
  const { scope, reading, from } = piece;
  const { session, silver } = scope;
  const rules = rulesUnder(scope.rules, reading.decisions);
  // Picked first, or the engine would type every row of the piece and then filter.
  const seqs = await session.materialize('wanted', `select _seq from ${wanted} where ${within(piece)}`);
  const source = await bronzeRows(scope, await extentOf(scope, seqs.name));
  const rows = await sharedTable(session, `from ${source} semi join ${seqs.name} using (_seq)`);
  const batch = await checkBatch({ session, rules, reading, bronzeRows: rows, from, absent: [] });
  const available = [...batch.fields, ...systemFields(rules)];
  const asStored = (column: Field): string => {
    const value = losslessly(rules, named(available, column.name) ?? column, column);
    if (value === undefined) throw retypedSince(column.name);
    return cast(value, column.type);
  };
  const warnings = warningsOf(scope.rules).map(({ name, column }) =>
    batch.warnings.includes(name) ? column : `false as ${column}`,
  );
  return `(select ${[padded(silver.layout, available, asStored), '__reason', '__message', ...warnings].join(', ')} from ${batch.table})`;
}

export function retypedSince(column: string): NeedsRebuild {
  return new NeedsRebuild(`rows that the file affects were read when ${column} had another type`);
}
