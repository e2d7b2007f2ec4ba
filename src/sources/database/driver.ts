import type { StatedType } from '../../decode/stated-types.js';
import type { DecimalType } from '../../delta/schema.js';

/**
 * A row as text, exactly as the server formats it. Nothing passes through a JavaScript number or date, so nothing is
 * rounded.
 */
export type TextRow = readonly (string | null)[];

/** Gives up to this many more rows of a query. */
export type NextPage = (limit: number) => Promise<TextRow[]>;

/** What every query calls the table. */
export const ALIAS = 't';

/** A column, and how to name it and its values in the server's SQL. */
export interface Column {
  readonly name: string;
  /** `number` is an integer or decimal, never a float. */
  readonly kind: 'timestamp' | 'date' | 'number' | 'json' | 'other';
  /** A type that holds all of its values, which silver takes as declared. */
  readonly type?: 'string' | DecimalType;
  /** Otherwise, the type that silver gives a new column. A value that does not fit, such as `infinity`, is rescued. */
  readonly stated?: StatedType;
  /** The server fills its text up with spaces, which mean nothing. */
  readonly isPadded?: boolean;
  /** The expression that sorts and compares. */
  readonly compared: string;
  /** The expression that gives the value in full. */
  readonly selected: string;
  /** `selected` gives raw bytes, which the connection turns into hexadecimal digits. */
  readonly isBinary?: boolean;
  /** Turns a value returned by `selected` into an SQL literal that can be compared with `compared`. */
  readonly literal: (value: string) => string;
  /** Turns a value returned by `selected` into the text that bronze stores. Unset if it needs no change. */
  readonly spell?: (value: string) => string;
}

/** A column as the catalogue lists it. */
export interface ListedColumn {
  readonly name: string;
  /** `hidden` is readable but left out of `select *`, as MySQL's invisible columns are. */
  readonly access: 'readable' | 'hidden' | 'denied';
}

/** Two ways to recognise a database. Both hold its name and the table's schema, and neither holds a password. */
export interface Whereabouts {
  /** How it is reached. It includes the user, by which shared poolers choose a database. */
  readonly address: TextRow;
  /** What the server says of itself, which no copy of it says. Unset if it says too little. */
  readonly server?: TextRow;
}

/**
 * One connection. Its queries are read-only, run in UTC, and format values the same whatever the server's settings.
 * Every `table` is quoted.
 */
export interface Connection {
  /** Must be awaited before any other call. */
  ready(): Promise<void>;
  /** `selected` are the columns whose `selected` expressions the query starts with. */
  rows(sql: string, selected?: readonly Column[]): Promise<TextRow[]>;
  /** Like `rows`, a page at a time. Until a page comes short, no other call may be made. */
  stream(sql: string, selected: readonly Column[]): NextPage;
  listColumns(table: string): Promise<ListedColumn[]>;
  /** The columns of a query, which is not run for any rows. */
  describe(sql: string): Promise<Column[]>;
  /** Empty if there is none. */
  primaryKey(table: string): Promise<string[]>;
  /** The columns of all primary, unique and foreign keys. `parts` is the table's name, unquoted. */
  constrained(parts: readonly string[]): Promise<string[]>;
  whereabouts(table: string): Promise<Whereabouts>;
  /** Asks the server, over a second connection, to end the running query. Closing the first would not end it. */
  cancel(signal: AbortSignal): Promise<void>;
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
  /** The server itself ends any query after `limitMs`, or after its own limit if that is lower. */
  readonly open: (url: string, limitMs: number) => Connection;
}

export const CONNECT_TIMEOUT_MS = 15_000;

/** Both drivers ignore a setting that they do not know, so a misspelt request for TLS would connect in plain text. */
export function refuseUnknownTls(query: URLSearchParams, known: RegExp, example: string): void {
  for (const [name, value] of query) {
    if (known.test(name) || !/ssl|tls|encrypt/i.test(name) || /^(false|0|no|off|disabled?)$/i.test(value)) continue;
    throw new Error(`the URL's "${name}" is not a known TLS setting; write one such as ?${example}`);
  }
}

/** The decimal type, or `string` if Delta has none with this precision and scale. */
export function decimalType(precision: number, scale: number): 'string' | DecimalType {
  return precision <= 38 && scale <= precision ? `decimal(${precision},${scale})` : 'string';
}

export function isPlainNumber(value: string): boolean {
  return /^-?\d+(\.\d+)?$/.test(value);
}
