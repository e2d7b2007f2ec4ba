import { hasMagic, isLineEnd, lineEnd, skipSpace } from '../bytes/ascii.js';
import type { Cursor } from '../bytes/cursor.js';
import { escapedText } from '../bytes/utf8.js';
import { LIMITS, NOT_TEXT, recordTooLong } from '../errors.js';
import type { Dialect } from './dialect.js';
import { LOOKAHEAD_ROWS, mayBeFooter, type Role, roleAtEnd, roleInBody, type Row, tableAt } from './footer.js';
import { followsEmptyLine, LOOKBACK_BYTES, startOfLastLines } from './lines.js';
import { judgeRecord, REPEATED_HEADER, type RowRules, unclosedQuote } from './repair.js';
import type { CleanRuns } from './runs.js';
import { sampleRows } from './sample.js';
import { type CsvText, splitLine } from './split.js';
import { OTHER_TABLE, type RowWriter } from './writer.js';

/** So many lines at the end of a window wait for the next one, as they may be the file's footer. */
const TAIL = { lines: 16, bytes: 2 ** 16 } as const;

interface Placed extends Row {
  readonly start: number;
  readonly end: number;
}

/** Walks the body of one CSV file. Runs of clean records are copied as they are; any other record is taken apart. */
export class CsvRows {
  /** The length of the last record if it had no line end. */
  open: number | undefined;
  /** Whether the rows at the cursor are those of a second table. */
  inOtherTable = false;
  /** Whether the last row had only delimiters and spaces. */
  #afterBlankRow = false;
  #hasRecords = false;

  constructor(
    private readonly cursor: Cursor,
    private readonly dialect: Dialect,
    private readonly rules: RowRules,
    private readonly runs: CleanRuns,
    private readonly writer: RowWriter,
  ) {}

  /** Goes on from where an earlier reading of the file stopped. */
  resume(inOtherTable: boolean): void {
    [this.inOtherTable, this.#hasRecords] = [inOtherTable, true];
  }

  /** Takes the records in a window that does not reach the end of the file, apart from the last few. */
  consume(): void {
    const { cursor } = this;
    this.#takeUpTo(this.#tailStart());
    // The line ends stay in the window, to show whether the next record follows an empty line.
    for (let back = 0; back < LOOKBACK_BYTES && isLineEnd(cursor.bytes[cursor.at - 1]); back++) cursor.at--;
  }

  /** Takes the rest of the last window. True if some of it has to wait for the file's writer. */
  async finish(isFinished: () => Promise<boolean>): Promise<boolean> {
    const { cursor, rules, writer } = this;
    const { footer } = rules.read;
    const hasTail = footer === undefined ? rules.grid !== undefined || this.#mayEndInFooter() : footer > 0;
    this.#takeUpTo(hasTail ? this.#tailStart() : cursor.bytes.length);
    const rows = this.#parseRest(false);
    const isOpen = skipSpace(cursor.bytes, cursor.at) < cursor.bytes.length;
    const waiting = (isOpen || Boolean(footer)) && !(await isFinished());
    if (isOpen && !waiting) rows.push(...this.#parseRest(true));

    const declared = footer ? rows.splice(-footer) : [];
    const roles: Role[] = [];
    for (const row of footer === undefined && !waiting ? rows.toReversed() : []) {
      const role =
        row.error === OTHER_TABLE ? 'record' : this.#isKnownTotal(row) ? 'footer' : roleAtEnd(row, rules.profile());
      if (role === 'record' && row.error === undefined) break;
      roles.unshift(role);
    }
    rows.forEach((row, index) => this.#write(row, roles[index - rows.length + roles.length]));
    if (waiting) cursor.at = declared[0]?.start ?? cursor.at;
    else for (const row of declared) writer.declaredFooter(this.#setAside(row));
    return waiting;
  }

  #tailStart(): number {
    const { bytes, at } = this.cursor;
    const { footer = 0 } = this.rules.read;
    const start = startOfLastLines(
      bytes,
      TAIL.lines + 2 * footer,
      footer ? at : Math.max(at, bytes.length - TAIL.bytes),
    );
    return Math.max(at, start);
  }

  #mayEndInFooter(): boolean {
    const { bytes, at } = this.cursor;
    const start = startOfLastLines(bytes, 1, at);
    const text = this.#text(true);
    const [quoted] = bytes.includes(text.quote, start) ? sampleRows(text, start, 1) : [];
    const { fields } = quoted ?? splitLine(text, start);
    return mayBeFooter({ fields, afterBlank: followsEmptyLine(bytes, start) }, this.rules.width);
  }

  #takeUpTo(limit: number): void {
    const { cursor } = this;
    while (cursor.at < limit) {
      if (isLineEnd(cursor.bytes[cursor.at])) cursor.at++;
      else if (!this.#takeRun(limit)) {
        const row = this.#parse(false, limit);
        if (row === 'more') return;
        if (row) this.#write(row);
      }
    }
  }

  #takeRun(limit: number): boolean {
    const { cursor, rules } = this;
    if (rules.grid) limit = Math.min(limit, cursor.at + rules.grid.nextTotal(cursor.offset) - cursor.offset);
    const rows = this.inOtherTable || this.#isSetApart() ? 0 : this.runs.take(limit);
    this.writer.rows += rows;
    this.#hasRecords ||= rows > 0;
    return rows > 0;
  }

