/** Finds which rows of some files may have one of the keys, building the indexes that would pay for themselves. */
import { LRUCache } from 'lru-cache';
import { mapConcurrently, sum } from '../../core/collections.js';
import type { AddFile } from '../../delta/actions.js';
import { MOST_SHARE_COPIED } from '../../sql/row-groups.js';
import type { Session } from '../../sql/session.js';
import type { FileIndex } from './file-index.js';
import { type Columns, indexPath } from './paths.js';
import { buildIndex, loadIndex } from './store.js';
import type { Picked } from './values.js';

/** Where more than one row in this many matches, a scan is as fast as handling their positions. */
const ROWS_A_MATCH = 16;
/** Bounds the memory of a lookup. The files that would pass it are scanned. */
const MOST_MATCHES = 250_000;

/** Covering pays where each match would cost this many decoded rows. */
export const DECODED_A_COVERED_MATCH = 256;

/** Building stops if it has saved nothing on this many files, and on no other. */
const FRUITLESS_FILES = 3;

/** A file that is this much older than the newest has outlived a batch. */
const SETTLED_AFTER_MS = 60_000;

const PARALLEL_LOADS = 8;

/** The indexes that were missing, each with the session that first missed it. */
const missed = new LRUCache<string, WeakRef<Session>>({ max: 50_000 });

export interface Search {
  readonly session: Session;
  readonly key: Columns;
  readonly hashes: readonly number[];
  /** Whether the wanted columns may be covered, in a file whose row groups have this many rows. */
  readonly mayCover: (groupRows: number) => boolean;
  /** When the table's newest file was written. */
  readonly newest: number;
}

export interface Matches extends Picked {
  /** The rows in the row groups that hold them. */
  readonly decoded: number;
  /** Whether that leaves out enough of the file to be worth reading by position. */
  readonly skips: boolean;
  /** Whether they may be covered, and lie so far apart that it would pay. */
  readonly isScattered: boolean;
}

/** The matches in each file, but for those that have no index, or whose matches are read no faster than the whole file. */
export async function search(input: Search, files: readonly AddFile[]): Promise<Map<AddFile, Matches>> {
  const { session, key, hashes } = input;
  const found = new Map<AddFile, Matches>();
  let [room, fruitless] = [MOST_MATCHES, 0];
  const probe = (file: AddFile, index: FileIndex): void => {
    const positions = index.find(hashes, Math.min(room, index.rows / ROWS_A_MATCH));
    const matches = positions && matchesAt(input, file, index, positions);
    if (matches && (matches.skips || matches.isScattered)) {
      found.set(file, matches);
      room -= matches.positions.length;
    } else fruitless++;
  };

  const unindexed = new Set<AddFile>();
  await mapConcurrently(files, PARALLEL_LOADS, async (file) => {
    // In an object store, each look for an index that is missing costs a request.
    const index = missed.has(idOf(key, file)) ? undefined : await loadIndex(key, file);
    if (index) probe(file, index);
    else unindexed.add(file);
  });
  for (const file of files.filter((other) => unindexed.has(other) && isSettled(input, other))) {
    if (room < MOST_MATCHES / 2 || (found.size === 0 && fruitless >= FRUITLESS_FILES)) break;
    probe(file, (await loadIndex(key, file)) ?? (await buildIndex(session, key, file)));
    missed.delete(idOf(key, file));
  }
  return found;
}

/**
 * Whether the file has outlived a batch. An index pays only if it is used again, which it is not in a table that each
 * merge rewrites, or at the end of a bulk load.
 */
function isSettled({ session, key, newest }: Search, file: AddFile): boolean {
  const first = missed.get(idOf(key, file));
  if (!first) missed.set(idOf(key, file), new WeakRef(session));
  return first ? first.deref() !== session : newest - file.modificationTime >= SETTLED_AFTER_MS;
}

function matchesAt(
  { mayCover }: Search,
  file: AddFile,
  { rows, groupRows }: FileIndex,
  positions: readonly number[],
): Matches {
  const groupOf = (position = -1): number => Math.floor(position / groupRows);
  const groups = positions.filter((position, at) => groupOf(position) !== groupOf(positions[at - 1])).map(groupOf);
  const decoded = sum(groups.map((group) => Math.min(groupRows, rows - group * groupRows)));
  const isScattered = mayCover(groupRows) && decoded > DECODED_A_COVERED_MATCH * positions.length;
  return { file, rows, positions, decoded, skips: decoded <= MOST_SHARE_COPIED * rows, isScattered };
}

function idOf(key: Columns, file: AddFile): string {
  return `${key.table.storage.location}/${indexPath(key, file, 'keys')}`;
}
