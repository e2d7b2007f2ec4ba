import type { ReadConfig } from '../config/schema/read.js';
import type { Notice } from '../core/notices.js';
import type { Part } from './buffer/parts.js';
import type { TextPosition } from './bytes/cursor.js';
import type { Meter } from './bytes/meter.js';
import type { Remarks } from './remarks.js';

export type Format = NonNullable<ReadConfig['format']>;

/** How a file, or one member of an archive, was read. */
export interface Shape {
  readonly member?: string;
  readonly format: Format;
  /** From the inside out, such as `gzip`, `zip` or `tar+xz`. */
  readonly compression?: string;
  /** The sheets of a workbook that gave rows. */
  readonly sheets?: readonly string[];
  readonly encoding?: string;
  readonly delimiter?: string;
  /** From 1. Absent where a CSV file has no header. */
  readonly headerLine?: number;
  /** The path of the array that held the records, inside a JSON wrapper, or of the XML element that is one. */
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

/** What a format's reader is given. `meter` is told of whatever the reader makes more of than the file holds. */
export interface ReaderOptions extends ReadOptions {
  readonly meter: Meter;
}

/** The folded names of the columns that the stream has so far. */
export type KnownColumns = ReadonlySet<string>;

/** What a reader of one format made of a text. */
export interface DecodeResult {
  readonly shape: Shape;
  readonly parts: readonly Part[];
  /** The rows that have an `_error`. */
  readonly malformed: number;
  /** Absent where a file that has grown cannot be resumed, as with Parquet, workbooks and archives. */
  readonly position?: Position;
  /** How `resume` was used: the parts follow the earlier rows, or begin with the last of them again, now longer. */
  readonly resumed?: 'after' | 'overlapping';
  /** An unfinished last line was left unread. */
  readonly waiting?: boolean;
  readonly remarks?: Remarks;
}

/** What became of a whole file. */
export interface Decoded extends Omit<DecodeResult, 'shape' | 'remarks'> {
  /** One for each member of an archive; otherwise one. */
  readonly shapes: readonly Shape[];
  readonly notices: readonly Notice[];
  /** What is in the file and in no row, each with the reason. */
  readonly skipped: readonly string[];
}
