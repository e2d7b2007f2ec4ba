/** What only the rows of a bronze range can tell, because statistics may be missing or the rows in any order. */
import { LakefeedError } from '../core/errors.js';
import { layoutOf } from '../delta/change.js';
import type { DeltaTable } from '../delta/table.js';
import { isWithdrawn } from '../lake/stored/bronze.js';
import { scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { type BronzeRange, filesBetween } from './range.js';

/** The range with its `rest`: the rows that follow it without a break and are from the same landed file. */
export async function withRest(session: Session, table: DeltaTable, range: BronzeRange): Promise<BronzeRange> {
  const { bronze, to, files, mixed } = range;
  if (!mixed || mixed.end <= to) return range;
  const scan = (from: number, through: number): Promise<string> =>
    scanFiles(session, table, layoutOf(bronze), filesBetween(bronze.files, from, through));
  const [last] = await session.rows<{ delivery: number }>(
    `select _delivery::double as delivery from ${await scan(to - 1, to)} where _seq = ${to}`,
  );
  if (!last) return range;
  const { next } = await session.row<{ next: number | null }>(
    `select min(_seq)::double as next from ${await scan(to, mixed.end)} where _seq > ${to} and _delivery <> ${last.delivery}`,
  );
  const through = Math.min(mixed.end, (next ?? Infinity) - 1);
  const more = filesBetween(bronze.files, to, through).filter((file) => !files.includes(file));
  return through > to ? { ...range, rest: { delivery: last.delivery, files: more, to: through } } : range;
}

/**
 * How many of the batch's rows are withdrawn, given the number that came through. Throws unless bronze has each `_seq`
 * of the range once, so that a lost row is never counted as anything.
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
  assertWhole(table, from, to, different);
  assertWhole(table, from, to, rows);
  return withdrawn;
}

/** `found` is how many rows bronze has with `from < _seq <= to`. */
export function assertWhole(table: DeltaTable, from: number, to: number, found: number): void {
  if (found === to - from) return;
  throw new LakefeedError('data', {
    where: table.path.replace('/', '.'),
    why: `it took in ${to - from} rows from _seq ${from + 1} to ${to} and now holds ${found}, so another tool has changed its rows`,
    fix: 'Take that change back, for instance with RESTORE TABLE. `lakefeed history` lists the versions.',
  });
}
