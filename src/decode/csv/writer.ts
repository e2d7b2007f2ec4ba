/** Writes the rows of a CSV file that were parsed in TypeScript, and holds back those that may be totals. */
import type { Piece, RowBuffer } from '../buffer/row-buffer.js';
import { FOOTER_ERROR } from '../errors.js';
import { citing, type Remarks } from '../remarks.js';
import { totalLabel } from './labels.js';
import type { Fields } from './split.js';
import { findTotals, type Suspect } from './totals.js';

/** Each costs two pieces. Past this many, a row is loaded unchecked unless it is at the end. */
const MOST_SUSPECTS = 2000;

export const OTHER_TABLE = 'it belongs to another table in the same file';

export class RowWriter {
  rows = 0;
  /** The rows that are no records: malformed ones and footers. */
  rejected = 0;
  readonly #suspects: (Suspect & { readonly raw: string })[] = [];

  constructor(
    private readonly buffer: RowBuffer,
    private readonly width: number,
    private readonly remarks: Remarks,
  ) {}

  record(fields: Fields): void {
    this.buffer.row(fields);
    this.rows++;
  }

  /** A row of NULLs with two more slots, `_error` and `_raw`. */
  reject(raw: string, error: string): void {
    this.record([...new Array<null>(this.width).fill(null), error, raw]);
    this.rejected++;
  }

  declaredFooter(raw: string): void {
    this.reject(raw, `${FOOTER_ERROR}, by read.footer`);
  }

  foundFooter(raw: string): void {
    this.reject(raw, `${FOOTER_ERROR} or a total, not a record`);
    const message = `a total or footer row was quarantined${citing(':', raw)}. If such rows are records, set read.footer to 0.`;
    this.remarks.guessed('footer', 'read.footer', message);
  }

  /** `setting` is `read.header` for a table above ours, and `read.footer` for one below. */
  otherTable(raw: string, setting: 'read.header' | 'read.footer'): void {
    this.reject(raw, OTHER_TABLE);
    const fix =
      setting === 'read.header'
        ? 'To load it, set read.header to its line.'
        : 'If its rows are records, set read.footer to 0.';
    const message = `it holds a second table, which was quarantined${citing(', starting with', raw)}. ${fix}`;
    this.remarks.guessed(`other table:${setting}`, setting, message);
  }

  /** Keeps a row's place until `finish` can check its figures. */
  suspect(fields: Fields, raw: string, isAtEnd: boolean): void {
    if (isAtEnd || this.#suspects.length < MOST_SUSPECTS) {
      this.#suspects.push({ fields, raw, isAtEnd, after: this.buffer.take() });
      this.rows++;
    } else this.record(fields);
  }

  /** All of the file's rows, in order. */
  async finish(): Promise<Piece[]> {
    const rest = this.buffer.take();
    if (this.#suspects.length === 0) return rest;
    const areTotals = await findTotals(this.buffer.workspace, this.#suspects, rest);
    this.rows -= this.#suspects.length;
    const pieces = this.#suspects.flatMap(({ fields, raw, after, isAtEnd }, index) => {
      if (areTotals[index]) this.foundFooter(raw);
      else this.#doubtful(fields, raw, isAtEnd);
      return [...after, ...this.buffer.take()];
    });
    return [...pieces, ...rest].filter(({ rows }) => rows > 0);
  }

  #doubtful(fields: Fields, raw: string, isAtEnd: boolean): void {
    this.record(fields);
    if (totalLabel(fields, Infinity) < 0) return;
    const fix = isAtEnd ? 'If it is one, set read.footer to 1.' : 'If it is one, drop it with an expectation.';
    const message = `a row that reads like a total was loaded, as its figures are not the records' sums${citing(':', raw)}. ${fix}`;
    this.remarks.guessed(isAtEnd ? 'total kept' : 'subtotal kept', isAtEnd ? 'read.footer' : 'expect', message);
  }
}
