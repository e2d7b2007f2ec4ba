/** A spreadsheet's A1 notation. Rows count from 1 and columns from 0. */

export interface CellRange {
  readonly top: number;
  readonly left: number;
  readonly bottom: number;
  readonly right: number;
}

/** The column that the letters at the start of a reference name, or -1. */
export function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; at < reference.length; at++) {
    const letter = (reference.charCodeAt(at) | 0x20) - 0x60;
    if (letter < 1 || letter > 26) break;
    column = 26 * column + letter;
  }
  return column - 1;
}

export function cellName(row: number, column: number): string {
  let letters = '';
  for (let rest = column; rest >= 0; rest = Math.floor(rest / 26) - 1) {
    letters = String.fromCharCode(0x41 + (rest % 26)) + letters;
  }
  return `${letters}${row}`;
}

/** `B3:F90`. What is left out, as in `B3:F`, `B:F` and `B3`, is open. */
export function parseCellRange(text: string): CellRange | undefined {
  const [, first, top, last, bottom] =
    /^([a-z]{1,3})(\d*)(?::([a-z]{1,3})(\d*))?$/i.exec(text.replaceAll('$', '')) ?? [];
  if (first === undefined) return undefined;
  const range = {
    top: top ? Number(top) : 1,
    left: columnOf(first),
    bottom: bottom ? Number(bottom) : Infinity,
    right: last ? columnOf(last) : Infinity,
  };
  return range.top > 0 && range.top <= range.bottom && range.left <= range.right ? range : undefined;
}
