/** The JSON that the dashboard reads. Its code imports these types, so the two cannot disagree. */
import type { ChartConfig } from '../config/schema/charts.js';
import type { GoldStatus, Status, StreamStatus } from '../status/model.js';

/** A stream has only the fields that the caller's grants cover. */
export interface GrantedStatus extends Omit<Status, 'streams'> {
  readonly streams: Readonly<Record<string, Partial<StreamStatus>>>;
  readonly gold: Readonly<Record<string, GoldStatus>>;
}

export interface TableSummary {
  readonly name: string;
  readonly rows: number;
  /** Null for a quarantine that has had no row yet. */
  readonly version: number | null;
}

export interface Column {
  readonly name: string;
  readonly type: string;
}

export interface TableSchema extends TableSummary {
  readonly files: number;
  readonly bytes: number;
  readonly partition_by: readonly string[];
  readonly columns: readonly Column[];
  /** For bronze and silver, if the caller is granted both. */
  readonly bronze_to_silver?: readonly ColumnMove[];
}

/** A column that is dropped has no `silver`; one that is derived, or has yet to arrive, has no `bronze`. */
export interface ColumnMove {
  readonly bronze: readonly string[];
  readonly silver?: Column;
  /** Short phrases, such as `renamed`. */
  readonly steps: readonly string[];
}

export interface Reason {
  readonly reason: string;
  readonly rows: number;
  /** The `_message` of the latest row with this reason. */
  readonly message: string | null;
}

export interface LandedFile {
  readonly stream: string;
  readonly path: string;
  readonly status: 'loaded' | 'failed' | 'skipped';
  readonly cause: string | null;
  /** The parts of a loaded file that are in no row, one a line. */
  readonly skipped: string | null;
  readonly size: number;
  readonly format: string | null;
  readonly compression: string | null;
  readonly rows: number;
  readonly duration_ms: number;
  readonly recorded_at: string;
}

export const PACED_LAYERS = ['bronze', 'silver', 'gold'] as const;

export interface Pace {
  readonly batches: number;
  readonly rows: number;
  readonly mean_ms: number | null;
}

export interface Throughput {
  readonly step_ms: number;
  /** Oldest first. A layer is null where its batches are no longer all known. */
  readonly steps: readonly ({ readonly at: string } & Readonly<Record<(typeof PACED_LAYERS)[number], Pace | null>>)[];
}

export interface ChartSummary extends Pick<ChartConfig, 'kind' | 'stacked' | 'wide'> {
  readonly name: string;
  readonly title: string;
  readonly tables: readonly string[];
}

export type Scale = 'number' | 'time' | 'text';

export interface ChartFilter {
  readonly column: string;
  readonly scale: Scale;
  /** For text: the values to choose from, unless there are too many to list. */
  readonly values?: readonly string[];
  readonly min?: string;
  readonly max?: string;
}

export type Cell = string | number | null;

/**
 * Rows that are ready to draw. Line, bar and scatter: x, then a column a series, or x, a series' name and a value.
 * Pie: label, value. Histogram: from, to, count. Box: label, min, q1, median, q3, max.
 */
export interface Plot {
  readonly columns: readonly { readonly name: string; readonly scale: Scale }[];
  readonly rows: readonly (readonly Cell[])[];
  /** What the values of a histogram or box chart are. */
  readonly measure?: string;
  /** What the viewer should know, such as that rows were left out. */
  readonly notes: readonly string[];
}

/** A chart that cannot be drawn yet, or at all, says why. */
export type ChartData = { readonly plot: Plot } | { readonly waiting: string } | { readonly error: string };

export interface UploadTarget {
  readonly name: string;
  readonly max_size: number;
}

/** Once a file is read, `rows` = `silver` + `duplicates` + `quarantined` + `withdrawn` + `pending`. */
export type UploadOutcome =
  | { readonly status: 'waiting' }
  | { readonly status: 'failed'; readonly cause: string }
  | (Pick<StreamStatus, 'silver' | 'duplicates' | 'quarantined' | 'withdrawn'> & {
      readonly status: 'loading' | 'loaded';
      readonly rows: number;
      readonly pending: number;
      readonly reasons: readonly Reason[];
      readonly skipped: readonly string[];
      /** Those that this file was the first of its stream to give. */
      readonly notices: readonly string[];
    });
