/** Merged cells. A file has the value in the first of them only. */
import type { ReadConfig } from '../../config/schema/read.js';
import { cellName } from '../../core/cells.js';
import type { Remarks } from '../remarks.js';
import type { Cell, SheetRow } from './model.js';

/** Gives the rows of a sheet, in order, the values of the cells above that are merged down into them. */
export class MergedDown {
  /** By column. */
  readonly #open = new Map<number, { readonly cell: Cell; readonly top: number; readonly bottom: number }>();

  constructor(
    private readonly setting: boolean | undefined,
    private readonly remarks: Remarks,
  ) {}

  /** `left` is the table's first column, where a number is a label such as a year. Elsewhere, filling would multiply it. */
  fill({ number, cells, isTotal }: SheetRow, left: number): void {
    if (this.setting === false) return;
    for (const [column, { cell, top, bottom }] of this.#open) {
      if (number > bottom) this.#open.delete(column);
      if (number > bottom || cells[column] || isTotal) continue;
      const fills = this.setting ?? (cell.kind !== 'number' || column === left);
      if (fills) cells[column] = cell;
      if (this.setting === undefined) this.#remark(fills, cellName(top, column));
    }
    cells.forEach((cell, column) => {
      if (!cell?.span || cell.span.rows < 2) return;
      this.#open.set(column, { cell: { ...cell, span: undefined }, top: number, bottom: number + cell.span.rows - 1 });
    });
  }

  #remark(isFilled: boolean, cell: string): void {
    const message = isFilled
      ? `a merged cell, such as ${cell}, gave its value to each row that it spans. For the first row only, set read.fill_merged to false.`
      : `a merged number, such as ${cell}, is in its first row only, so that sums stay right. For each row, set read.fill_merged to true.`;
    this.remarks.guessed(isFilled ? 'merged cells' : 'merged numbers', 'read.fill_merged', message);
  }
}

/**
 * Makes one row of a header in two, where `Sales` is merged over `Q1` and `Q2`: `Sales Q1`, `Sales Q2`. A single merged
 * cell with nothing beside it is a title. `rows` are the first of a sheet.
 */
export function joinHeaderRows(rows: readonly SheetRow[], { header, fill_merged }: ReadConfig, remarks: Remarks): void {
  if (fill_merged === false || (header !== undefined && typeof header !== 'number')) return;
  for (const [index, upper] of rows.entries()) {
    const lower = rows[index + 1];
    const isNext = lower?.number === upper.number + 1 && (header ?? lower.number) === lower.number;
    const names = isNext && joinedNames(upper, lower);
    if (names) {
      [upper.cells, lower.cells] = [[], names];
      const message = `rows ${upper.number} and ${lower.number} were taken for one header, and their names were joined. If that is wrong, set read.fill_merged to false.`;
      return remarks.guessed('two-row header', 'read.fill_merged', message);
    }
    // From the first record on there is no header to find.
    if (upper.cells.filter(Boolean).length > 2 && header === undefined) return;
  }
}

function joinedNames({ cells: upper }: SheetRow, { cells: lower }: SheetRow): (Cell | undefined)[] | undefined {
  if (lower.some((cell) => cell && cell.kind !== 'text' && !/^(19|20)\d\d$/.test(cell.text))) return undefined;
  const names: (Cell | undefined)[] = [...lower];
  let [groups, others] = [0, 0];
  for (const [column, cell] of upper.entries()) {
    if (!cell) continue;
    const { rows = 1, columns = 1 } = cell.span ?? {};
    if (rows === 1 && columns > 1) {
      for (let at = column; at < column + columns; at++) {
        if (!lower[at]) return undefined;
        names[at] = { text: `${cell.text} ${lower[at]?.text}`, kind: 'text' };
      }
      groups++;
    } else if (cell.kind !== 'text' || cell.text.endsWith(':')) return undefined;
    else {
      names[column] = { text: [cell.text, lower[column]?.text].filter(Boolean).join(' '), kind: 'text' };
      others += Number(!lower[column]);
    }
  }
  return groups > 0 && groups + others > 1 ? names : undefined;
}
