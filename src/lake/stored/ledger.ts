/** `meta.files`, the ledger of landed files: an entry is appended each time a file is read, and never changed. */
import type { Notice } from '../../core/notices.js';
import { field, type Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';

export const LEDGER = 'meta.files';

export interface LedgerEntry {
  readonly stream: string;
  /** Relative to landing. */
  readonly path: string;
  /** `removed` means that a failed file has left landing, so `meta.files` stops showing it. */
  readonly status: 'loaded' | 'failed' | 'removed';
  readonly cause?: string;
  /** What is in the file and in no row of bronze, each on a line with its reason. */
  readonly skipped?: string;
  readonly size: number;
  readonly format?: string;
  readonly compression?: string;
  readonly encoding?: string;
  readonly delimiter?: string;
  /** The records of this delivery so far, and how many of them are malformed. */
  readonly rows: number;
  readonly malformed: number;
  readonly duration_ms: number;
  /** Counts the entries for one path of one stream, from 1. The highest is the current one. */
  readonly revision: number;
  /**
   * The newest `_delivery` from this path. A `failed` entry copies it, and the next three fields, from the entry
   * before.
   */
  readonly delivery?: number;
  /** How many bytes that delivery was read from, and their hash. */
  readonly read_bytes?: number;
  readonly sha256?: string;
  /** JSON: where to resume reading if the file grows. */
  readonly position?: string;
  /** While the file has this signature it need not be opened again. */
  readonly signature?: string;
}

/**
 * An entry for a file that is not read at all. A path's entries of this kind count their revisions apart from the
 * others, so that one can never hide what was loaded.
 */
export interface SkipEntry extends Pick<LedgerEntry, 'path' | 'cause' | 'size' | 'revision'> {
  /** That of its folder, if it is in one. */
  readonly stream?: string;
  /** `unskipped` means that it has left landing, or is now read. */
  readonly status: 'skipped' | 'unskipped';
}

export function isSkipEntry<Entry extends { readonly status: string }>(
  entry: Entry,
): entry is Entry & Pick<SkipEntry, 'status'> {
  return entry.status === 'skipped' || entry.status === 'unskipped';
}

const SHOWN_FIELDS: readonly Field[] = [
  field('stream', 'string'),
  field('path', 'string'),
  field('status', 'string'),
  field('cause', 'string'),
  field('size', 'long'),
  field('format', 'string'),
  field('compression', 'string'),
  field('encoding', 'string'),
  field('delimiter', 'string'),
  field('rows', 'long'),
  field('malformed', 'long'),
  field('duration_ms', 'long'),
  field('recorded_at', 'timestamp'),
  field('delivery', 'long'),
  field('sha256', 'string'),
];

export const LEDGER_FIELDS: readonly Field[] = [
  ...SHOWN_FIELDS,
  field('revision', 'long'),
  field('read_bytes', 'long'),
  field('position', 'string'),
  field('signature', 'string'),
  // A ledger that is older than this column gains it with its next entry.
  field('skipped', 'string'),
];

export const LEDGER_LAYOUT = { fields: LEDGER_FIELDS, partitionBy: [] };

/** Prefixes of mark names. The stream's name follows, as in `loaded:orders`. */
export const LEDGER_MARKS = {
  /** The number of paths whose latest entry has this status. */
  loaded: 'loaded:',
  failed: 'failed:',
  /** The highest `_delivery` given out. */
  delivery: 'delivery:',
} as const;

/** The table property that holds the notices about a stream's files, as JSON. */
export function noticesProperty(stream: string): string {
  return `lakefeed.notices.${stream}`;
}

export function fileNotices(ledger: Snapshot | undefined, stream: string): Notice[] {
  return JSON.parse(ledger?.metadata.configuration[noticesProperty(stream)] ?? '[]') as Notice[];
}

/** What users see as `meta.files`, given a parenthesised scan of the table: the latest entry for each path. */
export function latestEntries(scan: string): string {
  return `select ${SHOWN_FIELDS.map(({ name }) => `"${name}"`).join(', ')}, skipped
    from (from ${scan} union all by name select null::varchar as skipped where false)
    qualify row_number() over (partition by if(status in ('skipped', 'unskipped'), '', stream), path order by revision desc) = 1
      and status not in ('removed', 'unskipped')`;
}
