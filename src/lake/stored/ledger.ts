/** `meta.files`, the ledger of landed files: an entry is appended each time a file is read, and never changed. */
import { field, type Field } from '../../delta/schema.js';

export const LEDGER = 'meta.files';

export interface LedgerEntry {
  readonly stream: string;
  /** Relative to landing. */
  readonly path: string;
  /** `removed` means that a failed file has left landing, so `meta.files` stops showing it. */
  readonly status: 'loaded' | 'failed' | 'removed';
  readonly cause?: string;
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
];

/** Prefixes of mark names. The stream's name follows, as in `loaded:orders`. */
export const LEDGER_MARKS = {
  /** The number of paths whose latest entry has this status. */
  loaded: 'loaded:',
  failed: 'failed:',
  /** The highest `_delivery` given out. */
  delivery: 'delivery:',
} as const;

/** What users see as `meta.files`, given a parenthesised scan of the table: the latest entry for each path. */
export function latestEntries(scan: string): string {
  return `select ${SHOWN_FIELDS.map(({ name }) => `"${name}"`).join(', ')} from ${scan}
    qualify row_number() over (partition by stream, path order by revision desc) = 1 and status <> 'removed'`;
}
