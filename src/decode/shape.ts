import type { ReadConfig } from '../config/schema/read.js';
import type { Part } from './buffer/parts.js';
import type { TextPosition } from './bytes/cursor.js';
import type { Remarks } from './remarks.js';

export type Format = NonNullable<ReadConfig['format']>;

/** How a file, or one member of a zip archive, was read. */
export interface Shape {
  readonly member?: string;
  readonly format: Format;
  readonly compression?: 'gzip' | 'zip';
  readonly encoding?: string;
  readonly delimiter?: string;
  /** From 1. Absent where a CSV file has no header. */
  readonly headerLine?: number;
  /** The path of the array that held the records, inside a JSON wrapper. */
  readonly records?: string;
  readonly columns: readonly { readonly name: string; readonly header: string }[];
}

/** Where reading a file stopped, and what must hold for it to go on from there once the file has grown. */
export interface Position extends TextPosition {
  /** Identifies the format, dialect and header. If it differs, the file is read from its start. */
  readonly layout: string;
  /** A detected encoding on which the offset depends. */
  readonly encoding?: string;
  /** The reading stopped in a second table of a CSV file. */
  readonly inOtherTable?: boolean;
}

export interface ReadOptions {
  readonly read: ReadConfig;
  /** The position after an earlier reading of bytes with which the file still starts. */
  readonly resume?: Position;
  /** Asked when the last line has no end: whether the writer has finished, so that the line is whole. */
  readonly isFinished: () => Promise<boolean>;
  /** These decide where a file by itself leaves doubt about how to read it. */
  readonly knownColumns?: KnownColumns;
}

/** The folded names of the columns that the stream has so far. */
export type KnownColumns = ReadonlySet<string>;

/** What a reader of one format made of a text. */
export interface DecodeResult {
  readonly shape: Shape;
  readonly parts: readonly Part[];
  /** The rows that have an `_error`. */
  readonly malformed: number;
  /** Absent where a file that has grown cannot be resumed, as with Parquet and zip. */
  readonly position?: Position;
  /** How `resume` was used: the parts follow the earlier rows, or begin with the last of them again, now longer. */
  readonly resumed?: 'after' | 'overlapping';
  /** An unfinished last line was left unread. */
  readonly waiting?: boolean;
  readonly remarks?: Remarks;
}
