/** The rows of one xlsx worksheet, streamed. */
import { columnOf, parseCellRange } from '../../core/cells.js';
import type { Chunks } from '../bytes/chunks.js';
import type { Meter } from '../bytes/meter.js';
import { LIMITS, recordTooLong } from '../errors.js';
import { type Attributes, localName, parseXml, type XmlHandler } from '../xml/parser.js';
import { booleanCell, type Calendar, isoCell, isTotalFormula, numberCell, textCell } from './cells.js';
import { type Cell, damaged, MOST_ENTRIES, SHEET, type SheetRow, type Span, UNSAVED } from './model.js';
import { GENERAL, type NumberFormat } from './number-formats.js';
import type { SharedStrings } from './shared-strings.js';

export interface Book {
  readonly calendar: Calendar;
  /** Its writer asks for the formulas to be worked out on opening. */
  readonly isUncalculated: boolean;
  readonly formats: readonly NumberFormat[];
  readonly strings: SharedStrings;
  readonly meter: Meter;
}

export async function* sheetRows(open: () => Chunks, book: Book): AsyncGenerator<SheetRow[]> {
  const handler = new Worksheet(book, await mergedRanges(open()));
  const slices = parseXml(open(), handler, book.meter);
  try {
    while (!(await slices.next()).done) yield handler.take();
  } finally {
    await slices.return(undefined);
  }
}

