/** A column's text in rows that silver has already typed. Bronze still has it as it was written. */
import { layoutOf } from '../../delta/change.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import { isWithdrawn } from '../../lake/stored/bronze.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';
import { filesBetween } from '../range.js';
import type { Rules } from '../rules/parse.js';
import { cleaned, extract, rawText, sideBySide, stack } from '../transform/clean.js';
import { matches } from '../transform/values/readings.js';
import type { Column } from './columns.js';

export interface Archive {
  readonly session: Session;
  readonly rules: Rules;
  readonly table: DeltaTable;
  readonly bronze: Snapshot;
}

/** A relation of `__seq` and each column's cleaned text as `__text<index>`, for `first <= _seq <= last`. */
export async function earlierText(
  { session, rules, table, bronze }: Archive,
  columns: readonly Column[],
  first: number,
  last: number,
): Promise<string> {
  const files = filesBetween(bronze.files, first - 1, last);
  const rows = `(from ${await scanFiles(session, table, layoutOf(bronze), files)}
    where _seq between ${first} and ${last} and not ${isWithdrawn(bronze)})`;
  const extraction = extract(
    columns.flatMap(({ origins }) => origins),
    true,
  );
  const aliases = columns.map((_, index) => `__text${index}`);
  const texts = columns.map((column, index) =>
    cleaned(rawText(column, extraction), column, rules.settings.read, `__text${index}`),
  );
  return `(select _seq as __seq, ${aliases.join(', ')} from ${stack(rows, [...extraction.layers, ...sideBySide(texts)])})`;
}

/** Reads the column's whole history. The answer is acted on or remembered, so that is done once. */
export async function hasOneWidth(archive: Archive, column: Column, through: number): Promise<boolean> {
  const { even } = await archive.session.row<{ even: boolean }>(
    `select min(strlen(__text0)) = max(strlen(__text0)) as even from ${await earlierText(archive, [column], 1, through)}
     where ${matches('__text0', String.raw`-?\d+`)}`,
  );
  return even;
}
