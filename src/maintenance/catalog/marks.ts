/** The marks that have a table's, a stage's or a stream's name in theirs, and so must follow a drop or rename. */
import type { Snapshot } from '../../delta/snapshot.js';
import { marksUnder, toTxns } from '../../lake/marks.js';
import { NOTHING_OWED } from '../../lake/outbox.js';

/** How a mark's name starts, such as `batch:bronze.orders`, and how it is to start. With no second, the mark goes. */
export type MarkMove = readonly [from: string, to: string | undefined];

/** The `txn` actions that make the moves; none once they are made. A `txn` cannot be deleted, so an old one is reset. */
export function movedMarks(snapshot: Snapshot | undefined, moves: readonly MarkMove[]): Record<string, number> {
  const marks = moves.flatMap(([from, to]) => {
    const unset = /^(owes|settled):/.test(from) ? NOTHING_OWED : 0;
    return [...marksUnder(snapshot, from)]
      .filter(([rest, value]) => /^($|[.:])/.test(rest) && value !== unset)
      .flatMap(([rest, value]) => [[from + rest, unset], ...(to === undefined ? [] : [[to + rest, value]])]);
  });
  return toTxns(Object.fromEntries(marks) as Record<string, number>);
}