/** By the place of their first cell. They are listed after the rows, so this is a pass of its own, which parses nothing. */
async function mergedRanges(text: Chunks): Promise<Map<number, Span>> {
  const spans = new Map<number, Span>();
  let tail = '';
  for await (const chunk of text) {
    const isNear = chunk.includes('mergeCell') || (tail + chunk.toString('latin1', 0, 16)).includes('mergeCell');
    const window = tail + chunk.toString('latin1', isNear ? 0 : Math.max(0, chunk.length - 256));
    for (const [, reference = ''] of isNear
      ? window.matchAll(/<(?:\w{1,32}:)?mergeCell\s+ref=["']([\w:$]+)["']/g)
      : []) {
      const { top, left, bottom, right } = parseCellRange(reference) ?? {};
      if (top === undefined || left === undefined || !Number.isFinite(Number(bottom) + Number(right))) continue;
      spans.set(placeOf(top, left), { rows: Number(bottom) - top + 1, columns: Number(right) - left + 1 });
    }
    if (spans.size > MOST_ENTRIES) throw damaged(`it has more than ${MOST_ENTRIES} merged ranges`);
    tail = window.slice(-256);
  }
  return spans;
}

function placeOf(row: number, column: number): number {
  return row * SHEET.columns + column;
}

/** A text in runs of different fonts. The readings that Japanese Excel adds in `rPh` are no part of it. */
export class RichText {
  #text = '';
  #isInText = false;
  #isPhonetic = false;

  open(name: string): void {
    if (name === 't') this.#isInText = !this.#isPhonetic;
    else if (name === 'rPh') this.#isPhonetic = true;
  }

  text(text: string): void {
    if (this.#isInText) this.#text += text;
    if (this.#text.length > LIMITS.recordBytes) throw damaged('a text is too long');
  }

  close(name: string): void {
    if (name === 't') this.#isInText = false;
    else if (name === 'rPh') this.#isPhonetic = false;
  }

  take(): string {
    const text = this.#text;
    this.#text = '';
    return unescaped(text);
  }
}

/** `_x000D_` is a carriage return, and `_x005F_x000D_` is that text itself. */
function unescaped(text: string): string {
  if (!text.includes('_x')) return text;
  return text.replace(/_x([\dA-Fa-f]{4})_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}

class Worksheet implements XmlHandler {
  #rows: SheetRow[] = [];
  #row: SheetRow = { number: 0, cells: [], isHidden: false, isTotal: false };
  #rowBytes = 0;
  /** Drawings and extensions have elements with the same names. */
  #isInData = false;
  #column = -1;
  #cell: Attributes = {};
  #value: string | undefined;
  #formula: string | undefined;
  #reading: 'v' | 'f' | undefined;
  readonly #inline = new RichText();

  constructor(
    private readonly book: Book,
    private readonly merged: ReadonlyMap<number, Span>,
  ) {}

  take(): SheetRow[] {
    return this.#rows.splice(0);
  }

  open(written: string, attributes: Attributes): void {
    const name = localName(written);
    if (!this.#isInData) this.#isInData = name === 'sheetData';
    else if (name === 'c') {
      // Without a reference, a cell or row follows the one before.
      const column = attributes.r === undefined ? this.#column + 1 : columnOf(attributes.r);
      if (column < 0 || column >= SHEET.columns) throw damaged(`row ${this.#row.number} has a cell out of place`);
      this.#column = column;
      this.#cell = attributes;
      this.#value = this.#formula = undefined;
    } else if (name === 'v') [this.#reading, this.#value] = [name, ''];
    else if (name === 'f') [this.#reading, this.#formula] = [name, ''];
    else if (name === 'row') {
      const number = attributes.r === undefined ? this.#row.number + 1 : Number(attributes.r);
      const isHidden = attributes.hidden === '1' || attributes.hidden === 'true';
      this.#row = { number, cells: [], isHidden, isTotal: false, hasResults: false };
      [this.#column, this.#rowBytes] = [-1, 0];
    } else this.#inline.open(name);
  }

  text(text: string): void {
    if (this.#reading === 'v') this.#value += text;
    else if (this.#reading === 'f') this.#formula += text;
    else this.#inline.text(text);
  }

  close(written: string): void {
    if (!this.#isInData) return;
    const name = localName(written);
    this.#reading = undefined;
    if (name === 'c') this.#endCell();
    else if (name === 'row') {
      if (this.#row.cells.length > 0) this.#rows.push(this.#row);
    } else if (name === 'sheetData') this.#isInData = false;
    else this.#inline.close(name);
  }

  #endCell(): void {
    const [row, column, formula] = [this.#row, this.#column, this.#formula];
    let cell = this.#cellOf(this.#value ?? '');
    if (formula !== undefined) {
      row.isTotal ||= isTotalFormula(formula, column);
      // A formula's result may be an empty text.
      if (!cell && (this.#cell.t !== 'str' || this.#value === undefined)) cell = UNSAVED;
      else if (cell && this.#value === '0' && this.book.isUncalculated) cell = { ...cell, remark: 'zero' };
      else row.hasResults = true;
    }
    if (!cell) return;
    if ((this.#rowBytes += cell.text.length) > LIMITS.recordBytes) throw recordTooLong(row.number);
    const span = this.merged.size > 0 ? this.merged.get(placeOf(row.number, column)) : undefined;
    // A row takes memory for the empty cells before its last.
    if (column > row.cells.length) this.book.meter(column - row.cells.length);
    row.cells[column] = span ? { ...cell, span } : cell;
  }

  #cellOf(value: string): Cell | undefined {
    const { strings, formats, calendar, meter } = this.book;
    const { t: type = 'n', s: style = 0 } = this.#cell;
    const inline = this.#inline.take();
    if (value === '') return textCell(inline);
    if (type === 'n') return numberCell(value, formats[Number(style)] ?? GENERAL, calendar);
    if (type === 'b') return booleanCell(value === '1' || value === 'true');
    if (type === 'e') return { text: value, kind: 'other' };
    if (type === 'd') return isoCell(value, formats[Number(style)]);
    if (type !== 's') return textCell(inline || unescaped(value));
    const text = strings.get(Number(value));
    if (text === undefined) throw damaged(`row ${this.#row.number} names a text that is missing`);
    // One slice of the sheet may name a long text thousands of times.
    if (text.length > 1024) meter(text.length);
    return textCell(text);
  }
}
