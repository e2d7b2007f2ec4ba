/** Silver's counters after a withdrawal. */
import { layoutOf } from '../../delta/change.js';
import { isWithdrawn } from '../../lake/stored/bronze.js';
import { SILVER_MARKS } from '../../lake/stored/silver.js';
import { scanFiles } from '../../sql/scan.js';
import { emptyExport } from '../counters.js';
import { boundOf } from '../range.js';
import { type HistorySince, passageFor } from './history.js';
import { checkedRows, readPassage, warningsOf } from './read.js';
import { deliveriesOf, merged, quarantinedRows, type Scope, within } from './scope.js';
import type { Withdrawn } from './withdrawn.js';

/** By mark, how many more rows have a warning. `released` are the checked rows that stop being late. */
export async function warningsGained(
  scope: Scope,
  history: HistorySince,
  gone: Withdrawn,
  released: string,
): Promise<Map<string, number>> {
  const gained = new Map<string, number>();
  const warnings = warningsOf(scope.rules);
  const add = async (own: Scope, rows: string, sign: number): Promise<void> => {
    for (const { name, column } of warnings) {
      const count = await own.session.count(rows, column);
      gained.set(SILVER_MARKS.warned + name, (gained.get(SILVER_MARKS.warned + name) ?? 0) + sign * count);
    }
  };
  await add(scope, released, 1);
  if (!warnings.some(({ name }) => scope.silver.marks.get(SILVER_MARKS.warned + name))) return gained;

  // Duplicates are counted too, so silver's own rows do not tell.
  for (const span of merged(await deliveriesOf(scope, gone.table), 0)) {
    await readPassage(scope, passageFor((await history(span.from)).before, span), async (piece) => {
      const rows = await checkedRows(piece, `(from ${gone.table} where ${within(span)})`);
      await add(piece.scope, `${rows} anti join ${await quarantinedRows(piece.scope, piece)} using (_seq)`, -1);
    });
  }
  return gained;
}

/** The `snapshot` mark. Files are searched newest first, until no other can hold a newer delivery. */
export async function newestDelivery({ session, tables, bronze, silver, end }: Scope): Promise<number> {
  const previous = silver.marks.get(SILVER_MARKS.snapshot) ?? 0;
  const files = bronze.files
    .filter((file) => boundOf(file, '_delivery', 'min') <= previous)
    .map((file) => ({ file, bound: Math.min(previous, boundOf(file, '_delivery', 'max')) }))
    .sort((a, b) => b.bound - a.bound);
  let newest = emptyExport(bronze, end);
  for (const { file, bound } of files) {
    if (bound <= newest) break;
    const { found } = await session.row<{ found: number | null }>(
      `select max(_delivery)::double as found from ${await scanFiles(session, tables.bronze, layoutOf(bronze), [file])}
       where _delivery <= ${previous} and _seq <= ${end} and not ${isWithdrawn(bronze)}`,
    );
    newest = Math.max(newest, found ?? 0);
  }
  return newest;
}
