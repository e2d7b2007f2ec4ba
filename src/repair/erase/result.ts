/** What `erase --json` and the library give. It names no type of the internals, and never repeats the condition. */

export interface EraseOptions {
  /** A SQL condition over silver's columns. */
  readonly where: string;
  /** Only report what would be erased. */
  readonly dryRun?: boolean;
}

/** By where they had ended up. */
export interface ErasedRows {
  readonly total: number;
  readonly silver: number;
  readonly duplicates: number;
  readonly quarantined: number;
  readonly withdrawn: number;
  /** In bronze, and not yet read by silver. */
  readonly pending: number;
}

/** A place that may hold the erased values, and that lakefeed cannot reach or judge. */
export interface Unreached {
  readonly kind:
    | 'landed_file'
    | 'archived_file'
    | 'topic'
    | 'source'
    | 'malformed_rows'
    | 'unreadable_values'
    | 'dropped_columns'
    | 'failed_file'
    | 'oversized_records'
    | 'orphaned_keys'
    | 'unsent_alerts';
  /** A path, topic or table. */
  readonly where: string;
  readonly message: string;
}

export interface EraseResult {
  readonly stream: string;
  readonly dry_run: boolean;
  readonly rows: ErasedRows;
  /** Duplicates that do not match, and have entered silver in the place of erased rows. Null in a dry run. */
  readonly restored: number | null;
  /** The tables whose old versions have been deleted or, in a dry run, would be. */
  readonly tables: readonly string[];
  /** Tables that may still hold the rows. The erasure is unfinished until there are none, and `run` keeps trying. */
  readonly unfinished: readonly { readonly table: string; readonly why: string }[];
  readonly unreached: readonly Unreached[];
}
