/**
 * Silver divided among workers by Kafka partition. The `seq` mark is then a floor below which every row is processed,
 * and each partition has a mark of its own above it. Rows that came through no topic count as partition 0.
 */
import { layoutOf } from '../delta/change.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { DeltaTable } from '../delta/table.js';
import { markOf } from '../lake/marks.js';
import { BRONZE_MARKS } from '../lake/stored/bronze.js';
import { countErased } from '../lake/stored/erased.js';
import { isProcessedUnder, PARTITION_OF_ROW, partitionsAhead, SILVER_MARKS } from '../lake/stored/silver.js';
import { anyOf } from '../sql/quote.js';
import { scanFiles } from '../sql/scan.js';
import type { Session } from '../sql/session.js';
import { type BronzeRange, filesBetween, nextRange } from './range.js';
import { assertWhole } from './range-rows.js';
import type { SilverState } from './state.js';

type Marks = SilverState['marks'];

const floorOf = (marks: Marks): number => marks.get(SILVER_MARKS.seq) ?? 0;
const positionOf = (marks: Marks, partition: number): number =>
  Math.max(floorOf(marks), marks.get(SILVER_MARKS.partitionSeq + partition) ?? 0);

export function isDivided(marks: Marks, partitions: readonly number[] | undefined): boolean {
  return partitions !== undefined || partitionsAhead(marks).length > 0;
}

/** The next rows of these partitions (or of all) that are not yet processed; undefined if there are none. */
export async function nextAssignedRange(
  session: Session,
  table: DeltaTable,
  bronze: Snapshot,
  marks: Marks,
  partitions: readonly number[] | undefined,
): Promise<BronzeRange | undefined> {
  const mine = partitions ? anyOf(partitions.map((partition) => `${PARTITION_OF_ROW} = ${partition}`)) : 'true';
  const condition = `(${mine} and not ${isProcessedUnder(marks)})`;
  const first = await firstRow(session, table, bronze, floorOf(marks), condition);
  return first === undefined ? undefined : { ...nextRange(bronze, first - 1), assigned: { condition, partitions } };
}

/** The position marks once a range has been processed up to `to`. */
export async function positionsAfter(
  session: Session,
  table: DeltaTable,
  { bronze: planned, assigned }: BronzeRange,
  to: number,
  before: Marks,
): Promise<Map<string, number>> {
  const marks = new Map(before);
  if (!assigned?.partitions) return marks.set(SILVER_MARKS.seq, to);
  for (const partition of assigned.partitions) {
    marks.set(SILVER_MARKS.partitionSeq + partition, Math.max(to, positionOf(before, partition)));
  }
  // Others may have processed rows that came after this batch was planned.
  const bronze = (await table.snapshot()) ?? planned;
  const first = await firstRow(session, table, bronze, floorOf(before), `not ${isProcessedUnder(marks)}`);
  const floor = first === undefined ? (markOf(bronze, BRONZE_MARKS.seq) ?? 0) : first - 1;
  return marks.set(SILVER_MARKS.seq, floor).set(SILVER_MARKS.interleaved, 1);
}

/**
 * Whether a batch planned on `before` can still commit on `after`: no other worker took its rows or changed the schema.
 */
export function stillStands({ from, assigned }: BronzeRange, before: SilverState, after: SilverState): boolean {
  const basis = ({ layout, decisions, rules, marks }: SilverState): string =>
    JSON.stringify([
      layout,
      decisions,
      rules,
      marks.get(SILVER_MARKS.withdrawals) ?? 0,
      marks.get(SILVER_MARKS.erasure),
    ]);
  const untouched = (partition: number): boolean =>
    positionOf(after.marks, partition) <= Math.max(from, positionOf(before.marks, partition));
  return assigned?.partitions?.every(untouched) === true && basis(before) === basis(after);
}

/** The rows before the one found are passed over for good, so this throws if any is missing. */
async function firstRow(
  session: Session,
  table: DeltaTable,
  bronze: Snapshot,
  after: number,
  condition: string,
): Promise<number | undefined> {
  const end = markOf(bronze, BRONZE_MARKS.seq) ?? 0;
  const scan = await scanFiles(session, table, layoutOf(bronze), filesBetween(bronze.files, after, end));
  const { seq, rows } = await session.row<{ seq: number | null; rows: number }>(
    `select (min(_seq) filter (${condition}))::double as seq, count(*)::double as rows from ${scan} where _seq > ${after}`,
  );
  assertWhole(table, after, Math.max(after, end), rows + (await countErased(session, table, bronze, after, end)));
  return seq ?? undefined;
}
