/** What silver and quarantine tables hold beside the stream's own columns, for the stages and commands that read them. */
import { field, type Field } from '../delta/schema.js';
import { LINEAGE_FIELDS } from './bronze-format.js';

export const SILVER_OWN_FIELDS: readonly Field[] = [field('_rescued', 'string'), ...LINEAGE_FIELDS];

export const QUARANTINE_FIELDS: readonly Field[] = [
  field('_reason', 'string'),
  field('_message', 'string'),
  field('_record', 'string'),
  ...LINEAGE_FIELDS,
];

/** In a column's metadata: true while no file has given it a value, so that it is text only for want of a type. */
export const UNTYPED = 'lakefeed.untyped';

export const SILVER_MARKS = {
  /** The `_seq` up to which bronze has been processed: silver + duplicates + quarantined + withdrawn. */
  seq: 'seq',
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
  /** For `snapshot: true`: the `_delivery` of the newest export that is wholly processed, which is all that gold sees. */
  snapshot: 'snapshot',
  /** Bronze's mark of the same name, as of the last rebuild. */
  withdrawals: 'withdrawals',
} as const;

export const NO_WATERMARK = Number.MIN_SAFE_INTEGER;
