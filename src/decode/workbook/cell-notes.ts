/** Points out the cells that do not hold what their sheet's author would expect. */
import { cellName } from '../../core/cells.js';
import type { Remarks } from '../remarks.js';
import { type SheetRow, UNSAVED } from './model.js';

export class CellNotes {
  /** XlsxWriter saves 0 for each formula, and asks for them to be worked out on opening. Real results are not all 0. */
  readonly #areZerosUnsaved: boolean;

  constructor(
    sample: readonly SheetRow[],
    private readonly remarks: Remarks,
  ) {
    this.#areZerosUnsaved = !sample.some(({ hasResults }) => hasResults);
  }

  /** Empties the cells whose zero is no result. */
  check({ number, cells, isTotal }: SheetRow): void {
    cells.forEach((cell, column) => {
      if (cell?.remark === undefined) return;
      if (cell.remark === 'zero' && this.#areZerosUnsaved) cell = cells[column] = UNSAVED;
      if (cell.remark === 'unsaved' && !isTotal) {
        const message = `formulas such as that in ${cellName(number, column)} have no saved value, and were loaded as NULL. Open the workbook in a spreadsheet program and save it, which works them out.`;
        this.remarks.guessed('unsaved formulas', undefined, message);
      } else if (cell.remark === 'rounded') {
        const message = `numbers such as that in ${cellName(number, column)} are longer than the 15 digits that a spreadsheet keeps, and may have been rounded. If they are ids, have them entered as text.`;
        this.remarks.guessed('rounded numbers', undefined, message);
      }
    });
  }
}
