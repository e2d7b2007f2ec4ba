/** What only the rows of a bronze range can tell, because statistics may be missing or the rows in any order. */
import { LakefeedError } from '../core/errors.js';
import { layoutOf } from '../delta/change.js';
import type { DeltaTable } from '../delta/table.js';
import { isWithdrawn } from '../lake/stored/bronze.js';
import { countErased } from '../lake/stored/erased.js';
import { scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { type BronzeRange, filesBetween } from './range.js';

/** The range with its `rest`: the rows that follow it without a break and are from the same landed file. */
export async function withRest(session: Session, table: DeltaTable, range: BronzeRange): Promise<BronzeRange> {
  const { bronze, from, to, files, mixed } = range;
  if (!mixed || mixed.end <= to) return range;
  const scan = (after: number, through: number): Promise<string> =>
    scanFiles(session, table, layoutOf(bronze), filesBetween(bronze.files, after, through));
  const [last] = await session.rows<{ delivery: number }>(
    `select _delivery::double as delivery from ${await scan(from, to)} where _seq > ${from} and _seq <= ${to}
     order by _seq desc limit 1`,
  );
  if (!last) return range;
  const { first, next } = await session.row<{ first: number | null; next: number | null }>(
    `select min(_seq)::double as first, (min(_seq) filter (_delivery <> ${last.delivery}))::double as next
     from ${await scan(to, mixed.end)} where _seq > ${to}`,
  );
  // Only erased rows lie between the range and the next file, or the end.
  if (first === next) return range;
  const through = Math.min(mixed.end, (next ?? Infinity) - 1);
  const more = filesBetween(bronze.files, to, through).filter((file) => !files.includes(file));
  return through > to ? { ...range, rest: { delivery: last.delivery, files: more, to: through } } : range;
}

/**
 * How many of the batch's rows are withdrawn, given the number that came through. Throws unless bronze has each `_seq`
 * of the range once or has erased it, so that a lost row is never counted as anything.
 */
export async function countWithdrawn(
  session: Session,
  table: DeltaTable,
  { bronze, from, to, files, assigned, mixed }: BronzeRange,
  live: number,
): Promise<number> {
  if (!assigned && !mixed && live === to - from) return 0;
  const { rows, different, withdrawn } = await session.row<{ rows: number; different: number; withdrawn: number }>(
    `select count(*)::double as rows, count(${mixed ? 'distinct ' : ''}_seq)::double as different,
       (count(*) filter (${assigned?.condition ?? 'true'} and ${isWithdrawn(bronze)}))::double as withdrawn
     from ${await scanFiles(session, table, layoutOf(bronze), files)} where _seq > ${from} and _seq <= ${to}`,
  );
  const erased = await countErased(session, table, bronze, from, to);
  assertWhole(table, from, to, different + erased);
  assertWhole(table, from, to, rows + erased);
  return withdrawn;
}

/** `found` is how many rows bronze has, or has erased, with `from < _seq <= to`. */
export function assertWhole(table: DeltaTable, from: number, to: number, found: number): void {
  if (found === to - from) return;
  throw new LakefeedError('data', {
    where: table.path.replace('/', '.'),
    why: `it took in ${to - from} rows from _seq ${from + 1} to ${to} and now holds ${found}, so another tool has changed its rows`,
    fix: 'Take that change back, for instance with RESTORE TABLE. `lakefeed history` lists the versions.',
  });
}
