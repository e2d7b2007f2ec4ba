/** Counts the kinds of cell in each column of a sheet's records, for the types that the sheet states. */
import type { Grid } from '../csv/grid.js';
import { isTyped, kindOf } from '../csv/sample.js';
import type { Remarks } from '../remarks.js';
import type { StatedType } from '../stated-types.js';
import type { Cell } from './model.js';

/**
 * `lookalikes` are texts that inference might take for something else. Among them, `numerals` are plain numbers, and
 * `others` is 1 once one is plainly a code or a name.
 */
const SORTS = ['numbers', 'dates', 'lookalikes', 'numerals', 'percentages', 'others'] as const;
type Counts = Record<(typeof SORTS)[number], number>;

interface Line {
  readonly offset: number;
  readonly cells: readonly (Cell | undefined)[];
  isRecord: boolean;
}

/** Lines are held until the CSV reader has passed them, since only it can tell which are records. */
export class Tally implements Grid {
  readonly #counts: Counts[] = [];
  #lines: Line[] = [];
  #totals: number[] = [];

  add(offset: number, cells: readonly (Cell | undefined)[], isTotal: boolean): void {
    this.#lines.push({ offset, cells, isRecord: true });
    if (isTotal) this.#totals.push(offset);
  }

  nextTotal(offset: number): number {
    return this.#totals[firstFrom(this.#totals, offset, (total) => total)] ?? Infinity;
  }

  holdsNoRecord(start: number, end: number): void {
    const lines = this.#lines;
    let at = firstFrom(lines, start, ({ offset }) => offset);
    for (let line = lines[at]; line && line.offset < end; line = lines[++at]) line.isRecord = false;
  }

  /** Counts the lines before an offset, and lets go of them. */
  settle(offset: number): void {
    const passed = firstFrom(this.#lines, offset, (line) => line.offset);
    for (const { cells, isRecord } of this.#lines.splice(0, passed)) {
      if (isRecord) cells.forEach((cell, column) => cell && this.#count(cell, column));
    }
    this.#totals = this.#totals.filter((total) => total >= offset);
  }

  isEmpty(column: number): boolean {
    return this.#counts[column] === undefined;
  }

  /** Dates and booleans need no statement, and neither do words: their text can be of no other type. */
  typeOf(column: number, name: string, remarks: Remarks): StatedType | undefined {
    const {
      numbers = 0,
      dates = 0,
      lookalikes = 0,
      numerals = 0,
      percentages = 0,
      others = 0,
    } = this.#counts[column] ?? {};
    if (percentages > 0) {
      const message = `the percentages in ${name} were read as the fractions that they are, so 12% is 0.12. For 12, set derive.${name} to "${name} * 100".`;
      remarks.guessed(`fraction:${name}`, `derive.${name}`, message);
    }
    if (lookalikes > 0 && lookalikes >= numbers + dates) {
      const message = `${name} has what look like numbers or dates but are stored as text, so a new column is text. To convert them, set columns.${name} to their type.`;
      if (others === 0) remarks.guessed(`stored as text:${name}`, `columns.${name}`, message);
      return 'string';
    }
    if (numbers > 0 && dates > 0) {
      const message = `${name} has both dates and plain numbers, which may be dates that lost their format. Format the column alike, or set columns.${name}.`;
      remarks.guessed(`dates and numbers:${name}`, `columns.${name}`, message);
    } else if (numbers > 0 && numerals > 0) {
      const message = `${name} has numbers, and some that are stored as text, which count as numbers too. To keep all as text, set columns.${name} to string.`;
      remarks.guessed(`numbers as text:${name}`, `columns.${name}`, message);
    }
    return numbers > 0 ? 'number' : undefined;
  }

  #count({ text, kind, remark }: Cell, column: number): void {
    if (text === '') return;
    const counts = (this.#counts[column] ??= Object.fromEntries(SORTS.map((sort) => [sort, 0])) as Counts);
    if (kind === 'number') counts.numbers++;
    else if (kind === 'date') counts.dates++;
    else if (kind !== 'other' && /\d|^(true|false)$/i.test(text)) {
      counts.lookalikes++;
      if (/^[-+\d.,\s]+$/.test(text)) counts.numerals++;
      if (counts.others === 0 && (kind === 'code' || /^0\d+$/.test(text) || !isTyped(kindOf(text)))) counts.others++;
    }
    if (remark === 'percent') counts.percentages++;
  }
}

/** The index of the first of some sorted items that is at or past an offset. */
function firstFrom<T>(items: readonly T[], offset: number, offsetOf: (item: T) => number): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (offsetOf(items[middle] as T) < offset) low = middle + 1;
    else high = middle;
  }
  return low;
}
