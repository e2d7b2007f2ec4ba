import { present } from '../core/errors.js';
import type { AddFile } from '../delta/actions.js';
import { mayHold } from '../delta/prune.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { columnStatistics } from '../delta/statistics.js';
import { LINEAGE_FIELDS } from '../lake/stored/bronze.js';

/** Bounds the memory of a batch, which is held whole while it is checked and deduplicated. */
export const BATCH_ROWS = 500_000;
const BATCH_STORED_BYTES = 64 * 2 ** 20;

/** The bronze rows with `from < _seq <= to`. */
export interface BronzeRange {
  readonly bronze: Snapshot;
  readonly from: number;
  readonly to: number;
  readonly files: readonly AddFile[];
  /** Where workers divide the stream: which of those rows are this batch's. */
  readonly assigned?: { readonly condition: string; readonly partitions?: readonly number[] };
  /** The rest of a landed file that the range ends inside. Types are decided from all of a file's values. */
  readonly rest?: { readonly delivery: number; readonly files: readonly AddFile[]; readonly to: number };
}

export function boundOf(file: AddFile, column: '_seq' | '_delivery', side: 'min' | 'max'): number {
  return Number(present(columnStatistics(file, column)[side], `the ${side} of ${column} in ${file.path}`));
}

/** The next batch of bronze after a position. Going by `_seq`, not by version, it is not disturbed by compaction. */
export function nextRange(bronze: Snapshot, from: number, limit = Infinity): BronzeRange {
  const waiting = bronze.files
    .filter((file) => boundOf(file, '_seq', 'max') > from && boundOf(file, '_seq', 'min') <= limit)
    .sort((a, b) => boundOf(a, '_seq', 'min') - boundOf(b, '_seq', 'min'));
  let bytes = 0;
  const files = waiting.filter((file, index) => {
    bytes += file.size;
    return index === 0 || (boundOf(file, '_seq', 'max') - from <= BATCH_ROWS && bytes <= BATCH_STORED_BYTES);
  });
  const last = files.at(-1);
  if (!last) return { bronze, from, to: from, files };

  const range = { bronze, from, to: Math.min(limit, boundOf(last, '_seq', 'max')), files };
  const delivery = boundOf(last, '_delivery', 'max');
  const later = waiting.slice(files.length);
  const end = later.findIndex((file) => boundOf(file, '_delivery', 'min') !== delivery);
  const rest = end < 0 ? later : later.slice(0, end);
  return rest.length === 0 ? range : { ...range, rest: { delivery, files: rest, to: range.to + countRows(rest) } };
}

export function absentLineage({ files }: BronzeRange): string[] {
  return LINEAGE_FIELDS.filter((field) => !files.some((file) => mayHold(file, { field }))).map(({ name }) => name);
}
