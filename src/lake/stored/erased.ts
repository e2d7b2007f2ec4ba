/** Bronze's record of the rows that `erase` and `keep` have deleted. It holds their numbers, and none of their values. */
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import { field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { DeltaTable } from '../../delta/table.js';
import { scanFiles } from '../../sql/scan.js';
import type { Session } from '../../sql/session.js';

/** In bronze's folder. Other engines' vacuum passes over a name that starts with `_`. */
export const ERASED_FOLDER = '_erased';

/** Bronze's property that names the one Parquet file in that folder which is current. */
export const ERASED_PROPERTY = 'lakefeed.erased';

/** A row is a run of `_seq`, both ends included. */
export const ERASED_LAYOUT: Layout = {
  fields: [
    field('first_seq', 'long'),
    field('last_seq', 'long'),
    /** The landed file that the run is from; 0 for records from no file. */
    field('delivery', 'long'),
    /** Bronze's `erasure` mark when the run last grew. */
    field('erasure', 'long'),
  ],
  partitionBy: [],
};

export function erasedFile(bronze: Snapshot): AddFile | undefined {
  const path = bronze.metadata.configuration[ERASED_PROPERTY];
  return path ? { path, partitionValues: {}, size: 0, modificationTime: 0, dataChange: false } : undefined;
}

/** A relation of the runs. It is empty if nothing has been erased. */
export function erasedRuns(session: Session, table: DeltaTable, bronze: Snapshot): Promise<string> {
  const file = erasedFile(bronze);
  return scanFiles(session, table, ERASED_LAYOUT, file ? [file] : []);
}

/** Those of the rows whose `_seq` lies in one of the runs. */
export function inRuns(rows: string, runs: string): string {
  return `(select __rows.* from ${rows} __rows asof join ${runs} __runs on __rows._seq >= __runs.first_seq
    where __rows._seq <= __runs.last_seq)`;
}

/** How many rows with `from < _seq <= to` have been erased. */
export async function countErased(
  session: Session,
  table: DeltaTable,
  bronze: Snapshot,
  from: number,
  to: number,
): Promise<number> {
  if (!erasedFile(bronze)) return 0;
  const { rows } = await session.row<{ rows: number }>(
    `select coalesce(sum(least(last_seq, ${to}) - greatest(first_seq - 1, ${from})), 0)::double as rows
     from ${await erasedRuns(session, table, bronze)} where last_seq > ${from} and first_seq <= ${to}`,
  );
  return rows;
}

/** For each `_seq`, in order: itself or, if it has been erased, the next that has not. That one may be yet to come. */
export async function firstRemaining(
  session: Session,
  runs: string,
  seqs: readonly number[],
): Promise<Map<number, number>> {
  const ends = `(select last_seq + 1 as next from ${runs} except select first_seq from ${runs})`;
  const all = `(select unnest([${seqs.join(', ')}]::bigint[]) as _seq)`;
  const moved = await session.rows<{ seq: number; next: number }>(
    `select _seq::double as seq, next::double as next from ${inRuns(all, runs)} asof join ${ends} on _seq < next`,
  );
  return new Map([...seqs.map((seq) => [seq, seq] as const), ...moved.map(({ seq, next }) => [seq, next] as const)]);
}
