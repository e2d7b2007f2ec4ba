import { kernel } from '../../wasm/kernel.js';
import { FastPath } from '../buffer/fast-path.js';
import type { BufferLayout } from '../buffer/parts.js';
import type { RowBuffer } from '../buffer/row-buffer.js';
import { isLineEnd, lineEnd } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { escapedText } from '../bytes/utf8.js';
import { LIMITS, NOT_TEXT, recordTooLong } from '../errors.js';
import { nameColumns } from '../names.js';
import type { SystemColumn } from '../records.js';
import type { Dialect } from './dialect.js';
import { judgeRecord, type RowRules, unclosedQuote, type Verdict } from './repair.js';

/**
 * Buffers the body of one CSV file. Runs of clean records are copied as they are; any other record is taken apart, and
 * a malformed one becomes a row of NULLs with two more slots, `_error` and `_raw`.
 */
export class CsvRows {
  rows = 0;
  malformed = 0;
  /** The length of the last record if it had no line end. */
  open: number | undefined;
  readonly #rules: RowRules;
  readonly #delimiter: Buffer;
  readonly #headerLine: Buffer;
  /** Absent for a delimiter that the kernel cannot read. */
  readonly #fastPath: FastPath | undefined;

  /** The cursor's window is the one in which the dialect was found. */
  constructor(
    private readonly cursor: Cursor,
    private readonly buffer: RowBuffer,
    private readonly dialect: Dialect,
    padShortRows: boolean,
  ) {
    const { delimiter, headers, header } = dialect;
    const { bytes } = cursor;
    this.#rules = { width: headers.length, padShortRows, header: header && headers.length > 1 ? headers : undefined };
    this.#delimiter = Buffer.from(delimiter);
    this.#headerLine = Buffer.from(header ? bytes.subarray(header.start, header.end) : []);
    if (/^[,;|\t^~:]$/.test(delimiter)) this.#fastPath = new FastPath(buffer);
  }

  /** Takes the whole records in the cursor's window. With `final`, the end of the window ends one. */
  consume(final: boolean): void {
    const { cursor } = this;
    const { bytes } = cursor;
    while (cursor.at < bytes.length) {
      if (isLineEnd(bytes[cursor.at])) cursor.at++;
      else if (!this.#takeRun() && !this.#repair(final)) return;
    }
  }

  layout(): BufferLayout {
    const { width } = this.#rules;
    const system = new Map<SystemColumn, number>();
    if (this.malformed > 0) system.set('_error', width).set('_raw', width + 1);
    const columns = nameColumns(this.dialect.headers).map((column, slot) => ({ ...column, slot, since: 0 }));
    return { columns, system };
  }

  /** Takes clean records up to the first that is not. False if there are none. */
  #takeRun(): boolean {
    if (!this.#fastPath?.isWorthTrying()) return false;
    const { width } = this.#rules;
    const header = this.#headerLine;
    const delimiter = this.#delimiter.readUInt8();
    const settings = (address: number): [number, number, number, number] => [delimiter, width, address, header.length];
    const rows = this.#fastPath.take(this.cursor, width, kernel().takeCsv, header, settings);
    this.rows += rows;
    return rows > 0;
  }

  /** Parses one record in TypeScript. False if it does not end within the window. */
  #repair(final: boolean): boolean {
    const { cursor } = this;
    const { bytes, at: start } = cursor;
    const hasLineEnd = final || lineEnd(bytes, start) < bytes.length;
    let verdict = hasLineEnd ? judgeRecord({ bytes, final, delimiter: this.#delimiter }, start, this.#rules) : 'more';
    if (verdict === 'more') {
      if (cursor.remaining <= LIMITS.recordBytes) return false;
      verdict = unclosedQuote(bytes, start);
    }
    if (verdict.end - start > LIMITS.recordBytes) throw recordTooLong(this.rows + 1);
    if (verdict.fields || verdict.error) {
      this.#write(cursor.isText(start, verdict.end) ? verdict : { end: verdict.end, error: NOT_TEXT }, start);
      if (verdict.end === bytes.length) this.open = verdict.end - start;
    }
    cursor.at = verdict.end;
    return true;
  }

  #write({ fields, error, end }: Verdict, start: number): void {
    const values = fields ?? [
      ...new Array<null>(this.#rules.width).fill(null),
      error,
      escapedText(this.cursor.bytes.subarray(start, end)),
    ];
    this.buffer.row(values);
    this.rows++;
    if (!fields) this.malformed++;
  }
}
