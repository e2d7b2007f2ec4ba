import { END_OF_FILE, isLineEnd, lineEnd, QUOTE, SPACE, TAB } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { escapedText } from '../bytes/utf8.js';
import { nameColumns } from '../names.js';
import { LIMITS, NOT_TEXT, recordTooLong } from '../problems.js';
import type { OwnColumn } from '../records.js';
import type { SpoolLayout } from '../spool/parts.js';
import { BLOCK, type Spool } from '../spool/spool.js';
import type { Dialect } from './dialect.js';
import { judgeRecord, type RowRules, unclosedQuote, type Verdict } from './repair.js';
import { NOT_CLEAN, Scanner, undouble } from './scan.js';

/**
 * Spools the body of one CSV file. Runs of clean records are copied as they are; any other record is taken apart, and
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
  /** Absent for a delimiter that only the careful path knows how to read. */
  readonly #scanner: Scanner | undefined;

  /** The cursor's window is the one in which the dialect was found. */
  constructor(
    private readonly cursor: Cursor,
    private readonly spool: Spool,
    private readonly dialect: Dialect,
    padShortRows: boolean,
  ) {
    const { delimiter, headers, header } = dialect;
    const { bytes } = cursor;
    this.#rules = { width: headers.length, padShortRows, header: header && headers.length > 1 ? headers : undefined };
    this.#delimiter = Buffer.from(delimiter);
    this.#headerLine = Buffer.from(header ? bytes.subarray(header.start, header.end) : []);
    if (/^[,;|\t^~:]$/.test(delimiter)) this.#scanner = new Scanner(delimiter.charCodeAt(0), headers.length);
  }

  /** Takes the whole records in the cursor's window. With `final`, the end of the window ends one. */
  consume(final: boolean): void {
    const { cursor } = this;
    const { bytes } = cursor;
    while (cursor.at < bytes.length) {
      if (isLineEnd(bytes[cursor.at])) cursor.at++;
      else if (!(this.#scanner && this.#copyRun(this.#scanner)) && !this.#repair(final)) return;
    }
  }

  layout(): SpoolLayout {
    const { width } = this.#rules;
    const own = new Map<OwnColumn, number>();
    if (this.malformed > 0) own.set('_error', width).set('_raw', width + 1);
    const columns = nameColumns(this.dialect.headers).map((column, slot) => ({ ...column, slot, since: 0 }));
    return { columns, own };
  }

  /** Copies clean records up to the first that is not, or until the block is full. False if there are none. */
  #copyRun(scanner: Scanner): boolean {
    const { cursor, spool } = this;
    const { bytes, at: first } = cursor;
    const block = spool.open(this.#rules.width);
    const { cells, room } = block;
    const shift = block.used - first;
    let [at, index, rows] = [first, block.next, 0];
    while (rows < room && at + shift <= BLOCK.bytes) {
      const end = scanner.record(bytes, at, cells, index, shift);
      if (end === NOT_CLEAN || end - at > LIMITS.recordBytes) break;
      if (this.#mayBeNoRow(bytes, at, end) || !cursor.isText(at, end)) break;
      rows++;
      index += 2 * block.width;
      for (at = end + 1; at < bytes.length && isLineEnd(bytes[at]);) at++;
    }
    // What the scanner found of the record that ended the run does not count.
    cells.fill(0, index, index + 2 * block.width);
    const escaped = scanner.escaped.splice(0).filter((cell) => cell < index);
    if (rows === 0) return false;

    block.append(bytes, first, at);
    for (const cell of escaped)
      cells[cell + 1] = undouble(block.bytes, cells[cell] as number, cells[cell + 1] as number);
    spool.ended(rows);
    this.rows += rows;
    cursor.at = at;
    return true;
  }

  /** A quick test for blank rows and repeated headers, which errs towards the careful path. */
  #mayBeNoRow(bytes: Buffer, start: number, end: number): boolean {
    const header = this.#headerLine;
    if (bytes[start] === 0xef && bytes[start + 1] === 0xbb) return true;
    if (end - start === header.length && bytes[start] === header[0] && header.compare(bytes, start, end) === 0)
      return true;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      const isFiller = byte === QUOTE || byte === SPACE || byte === TAB || byte === END_OF_FILE || isLineEnd(byte);
      if (!isFiller && byte !== this.#delimiter[0]) return false;
    }
    return true;
  }

  /** Takes one record by the careful path. False if it does not end within the window. */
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
    this.spool.row(values);
    this.rows++;
    if (!fields) this.malformed++;
  }
}
