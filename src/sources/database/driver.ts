import type { SourceType } from '../../lake/stored/cursor.js';

/**
 * A row as text, exactly as the server formats it. Nothing passes through a JavaScript number or date, so nothing is
 * rounded.
 */
export type TextRow = readonly (string | null)[];

/** What every query calls the table. */
export const ALIAS = 't';

/** A column, and how to name it and its values in the server's SQL. */
export interface Column {
  readonly name: string;
  /** `number` is an integer or decimal, never a float. */
  readonly kind: 'timestamp' | 'date' | 'number' | 'json' | 'other';
  /** Unset where silver is to infer it. */
  readonly type?: SourceType;
  /** The expression that sorts and compares. */
  readonly compared: string;
  /** The expression that gives the value in full. */
  readonly selected: string;
  /** Turns a value returned by `selected` into an SQL literal that can be compared with `compared`. */
  readonly literal: (value: string) => string;
  /** Turns a value returned by `selected` into the text that bronze stores. Unset if it needs no change. */
  readonly spell?: (value: string) => string;
}

/**
 * One connection, in a session that is read-only, in UTC, and formats values the same whatever the server's settings.
 */
export interface Connection {
  /** Must be awaited before any other call. */
  ready(): Promise<void>;
  rows(sql: string): Promise<TextRow[]>;
  /** `table` is quoted. */
  columns(table: string): Promise<Column[]>;
  /** Empty if there is none. */
  primaryKey(table: string): Promise<string[]>;
  /** Ends the connection at once if `abruptly`. Never throws. */
  close(abruptly: boolean): void;
}

/** Where the SQL of the servers differs. */
export interface Dialect {
  readonly quote: (name: string) => string;
  readonly isNull: (expression: string) => string;
  /** SQL for a time minus some milliseconds. */
  readonly earlier: (expression: string, ms: number) => string;
  /** SQL for a number minus `amount`, with no overflow. */
  readonly lower: (expression: string, amount: number) => string;
  /** The keyset pagination condition `(a, b) > (1, 2)`, in the form for which this server uses an index. */
  readonly after: (columns: readonly string[], constants: readonly string[]) => string;
}

export interface Driver {
  readonly dialect: Dialect;
  readonly open: (url: string) => Connection;
}

export const CONNECT_TIMEOUT_MS = 15_000;

/** The decimal type, or `string` if Delta has none with this precision and scale. */
export function decimalType(precision: number, scale: number): SourceType {
  return precision <= 38 && scale <= precision ? `decimal(${precision},${scale})` : 'string';
}

export function isPlainNumber(value: string): boolean {
  return /^-?\d+(\.\d+)?$/.test(value);
}
