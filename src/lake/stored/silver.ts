/**
 * What silver and quarantine tables hold beside the stream's own columns, for the stages and commands that read them.
 */
import { sum } from '../../core/collections.js';
import { field, type Field } from '../../delta/schema.js';
import { countRows, type Snapshot } from '../../delta/snapshot.js';
import { anyOf } from '../../sql/quote.js';
import { markOf, marksUnder } from '../marks.js';
import { BRONZE_MARKS, LINEAGE_FIELDS } from './bronze.js';

export const SILVER_SYSTEM_FIELDS: readonly Field[] = [field('_rescued', 'string'), ...LINEAGE_FIELDS];

export const QUARANTINE_FIELDS: readonly Field[] = [
  field('_reason', 'string'),
  field('_message', 'string'),
  field('_record', 'string'),
  ...LINEAGE_FIELDS,
];

/** In a column's metadata: true while no file has given it a value, so its string type is only a placeholder. */
export const UNTYPED = 'lakefeed.untyped';

export const SILVER_MARKS = {
  /** The `_seq` up to which all of bronze has been processed. */
  seq: 'seq',
  /** A prefix, as in `seq:3`: the `_seq` up to which that Kafka partition is processed, when workers split a stream. */
  partitionSeq: 'seq:',
  /**
   * 1 once workers have split the stream by partition. A later commit may then hold a lower `_seq`, and dedup keeps the
   * duplicate that committed first.
   */
  interleaved: 'interleaved',
  duplicates: 'duplicates',
  quarantined: 'quarantined',
  withdrawn: 'withdrawn',
  late: 'late',
  /** Rows in silver that have something in `_rescued`. */
  rescued: 'rescued',
  /** Followed by the name of an expectation with `else: warn`: the rows that failed it. */
  warned: 'warned:',
  /** Milliseconds since the epoch; `NO_WATERMARK` or absent until a time has been seen. */
  watermark: 'watermark',
  /**
   * The `_delivery` of the newest file that is wholly processed. Of a `snapshot` stream, gold sees no later one.
   */
  snapshot: 'snapshot',
  /** Bronze's mark of the same name, as far as silver has followed it. */
  withdrawals: 'withdrawals',
  /** A prefix: copies of bronze's `withdrawn:<file>` marks as of then. Those that differ name the rows yet to go. */
  withdrawnFiles: BRONZE_MARKS.withdrawn,
  /** Bronze's marks of the same names, as far as silver has followed them. No other counter includes an erased row. */
  erased: BRONZE_MARKS.erased,
  erasure: BRONZE_MARKS.erasure,
} as const;

/** The marks of a silver table that has followed all of bronze's withdrawals. */
export function followedWithdrawals(bronze: Snapshot): Map<string, number> {
  const files = [...marksUnder(bronze, BRONZE_MARKS.withdrawn)];
  return new Map([
    [SILVER_MARKS.withdrawals, markOf(bronze, BRONZE_MARKS.withdrawals) ?? 0],
    ...files.map(([file, delivery]) => [SILVER_MARKS.withdrawnFiles + file, delivery] as const),
  ]);
}

/** The same for its erasures. There are none until it has had one. */
export function followedErasures(bronze: Snapshot): Map<string, number> {
  return new Map(
    [SILVER_MARKS.erased, SILVER_MARKS.erasure].flatMap((name) => {
      const value = markOf(bronze, name);
      return value === undefined ? [] : [[name, value] as const];
    }),
  );
}

export const NO_WATERMARK = Number.MIN_SAFE_INTEGER;

/** SQL for the partition that decides which worker processes a bronze row. */
export const PARTITION_OF_ROW = 'coalesce(_partition, 0)';

/** The partitions that are processed further than the `seq` mark says, and how far. */
export function partitionsAhead(marks: ReadonlyMap<string, number>): [partition: number, seq: number][] {
  const floor = marks.get(SILVER_MARKS.seq) ?? 0;
  return [...marks]
    .filter(([name, seq]) => name.startsWith(SILVER_MARKS.partitionSeq) && seq > floor)
    .map(([name, seq]) => [Number(name.slice(SILVER_MARKS.partitionSeq.length)), seq]);
}

export function highestProcessed(marks: ReadonlyMap<string, number>): number {
  return Math.max(marks.get(SILVER_MARKS.seq) ?? 0, ...partitionsAhead(marks).map(([, seq]) => seq));
}

export function isProcessedUnder(marks: ReadonlyMap<string, number>): string {
  const ahead = partitionsAhead(marks).map(
    ([partition, seq]) => `(${PARTITION_OF_ROW} = ${partition} and _seq <= ${seq})`,
  );
  return anyOf([`_seq <= ${marks.get(SILVER_MARKS.seq) ?? 0}`, ...ahead]);
}

/** A condition that holds for the bronze rows which this version of silver has dealt with. */
export function isProcessed(silver: Snapshot | undefined): string {
  return isProcessedUnder(marksUnder(silver, ''));
}

/** How many bronze rows this version of silver has dealt with. A row that was erased while it waited counts. */
export function rowsProcessed(silver: Snapshot | undefined): number {
  const { duplicates, quarantined, withdrawn, erased } = SILVER_MARKS;
  return (
    countRows(silver?.files) +
    sum([duplicates, quarantined, withdrawn, erased].map((mark) => markOf(silver, mark) ?? 0))
  );
}
