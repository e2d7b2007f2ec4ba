/** From the elements of an OpenDocument spreadsheet to its sheets and rows. */
import type { Meter } from '../bytes/meter.js';
import { LIMITS, recordTooLong } from '../errors.js';
import type { Attributes } from '../xml/parser.js';
import { booleanCell, isoCell, isTotalFormula, numberCell, textCell } from './cells.js';
import { type Cell, damaged, SHEET, type SheetRow, UNSAVED } from './model.js';
import { GENERAL } from './number-formats.js';
import type { OdsStyles } from './ods-styles.js';
import { type Content, countIn, type SheetEvent } from './one-document.js';

/** Comments, drawings and tracked changes have text and tables of their own. */
const ASIDE = /^(office:annotation|draw:|table:(shapes|tracked-changes|dde-links)$|text:ruby-text)/;

export class OdsContent implements Content {
  readonly events: SheetEvent[] = [];
  #isSpreadsheet = false;
  /** How deep inside something to pass over. */
  #aside = 0;
  #columnStyles: (string | undefined)[] = [];
  #row: SheetRow = { number: 1, cells: [], isHidden: false, isTotal: false };
  #rowAttributes: Attributes = {};
  #nextRow = 1;
  #rowBytes = 0;
  #column = 0;
  #cell: Attributes = {};
  #text: string | undefined;
  #isInParagraph = false;

  constructor(
    private readonly styles: OdsStyles,
    private readonly meter: Meter,
  ) {}

  open(name: string, attributes: Attributes): void {
    if (!this.#isSpreadsheet) {
      this.#isSpreadsheet = name === 'office:spreadsheet';
      this.styles.open(name, attributes);
    } else if (this.#aside > 0 || ASIDE.test(name)) this.#aside++;
    else if (name === 'table:table-cell' || name === 'table:covered-table-cell') {
      [this.#cell, this.#text] = [attributes, undefined];
    } else if (name === 'text:p' || name === 'text:h') {
      this.#text = this.#text === undefined ? '' : `${this.#text}\n`;
      this.#isInParagraph = true;
    } else if (name === 'table:table-row') {
      const isHidden = (attributes['table:visibility'] ?? 'visible') !== 'visible';
      this.#row = { number: this.#nextRow, cells: [], isHidden, isTotal: false };
      [this.#rowAttributes, this.#column, this.#rowBytes] = [attributes, 0, 0];
    } else if (name === 'text:s') this.text(' '.repeat(Math.min(countIn(attributes['text:c']), LIMITS.recordBytes)));
    else if (name === 'text:tab') this.text('\t');
    else if (name === 'text:line-break') this.text('\n');
    else if (name === 'table:table-column') {
      const styles = this.#columnStyles;
      const end = Math.min(SHEET.columns, styles.length + countIn(attributes['table:number-columns-repeated']));
      while (styles.length < end) styles.push(attributes['table:default-cell-style-name']);
    } else if (name === 'table:table') {
      [this.#columnStyles, this.#nextRow] = [[], 1];
      this.events.push({
        name: attributes['table:name'] ?? '',
        isHidden: this.styles.hides(attributes['table:style-name']),
      });
    }
  }

  text(text: string): void {
    if (!this.#isInParagraph || this.#aside > 0) return;
    this.#text += text;
    if ((this.#text?.length ?? 0) > LIMITS.recordBytes) throw recordTooLong(this.#row.number);
  }

  close(name: string): void {
    if (this.#aside > 0) this.#aside--;
    else if (name === 'text:p' || name === 'text:h') this.#isInParagraph = false;
    else if (name === 'table:table-cell') this.#endCell();
    // What a merged cell covers is not shown, though it may have kept a value.
    else if (name === 'table:covered-table-cell') this.#column += countIn(this.#cell['table:number-columns-repeated']);
    else if (name === 'table:table-row') {
      const [row, times] = [this.#row, countIn(this.#rowAttributes['table:number-rows-repeated'])];
      this.#nextRow += times;
      if (row.cells.length === 0) return;
      this.meter(times * (this.#rowBytes + 8 * row.cells.length));
      this.events.push({ row, times });
    }
  }

  #endCell(): void {
    const [row, attributes, start] = [this.#row, this.#cell, this.#column];
    const times = countIn(attributes['table:number-columns-repeated']);
    this.#column += times;
    const formula = attributes['table:formula']?.replace(/^\w+:|[[\].]/g, '');
    const hasValue = this.#text !== undefined || attributes['office:value-type'] !== undefined;
    let cell = formula !== undefined && !hasValue ? UNSAVED : this.#cellOf(attributes, start);
    if (!cell) return;
    if (this.#column > SHEET.columns) throw damaged(`row ${row.number} has a cell out of place`);
    if ((this.#rowBytes += times * cell.text.length) > LIMITS.recordBytes) throw recordTooLong(row.number);
    row.isTotal ||= formula !== undefined && isTotalFormula(formula, start);
    const [rows, columns] = [
      countIn(attributes['table:number-rows-spanned']),
      countIn(attributes['table:number-columns-spanned']),
    ];
    if (rows > 1 || columns > 1) cell = { ...cell, span: { rows, columns } };
    for (let column = start; column < this.#column; column++) row.cells[column] = cell;
  }

  #cellOf(attributes: Attributes, column: number): Cell | undefined {
    const [type, shown = ''] = [attributes['office:value-type'], this.#text];
    const {
      'office:value': value = shown,
      'office:date-value': date = shown,
      'office:time-value': time = shown,
    } = attributes;
    if (attributes['calcext:value-type'] === 'error') return { text: shown, kind: 'other' };
    if (type === 'date' || type === 'time') return isoCell(type === 'date' ? date : time);
    if (type === 'boolean') return booleanCell(/^(true|1)$/i.test(attributes['office:boolean-value'] ?? shown));
    if (/^of:=(TRUE|FALSE)\(\)$/.test(attributes['table:formula'] ?? '')) return booleanCell(value === '1');
    if (type === 'percentage') return numberCell(value, { kind: 'percent' }, 1900);
    if (type !== 'float' && type !== 'currency') return textCell(attributes['office:string-value'] || shown);
    const style =
      attributes['table:style-name'] ??
      this.#rowAttributes['table:default-cell-style-name'] ??
      this.#columnStyles[column];
    const isCode = shown !== '' && /^\d+$/.test(value) && this.styles.pads(style);
    return isCode ? { text: shown, kind: 'code' } : numberCell(value, GENERAL, 1900);
  }
}
