/** The rows that could enter silver once others are withdrawn: duplicates, and rows that are quarantined as late. */
import { isProcessedUnder, SILVER_MARKS } from '../../lake/stored/silver.js';
import { literal } from '../../sql/quote.js';
import { sharedTable } from '../../sql/shared-table.js';
import { BATCH_ROWS } from '../range.js';
import { LATE } from '../transform/constraints.js';
import { type HistorySince, passageFor } from './history.js';
import { checkedRows, checkedTable, type Piece, readPassage } from './read.js';
import {
  deliveriesOf,
  liveRows,
  merged,
  NeedsRebuild,
  quarantinedRows,
  type Scope,
  silverRows,
  type Span,
  within,
} from './scope.js';

/** Planning a read costs about as much as passing over this many rows. */
const ROWS_WORTH_SKIPPING = 50_000;
const BLOCK_ROWS = 1024;

/**
 * A table of those rows after `from`, typed and checked again. `select` is given them a batch at a time, and gives a
 * query for the ones to keep.
 */
export async function absentRows(
  scope: Scope,
  history: HistorySince,
  from: number,
  select: (rows: string, piece: Piece) => Promise<string>,
): Promise<string> {
  const table = await checkedTable(scope);
  const { marks } = scope.silver;
  if (!marks.get(SILVER_MARKS.duplicates) && !marks.get(SILVER_MARKS.late)) return table;

  const wanted = await findAbsent(scope, from);
  for (const span of merged(await deliveriesOf(scope, wanted), ROWS_WORTH_SKIPPING)) {
    await readPassage(scope, passageFor((await history(span.from)).after, span), async (piece) => {
      const rows = await checkedRows(piece, `(from ${wanted} where ${within(span)})`);
      if ((await piece.scope.session.count(rows, '__reason is not null')) > 0) {
        throw new NeedsRebuild('a row that once met the rules no longer does');
      }
      await piece.scope.session.run(`insert into ${table} ${await select(rows, piece)}`);
    });
  }
  return table;
}

/** Their `_seq` and `_delivery`. No table lists the duplicates: they are the rows that are nowhere else. */
async function findAbsent(scope: Scope, start: number): Promise<string> {
  const { session, silver, end } = scope;
  const found = await sharedTable(session, 'select 0::bigint as _seq, 0::bigint as _delivery limit 0');
  for (let from = start; from < end; from += BATCH_ROWS) {
    const span: Span = { from, to: Math.min(end, from + BATCH_ROWS) };
    const placed = `(select _seq from ${await silverRows(scope, span)}
      union all select _seq from ${await quarantinedRows(scope, span)} where _reason <> ${literal(LATE)})`;
    // Counting by blocks is several times faster than joining all rows, and most blocks lack nothing.
    const block = `(_seq - ${from + 1}) // ${BLOCK_ROWS}`;
    const size = `least(${BLOCK_ROWS}, ${span.to - from} - n * ${BLOCK_ROWS})`;
    const full = `(select ${block} as n from ${placed} group by n having count(*) = ${size})`;
    const blocks = `range(${Math.ceil((span.to - from) / BLOCK_ROWS)}) blocks(n)`;
    const gaps = await session.materialize('gaps', `from ${blocks} anti join ${full} using (n)`);
    if (gaps.rows === 0) continue;
    const inGaps = (rows: string): string => `(from ${rows} semi join ${gaps.name} on n = ${block})`;
    const live = `(select _seq, _delivery from ${await liveRows(scope, span)} where ${isProcessedUnder(silver.marks)})`;
    await session.run(`insert into ${found} from ${inGaps(live)} anti join ${inGaps(placed)} using (_seq)`);
  }
  return found;
}
