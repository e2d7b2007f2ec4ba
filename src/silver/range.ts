/**
 * Cuts bronze into batches by `_seq`. Our own files each hold an unbroken run of it, so a batch is some whole files.
 * Another engine's compaction may mix rows across files, make them huge, or leave out their statistics. A batch is
 * then a span of `_seq`, read from every file that may hold a part of it. So it is where rows have been erased.
 */
import { sum } from '../core/collections.js';
import { present } from '../core/errors.js';
import type { AddFile } from '../delta/actions.js';
import { mayHold } from '../delta/prune.js';
import { countRows, type Snapshot } from '../delta/snapshot.js';
import { columnStatistics, rowsIn } from '../delta/statistics.js';
import { markOf } from '../lake/marks.js';
import { BRONZE_MARKS, LINEAGE_FIELDS } from '../lake/stored/bronze.js';

/** Bounds the memory of a batch, which is held whole while it is checked and deduplicated. */
export const BATCH_ROWS = 500_000;
const BATCH_STORED_BYTES = 64 * 2 ** 20;

/** A file of up to this many batches is still taken whole. */
const OVERSIZE = 2;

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
  /** Set if the statistics do not tell where rows lie. `withRest` then finds `rest` in the rows up to `end`. */
  readonly mixed?: { readonly end: number };
}

/** Infinite where the file's statistics do not give it. */
export function boundOf(file: AddFile, column: '_seq' | '_delivery', side: 'min' | 'max'): number {
  return Number(columnStatistics(file, column)[side] ?? (side === 'min' ? -Infinity : Infinity));
}

/** The files that may hold a row with `from < _seq <= to`. */
export function filesBetween(files: readonly AddFile[], from: number, to: number): AddFile[] {
  return files.filter((file) => boundOf(file, '_seq', 'max') > from && boundOf(file, '_seq', 'min') <= to);
}

/** The next batch of bronze after a position. Going by `_seq`, not by version, it is not disturbed by compaction. */
export function nextRange(bronze: Snapshot, from: number, limit = Infinity): BronzeRange {
  const end = Math.min(limit, markOf(bronze, BRONZE_MARKS.seq) ?? 0);
  if (end <= from) return { bronze, from, to: from, files: [] };
  const waiting = filesBetween(bronze.files, from, end);
  const runs = runsCovering(waiting, from, end);
  if (runs) return { bronze, from, ...wholeFiles(runs, from, end) };

  // `keep` leaves a gap of any length at the start, which is one batch.
  const gapEnd = waiting.reduce((least, file) => Math.min(least, boundOf(file, '_seq', 'min') - 1), end);
  if (gapEnd - from >= BATCH_ROWS) return { bronze, from, to: gapEnd, files: [], mixed: { end } };

  const fitting = Math.ceil((BATCH_STORED_BYTES * countRows(waiting)) / sum(waiting.map(({ size }) => size)));
  const to = Math.min(end, from + Math.min(BATCH_ROWS, fitting || BATCH_ROWS));
  return { bronze, from, to, files: filesBetween(waiting, from, to), mixed: { end } };
}

/** Files that hold the rows up to `end` one run after another, if there are such. No other file can then hold one. */
function runsCovering(files: readonly AddFile[], from: number, end: number): AddFile[] | undefined {
  const runs = files.filter(isRun).sort((a, b) => boundOf(a, '_seq', 'min') - boundOf(b, '_seq', 'min'));
  let reached = from;
  for (const [index, file] of runs.entries()) {
    const first = boundOf(file, '_seq', 'min');
    if (index === 0 ? first > reached + 1 : first !== reached + 1) return undefined;
    reached = boundOf(file, '_seq', 'max');
  }
  return reached >= end ? runs : undefined;
}

function isRun(file: AddFile): boolean {
  const span = boundOf(file, '_seq', 'max') - boundOf(file, '_seq', 'min') + 1;
  const fits = span <= OVERSIZE * BATCH_ROWS && file.size <= OVERSIZE * BATCH_STORED_BYTES;
  return fits && span === rowsIn(file) && Number.isFinite(boundOf(file, '_delivery', 'max'));
}

function wholeFiles(runs: readonly AddFile[], from: number, end: number): Pick<BronzeRange, 'to' | 'files' | 'rest'> {
  let bytes = 0;
  const files = runs.filter((file, index) => {
    bytes += file.size;
    return index === 0 || (boundOf(file, '_seq', 'max') - from <= BATCH_ROWS && bytes <= BATCH_STORED_BYTES);
  });
  const last = present(files.at(-1), 'a file of the range');
  const to = Math.min(end, boundOf(last, '_seq', 'max'));
  const delivery = boundOf(last, '_delivery', 'max');
  const later = runs.slice(files.length);
  const other = later.findIndex((file) => boundOf(file, '_delivery', 'min') !== delivery);
  const rest = other < 0 ? later : later.slice(0, other);
  return rest.length === 0 ? { to, files } : { to, files, rest: { delivery, files: rest, to: to + countRows(rest) } };
}

export function absentLineage({ files }: BronzeRange): string[] {
  // A range of nothing but erased rows would otherwise have no column at all.
  if (files.length === 0) return [];
  return LINEAGE_FIELDS.filter((field) => !files.some((file) => mayHold(file, { field }))).map(({ name }) => name);
}
