/**
 * Sheets and fixed-width text are read as CSV, which knows about titles, headers and totals. Their cells are written as
 * a database dumps text: between tabs, with backslash escapes, so that a row is one line and keeps its number.
 */
import type { ReadConfig } from '../../config/schema/read.js';

export const GRID_DIALECT = { delimiter: '\t', quote: 'none', escape: 'backslash' } satisfies Partial<ReadConfig>;

const SPECIAL = /[\\\t\n\r]/;
const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };

export function gridField(text: string): string {
  return SPECIAL.test(text) ? text.replace(/[\\\t\n\r]/g, (special) => ESCAPES[special] ?? special) : text;
}

/** What the writer of such a text and the CSV reader tell each other. Offsets count its bytes. */
export interface Grid {
  /** Where the first line from `offset` on starts that is known to be a total; Infinity if none is. */
  nextTotal(offset: number): number;
  /** The lines that start in this range are titles, the header, totals or malformed. */
  holdsNoRecord(start: number, end: number): void;
}
