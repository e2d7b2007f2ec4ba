/** A workbook as each of its formats gives it to `readWorkbook`. */
import { Unreadable } from '../errors.js';

/** `code` is a number that its format makes text, such as `00501`. `other` is a boolean, a time or an error. */
export type CellKind = 'text' | 'code' | 'number' | 'date' | 'other';

export interface Cell {
  readonly text: string;
  readonly kind: CellKind;
  /**
   * What the user should hear of: a formula with no saved value, or with a zero that may stand in for one; a percentage;
   * a number with more digits than a spreadsheet keeps.
   */
  readonly remark?: 'unsaved' | 'zero' | 'percent' | 'rounded';
  /** If it is the first of merged cells, their extent. */
  readonly span?: Span;
}

export interface Span {
  readonly rows: number;
  readonly columns: number;
}

export interface SheetRow {
  /** From 1. */
  readonly number: number;
  /** By column, with holes. */
  cells: (Cell | undefined)[];
  readonly isHidden: boolean;
  /** Whether a formula in it adds up its own column. */
  isTotal: boolean;
  /** Whether a formula in it has a saved value other than a doubtful zero. */
  hasResults?: boolean;
}

export interface Sheet {
  readonly name: string;
  readonly isHidden: boolean;
  /** Some at a time, in order. Those without cells may be left out. Call it once at most, before the next sheet is taken. */
  readonly rows: () => AsyncIterable<SheetRow[]> | Iterable<SheetRow[]>;
}

export type Sheets = AsyncIterable<Sheet> | Iterable<Sheet>;

/** The largest sheet that LibreOffice makes. Excel's has a sixteenth of the rows. */
export const SHEET = { rows: 2 ** 24, columns: 2 ** 14 } as const;

/** Of styles, names or merged ranges, each of which is held in memory. */
export const MOST_ENTRIES = 2 ** 20;

export const UNSAVED: Cell = { text: '', kind: 'other', remark: 'unsaved' };

export function encrypted(): Unreadable {
  return new Unreadable('it is an encrypted workbook', 'Save it without a password.');
}

export function damaged(why: string): Unreadable {
  return new Unreadable(`the workbook is damaged (${why})`, 'Open it in a spreadsheet program, and save it again.');
}
