/** The XML of Excel 2003, which many a report server still calls `.xls`. */
import type { RowBuffer } from '../buffer/row-buffer.js';
import type { Chunks } from '../bytes/chunks.js';
import type { Cursor } from '../bytes/cursor.js';
import { LocalCopy } from '../bytes/local-copy.js';
import type { Meter } from '../bytes/meter.js';
import { LIMITS, recordTooLong } from '../errors.js';
import type { DecodeResult, ReaderOptions } from '../shape.js';
import { type Attributes, localName, parseAll } from '../xml/parser.js';
import { booleanCell, isoCell, isTotalFormula, numberCell, textCell } from './cells.js';
import { type Cell, damaged, MOST_ENTRIES, SHEET, type SheetRow, UNSAVED } from './model.js';
import { GENERAL, type NumberFormat, parseFormat } from './number-formats.js';
import { type Content, countIn, type SheetEvent, sheetsIn } from './one-document.js';
import { readWorkbook } from './read.js';

/** A format is a code, or one of these names. Other names, such as `Currency`, are of plain numbers. */
const NAMED: readonly (readonly [RegExp, NumberFormat])[] = [
  [/^General Date$/, { kind: 'datetime' }],
  [/ Date$/, { kind: 'date' }],
  [/ Time$/, { kind: 'time' }],
  [/^Percent$/, { kind: 'percent' }],
  [/^(General Number|(Euro )?Currency|Fixed|Standard|Scientific|Yes\/No|True\/False|On\/Off)$/, GENERAL],
];

export async function readSpreadsheetMl(
  cursor: Cursor,
  buffer: RowBuffer,
  options: ReaderOptions,
): Promise<DecodeResult> {
  const { meter } = options;
  const copy = new LocalCopy(await buffer.copyOf(cursor.rest()), 'the workbook', buffer.workspace.session.signal);
  try {
    const content = new Workbook(await hiddenSheets(copy.chunks(), meter), meter);
    return await readWorkbook('spreadsheetml', sheetsIn(copy.chunks(), content, meter), buffer, options);
  } finally {
    copy.close();
  }
}

/** By number, from 1. A sheet says that it is hidden only after its rows, so this is a pass of its own. */
async function hiddenSheets(text: Chunks, meter: Meter): Promise<Set<number>> {
  const hidden = new Set<number>();
  let [sheets, element] = [0, ''];
  const open = (name: string): void => {
    element = localName(name);
    if (element === 'Worksheet') sheets++;
  };
  await parseAll(
    text,
    { open, text: (value) => void (element === 'Visible' && value.includes('Hidden') && hidden.add(sheets)) },
    meter,
  );
  return hidden;
}

class Workbook implements Content {
  readonly events: SheetEvent[] = [];
  readonly #formats = new Map<string, NumberFormat>();
  #style = '';
  #sheets = 0;
  #columnStyles: (string | undefined)[] = [];
  #row: SheetRow = { number: 0, cells: [], isHidden: false, isTotal: false };
  #rowAttributes: Attributes = {};
  #rowBytes = 0;
  #lastRow = 0;
  /** The last that a cell took, from 1. */
  #column = 0;
  #cell: Attributes = {};
  #type: string | undefined;
  #text = '';
  #isInData = false;
  #isInComment = false;

  constructor(
    private readonly hidden: ReadonlySet<number>,
    private readonly meter: Meter,
  ) {}

  open(written: string, given: Attributes): void {
    const name = localName(written);
    if (this.#isInData || (this.#isInComment ||= name === 'Comment')) return;
    const attributes: Record<string, string | undefined> = {};
    for (const key in given) attributes[localName(key)] = given[key];
    if (name === 'Cell') [this.#cell, this.#type, this.#text] = [attributes, undefined, ''];
    else if (name === 'Data') [this.#isInData, this.#type] = [true, attributes.Type ?? 'String'];
    else if (name === 'Row') {
      const number = countIn(attributes.Index, 0) || this.#lastRow + 1;
      this.#lastRow = number + countIn(attributes.Span, 0);
      this.#row = { number, cells: [], isHidden: attributes.Hidden === '1', isTotal: false };
      [this.#rowAttributes, this.#column, this.#rowBytes] = [attributes, 0, 0];
    } else if (name === 'Column') {
      const start = (countIn(attributes.Index, 0) || this.#columnStyles.length + 1) - 1;
      const end = Math.min(SHEET.columns, start + 1 + countIn(attributes.Span, 0));
      this.meter(Math.max(0, end - start));
      for (let column = start; column < end; column++) this.#columnStyles[column] = attributes.StyleID;
    } else if (name === 'Worksheet') {
      [this.#columnStyles, this.#lastRow] = [[], 0];
      this.events.push({ name: attributes.Name ?? '', isHidden: this.hidden.has(++this.#sheets) });
    } else if (name === 'Style') {
      if (this.#formats.size >= MOST_ENTRIES) throw damaged(`it has more than ${MOST_ENTRIES} styles`);
      this.#formats.set(
        (this.#style = attributes.ID ?? ''),
        this.#formats.get(attributes.Parent ?? 'Default') ?? GENERAL,
      );
    } else if (name === 'NumberFormat') {
      const code = attributes.Format ?? '';
      this.#formats.set(this.#style, NAMED.find(([pattern]) => pattern.test(code))?.[1] ?? parseFormat(code));
    }
  }

  text(text: string): void {
    if (!this.#isInData) return;
    this.#text += text;
    if ((this.#rowBytes += text.length) > LIMITS.recordBytes) throw recordTooLong(this.#row.number);
  }

  close(written: string): void {
    const name = localName(written);
    if (name === 'Data') this.#isInData = false;
    else if (name === 'Comment') this.#isInComment = false;
    else if (name === 'Cell') this.#endCell();
    else if (name === 'Row' && this.#row.cells.length > 0) {
      this.meter(this.#row.cells.length);
      this.events.push({ row: this.#row, times: 1 });
    }
  }

  #endCell(): void {
    const { Index, MergeAcross, MergeDown, Formula, StyleID } = this.#cell;
    const column = (countIn(Index, 0) || this.#column + 1) - 1;
    const span = { rows: 1 + countIn(MergeDown, 0), columns: 1 + countIn(MergeAcross, 0) };
    this.#column = column + span.columns;
    const style = StyleID ?? this.#rowAttributes.StyleID ?? this.#columnStyles[column] ?? 'Default';
    const cell =
      Formula !== undefined && this.#type === undefined ? UNSAVED : this.#cellOf(this.#formats.get(style) ?? GENERAL);
    if (!cell) return;
    if (column >= SHEET.columns) throw damaged(`row ${this.#row.number} has a cell out of place`);
    // `R[-1]C` is a cell of the formula's own column.
    this.#row.isTotal ||=
      Formula !== undefined && isTotalFormula(Formula.replace(/R(\[-?\d+\]|\d+)C(?![[\d])/g, 'A1'), 0);
    this.#row.cells[column] = span.rows * span.columns > 1 ? { ...cell, span } : cell;
  }

  #cellOf(format: NumberFormat): Cell | undefined {
    const [type, text] = [this.#type, this.#text];
    if (type === 'Number') return numberCell(text.trim(), format, 1900);
    if (type === 'DateTime') return isoCell(text.trim(), format);
    return type === 'Boolean' ? booleanCell(/^(1|true)$/i.test(text.trim())) : textCell(text);
  }
}