  #parseRest(final: boolean): Placed[] {
    const { cursor } = this;
    const rows: Placed[] = [];
    while (cursor.at < cursor.bytes.length) {
      const row = isLineEnd(cursor.bytes[cursor.at]) ? void cursor.at++ : this.#parse(final, cursor.bytes.length);
      if (row === 'more') break;
      if (row) rows.push(row);
    }
    return rows;
  }

  /** Moves past the record at the cursor, unless it does not end by `limit`. Undefined for a blank row or a comment. */
  #parse(final: boolean, limit: number): Placed | 'more' | undefined {
    const { cursor, rules, dialect } = this;
    const { bytes, at: start } = cursor;
    const firstEnd = lineEnd(bytes, start);
    const isComment = dialect.comment !== undefined && hasMagic(bytes, dialect.comment, start);
    const isWhole = final || firstEnd < bytes.length;
    let verdict = !isWhole
      ? 'more'
      : isComment
        ? { end: firstEnd, fields: [] }
        : judgeRecord(this.#text(final), start, rules);
    if (typeof verdict === 'string') {
      if (cursor.remaining <= LIMITS.recordBytes) return 'more';
      verdict = unclosedQuote(bytes, start);
    }
    const { end, fields } = verdict;
    if (end - start > LIMITS.recordBytes) throw recordTooLong(this.writer.rows + 1);
    if (end > limit) return 'more';

    const afterBlank = this.#isSetApart();
    cursor.at = end;
    this.#afterBlankRow = isComment ? afterBlank : fields.length === 0 && verdict.error === undefined;
    if (isComment || this.#afterBlankRow) return void rules.remarks.skipOne(isComment ? 'comments' : 'blank rows');
    if (end === bytes.length) this.open = end - start;
    const error =
      this.#tableError(start, afterBlank, verdict.error) ?? (cursor.isText(start, end) ? verdict.error : NOT_TEXT);
    this.#hasRecords ||= error === undefined;
    return { start, end, fields, error, afterBlank };
  }

  #isSetApart(): boolean {
    const { cursor, runs } = this;
    if (runs.skipsBlankLines || !(this.#afterBlankRow || followsEmptyLine(cursor.bytes, cursor.at))) return false;
    runs.skipsBlankLines = this.rules.profile().isDoubleSpaced;
    return !runs.skipsBlankLines;
  }

  /** Follows which table the rows belong to, and gives the error for one that is not of ours. */
  #tableError(start: number, afterBlank: boolean, error: string | undefined): string | undefined {
    const { rules, dialect } = this;
    if (error === REPEATED_HEADER) this.inOtherTable = false;
    else if (afterBlank && (this.#hasRecords || this.inOtherTable) && rules.read.footer === undefined) {
      const rows = sampleRows(this.#text(true), start, LOOKAHEAD_ROWS, dialect.comment);
      const table = tableAt(rows, rules.profile());
      if (table) this.inOtherTable = table === 'other';
    }
    return this.inOtherTable ? OTHER_TABLE : undefined;
  }

  /** `role` is given for a row that has no record after it. */
  #write(row: Placed, role?: Role): void {
    const { writer, rules } = this;
    const { fields, error } = row;
    if (error === OTHER_TABLE) return writer.otherTable(this.#setAside(row), 'read.footer');
    const mayBeTotal = rules.read.footer !== 0 && error !== REPEATED_HEADER && error !== NOT_TEXT;
    const found = !mayBeTotal
      ? 'record'
      : this.#isKnownTotal(row)
        ? 'footer'
        : (role ?? roleInBody(row, rules.profile));
    if (found === 'footer') writer.foundFooter(this.#setAside(row));
    else if (error !== undefined) writer.reject(this.#setAside(row), error);
    else if (found === 'if summed') writer.suspect(fields, this.#raw(row), role !== undefined);
    else writer.record(fields);
  }

  #isKnownTotal({ start }: Placed): boolean {
    const offset = this.cursor.offsetOf(start);
    return this.rules.grid?.nextTotal(offset) === offset;
  }

  /** Gives the text of a row that is no record. */
  #setAside(row: Placed): string {
    const { cursor, rules } = this;
    rules.grid?.holdsNoRecord(cursor.offsetOf(row.start), cursor.offsetOf(row.end));
    return this.#raw(row);
  }

  #raw({ start, end }: Placed): string {
    return escapedText(this.cursor.bytes.subarray(start, end));
  }

  #text(final: boolean): CsvText {
    const { delimiter, quote, escape } = this.dialect.syntax;
    return { bytes: this.cursor.bytes, final, delimiter, quote, escape };
  }
}
