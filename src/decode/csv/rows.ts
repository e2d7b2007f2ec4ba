import { CR, END_OF_FILE, isLineEnd, LF, lineEnd, QUOTE, SPACE, TAB } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { escapedText } from '../bytes/utf8.js';
import { nameColumns } from '../names.js';
import { LIMITS, NOT_TEXT, recordTooLong } from '../problems.js';
import type { OwnColumn } from '../records.js';
import type { SpoolLayout } from '../spool/parts.js';
import { type Spool, spoolField } from '../spool/spool.js';
import type { Dialect } from './dialect.js';
import { judgeRecord, type RowRules, unclosedQuote, type Verdict } from './repair.js';
import { cleanRecordEnd, NOT_CLEAN } from './scan.js';

/** Short enough for the spool to cut its pieces near the size that it aims for. */
const LONGEST_RUN = 8192;

/**
 * Spools the body of one CSV file. Runs of clean records are copied as they are; any other record is rewritten, and a
 * malformed one becomes a row of NULLs with two more fields, `_error` and `_raw`.
 */
export class CsvRows {
  rows = 0;
  malformed = 0;
  /** The length of the last record if it had no line end. */
  open: number | undefined;
  readonly #rules: RowRules;
  readonly #delimiter: Buffer;
  readonly #headerLine: Buffer;
  /** The spool takes on the file's dialect where it can, so that copying is enough. */
  readonly #spooledDelimiter: string;
  readonly #newline: '\n' | '\r\n';

  /** The cursor's window is the one in which the dialect was found. */
  constructor(
    private readonly cursor: Cursor,
    private readonly spool: Spool,
    private readonly dialect: Dialect,
    padShortRows: boolean,
  ) {
    const { delimiter, headers, header, bodyStart } = dialect;
    const { bytes } = cursor;
    this.#rules = { width: headers.length, padShortRows, header: header && headers.length > 1 ? headers : undefined };
    this.#delimiter = Buffer.from(delimiter);
    this.#headerLine = Buffer.from(header ? bytes.subarray(header.start, header.end) : []);
    this.#spooledDelimiter = /^[,;|\t^~:]$/.test(delimiter) ? delimiter : ',';
    const firstEnd = lineEnd(bytes, bodyStart);
    this.#newline = bytes[firstEnd] === CR && bytes[firstEnd + 1] === LF ? '\r\n' : '\n';
  }

  /** Takes the whole records in the cursor's window. With `final`, the end of the window ends one. */
  consume(final: boolean): void {
    const { cursor } = this;
    const { bytes } = cursor;
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const canCopy = this.#spooledDelimiter === this.dialect.delimiter;
    while (cursor.at < bytes.length) {
      if (isLineEnd(bytes[cursor.at])) cursor.at++;
      else if (!(canCopy && this.#copyRun(words)) && !this.#repair(final)) return;
    }
  }

  layout(): SpoolLayout {
    const { width } = this.#rules;
    const ragged = this.malformed > 0;
    const own = new Map<OwnColumn, number>();
    if (ragged) own.set('_error', width).set('_raw', width + 1);
    const columns = nameColumns(this.dialect.headers).map((column, slot) => ({ ...column, slot, since: 0 }));
    return { delimiter: this.#spooledDelimiter, newline: this.#newline, columns, own, width: width + own.size, ragged };
  }

  /** Copies clean records up to the first that is not, or that ends in another way. False if there are none. */
  #copyRun(words: DataView): boolean {
    const { cursor, spool } = this;
    const { bytes, at: first } = cursor;
    const delimiter = this.#delimiter[0] as number;
    const { width } = this.#rules;
    const newline = this.#newline;
    let [at, last, rows, longest] = [first, first, 0, 0];
    while (rows < LONGEST_RUN) {
      const end = cleanRecordEnd(bytes, words, at, delimiter, width);
      if (end === NOT_CLEAN || end - at > LIMITS.recordBytes) break;
      if (this.#mayBeNoRow(bytes, at, end) || !cursor.isText(at, end)) break;
      rows++;
      last = end;
      if (end - at > longest) longest = end - at;
      if (newline === '\n' ? bytes[end] !== LF : bytes[end] !== CR || bytes[end + 1] !== LF) break;
      at = end + newline.length;
    }
    if (rows === 0) return false;
    spool.copy(bytes, first, last);
    spool.reserve(newline.length);
    spool.used += spool.buffer.write(newline, spool.used);
    spool.ended(rows, longest);
    this.rows += rows;
    cursor.at = last;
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
    this.spool.row(values.map(spoolField).join(this.#spooledDelimiter) + this.#newline);
    this.rows++;
    if (!fields) this.malformed++;
  }
}
