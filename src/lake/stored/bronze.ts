/** What every source puts in a bronze table, and silver relies on. Data columns are text with snake_case names. */
import { unique } from '../../core/collections.js';
import type { Headed } from '../../core/headers.js';
import { foldName, isSystemColumn } from '../../core/names.js';
import type { Notice } from '../../core/notices.js';
import type { AddFile } from '../../delta/actions.js';
import { field, type Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import { literal } from '../../sql/quote.js';
import { markOf, marksUnder } from '../marks.js';

/** Where a row came from. Silver and quarantine carry these along. */
export const LINEAGE_FIELDS: readonly Field[] = [
  /** Relative to landing. */
  field('_file', 'string'),
  /** The record's number in its file, from 1, not counting the header or blank lines. */
  field('_row', 'long'),
  field('_topic', 'string'),
  field('_partition', 'integer'),
  field('_offset', 'long'),
  field('_ingested_at', 'timestamp'),
  /**
   * The group of rows for which types and value formats are inferred together. Each version of a landed file gets the
   * stream's next positive number, and keeps it when rows are appended. Records that come from no file share one
   * negative number per batch: minus the first `_seq` among them.
   */
  field('_delivery', 'long'),
  /** Arrival order in the stream: from 1, with no gaps but erased rows. We write unbroken runs of it; other engines may mix them. */
  field('_seq', 'long'),
];

export const BRONZE_SYSTEM_FIELDS: readonly Field[] = [
  ...LINEAGE_FIELDS,
  /** The columns of this row that hold a JSON object, joined by commas; NULL if there are none. */
  field('_nested', 'string'),
  /** Why the record is malformed, in which case its data columns are NULL and `_raw` holds its text. */
  field('_error', 'string'),
  field('_raw', 'string'),
];

/** In a data column's metadata: the `_seq` of the first row whose file or message had this column. */
export const SINCE_SEQ = 'lakefeed.sinceSeq';

/**
 * In a data column's metadata: its first header, such as `Margin %`. A column from before headers were stored gets it
 * from its next file. Silver has it only on a column whose name does not show which header it is from.
 */
export const HEADER = 'lakefeed.header';

/** In a data column's metadata: a later header that only added or left out a currency sign. */
export const ALIAS = 'lakefeed.alias';

/** In a data column's metadata: JSON with a notice for each header that was put here by a guess. Silver reports them. */
export const GUESSES = 'lakefeed.guesses';

export function headerOf({ metadata }: Field): string | undefined {
  return metadata[HEADER] as string | undefined;
}

export function aliasOf({ metadata }: Field): string | undefined {
  return metadata[ALIAS] as string | undefined;
}

export function guessesOf({ metadata }: Field): Notice[] {
  return JSON.parse((metadata[GUESSES] as string | undefined) ?? '[]') as Notice[];
}

export const BRONZE_MARKS = {
  /** The highest `_seq`, which is also the number of rows taken in. */
  seq: 'seq',
  /** The `_delivery` of the newest file that has a header and no rows: an empty export, for `snapshot: true`. */
  emptyDelivery: 'emptyDelivery',
  /** How many times rows have been withdrawn. Whoever sets a `withdrawn` mark raises it, and silver follows. */
  withdrawals: 'withdrawals',
  /** A prefix, followed by a file's path: that file's rows up to and including this `_delivery` are withdrawn. */
  withdrawn: 'withdrawn:',
  /** How many rows `erase` and `keep` have deleted. */
  erased: 'erased',
  /** Names the latest erasure: its time in milliseconds since the epoch, raised if need be to pass the one before. */
  erasure: 'erasure',
  /** The latest erasure that has left no trace in any table. It is unfinished while this is lower. */
  purged: 'purged',
  /** A prefix, followed by a table: the same for that table alone. Set only if some other table could not follow. */
  purgedTable: 'purged:',
} as const;

/** Whether some table or old version may still hold rows that have been erased from bronze. */
export function isUnfinished(bronze: Snapshot | undefined): boolean {
  return (markOf(bronze, BRONZE_MARKS.erasure) ?? 0) > (markOf(bronze, BRONZE_MARKS.purged) ?? 0);
}

/** An optional tag on a data file: JSON with the type hints (parquet/type-hints.ts) of each column that has any. */
const TYPE_HINTS_TAG = 'lakefeed.specimens';

type ColumnHints = readonly [column: string, hints: readonly string[]];

export function withTypeHints(file: AddFile, columns: readonly ColumnHints[]): AddFile {
  const tagged = columns.filter(([name, hints]) => !isSystemColumn(name) && hints.length > 0);
  return { ...file, tags: { ...file.tags, [TYPE_HINTS_TAG]: JSON.stringify(Object.fromEntries(tagged)) } };
}

/** The type hints of each data column in these files; undefined unless all of the files have the tag. */
export function typeHintsIn(files: readonly AddFile[]): ReadonlyMap<string, readonly string[]> | undefined {
  const columns = new Map<string, string[]>();
  for (const { tags } of files) {
    const tag = tags?.[TYPE_HINTS_TAG];
    if (!tag) return undefined;
    for (const [name, hints] of Object.entries(JSON.parse(tag) as Record<string, string[]>)) {
      columns.set(name, unique([...(columns.get(name) ?? []), ...hints]));
    }
  }
  return columns;
}

export function dataFields(snapshot: Snapshot): Field[] {
  return snapshot.fields.filter(({ name }) => !isSystemColumn(name));
}

export function headedColumns(snapshot: Snapshot | undefined): Headed[] {
  return (snapshot ? dataFields(snapshot) : []).map((column) => ({ name: column.name, header: headerOf(column) }));
}

/** The data columns' names, in the form in which names are compared. */
export function foldedColumns(snapshot: Snapshot | undefined): Set<string> {
  return new Set(snapshot && dataFields(snapshot).map(({ name }) => foldName(name)));
}

/** The marks that withdraw files, each up to a delivery, for a commit to bronze. */
export function withdrawalMarks(
  bronze: Snapshot | undefined,
  files: ReadonlyMap<string, number>,
): Record<string, number> {
  if (files.size === 0) return {};
  return {
    ...Object.fromEntries([...files].map(([file, delivery]) => [BRONZE_MARKS.withdrawn + file, delivery])),
    [BRONZE_MARKS.withdrawals]: (markOf(bronze, BRONZE_MARKS.withdrawals) ?? 0) + 1,
  };
}

/** A condition, never NULL, that holds for the bronze rows which `undo` or a replacement has withdrawn. */
export function isWithdrawn(bronze: Snapshot): string {
  const files = [...marksUnder(bronze, BRONZE_MARKS.withdrawn)];
  if (files.length === 0) return 'false';
  const deliveries = files.map(([file, delivery]) => `${literal(file)}: ${delivery}`).join(', ');
  return `coalesce(_delivery between 1 and (map {${deliveries}})[_file], false)`;
}
