/** Which small files to merge. Pure: it sees only sizes and order. */
import { sum } from '../core/collections.js';
import type { AddFile } from '../delta/actions.js';
import { countRows } from '../delta/snapshot.js';
import { columnStatistics, liveRowsIn } from '../delta/statistics.js';

/** Small files are left alone until this many can be merged together. */
export const FILES_TOLERATED = 12;

/** Writing this many rows costs hardly more than writing one, so such a file is merged with anything. */
const TRIFLING_ROWS = 4096;
/** A file with this many rows is cheap to open compared with reading it, so such files alone trigger no merge. */
const AMPLE_ROWS = 65_536;
const MOST_FILES_A_MERGE = 500;
const MOST_BYTES_A_FILE = 128 * 2 ** 20;

export interface MergeRules {
  /** No merged file gets more rows. A file with at least half as many is not merged again. */
  readonly maxRows: number;
  /** Only files that are next to each other in arrival order may be merged. */
  readonly neighboursOnly: boolean;
  /** Merge whatever can be, however much is rewritten for it. */
  readonly thorough: boolean;
}

/**
 * Groups of one partition's files, each to become one file. Unless the rules are thorough, a row is rewritten only
 * into a file of at least twice the size, so both the files and the rewrites of a row are logarithmic in `maxRows`.
 */
export function planMerges(files: readonly AddFile[], rules: MergeRules): AddFile[][] {
  const isSmall = (file: AddFile): boolean =>
    (liveRowsIn(file) ?? Infinity) < rules.maxRows / 2 && file.size < MOST_BYTES_A_FILE / 2;
  const fewest = rules.thorough ? 2 : FILES_TOLERATED;
  if (files.filter(isSmall).length < fewest) return [];
  const runs = rules.neighboursOnly ? runsOf(inArrivalOrder(files), isSmall) : [oldestFirst(files.filter(isSmall))];
  const isDue = (run: readonly AddFile[]): boolean =>
    run.length >= fewest && (rules.thorough || run.filter((file) => countRows([file]) < AMPLE_ROWS).length > 1);
  return runs.filter(isDue).flatMap((run) => mergesIn(run, rules));
}

/** The log lists a merged file last, so order comes from `_seq` where the table has it. */
function inArrivalOrder(files: readonly AddFile[]): AddFile[] {
  return files
    .map((file) => ({ file, first: Number(columnStatistics(file, '_seq').min ?? 0) }))
    .sort((a, b) => a.first - b.first)
    .map(({ file }) => file);
}

/** The log lists a file anew whenever its deletion vector changes. */
function oldestFirst(files: readonly AddFile[]): AddFile[] {
  return files.toSorted((a, b) => a.modificationTime - b.modificationTime);
}

function runsOf(files: readonly AddFile[], belongs: (file: AddFile) => boolean): AddFile[][] {
  const runs: AddFile[][] = [[]];
  for (const file of files) {
    if (belongs(file)) runs.at(-1)?.push(file);
    else runs.push([]);
  }
  return runs;
}

function mergesIn(run: readonly AddFile[], { maxRows, thorough }: MergeRules): AddFile[][] {
  const merges: AddFile[][] = [];
  for (let start = 0; start < run.length;) {
    const group = takeWhileFitting(run.slice(start, start + MOST_FILES_A_MERGE), maxRows);
    const worthwhile = group.length > 1 && (thorough || isBalanced(group));
    if (worthwhile) merges.push(group);
    start += worthwhile ? group.length : 1;
  }
  return merges;
}

function takeWhileFitting(files: readonly AddFile[], maxRows: number): AddFile[] {
  let [rows, bytes] = [0, 0];
  const end = files.findIndex((file) => {
    rows += countRows([file]);
    bytes += file.size;
    return rows > maxRows || bytes > MOST_BYTES_A_FILE;
  });
  return files.slice(0, end < 0 ? undefined : end);
}

function isBalanced(group: readonly AddFile[]): boolean {
  const rows = group.map((file) => countRows([file]));
  const largest = Math.max(...rows);
  return largest <= Math.max(TRIFLING_ROWS, sum(rows) - largest);
}
