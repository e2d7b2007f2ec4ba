import { literal } from '../../../sql/quote.js';
import type { Convention } from '../../state.js';
import type { Layers } from '../clean.js';

/** The two things that a text could mean: with a decimal point or comma, day-first or month-first. */
export interface Readings {
  readonly layers: Layers;
  /** Aliases, each NULL where the text cannot be read that way. */
  readonly values: readonly [string, string];
  readonly conventions: readonly [Convention, Convention];
}

/** Spellings that are numbers in some company only: `2,4` may be a list, and `(5)` or `5-` a note. */
export type DoubtfulForm = 'pair' | 'looseSign';

/** How one file writes one column. */
export interface Style {
  /** Decides the values that can be read in two ways. */
  readonly convention?: Convention;
  /** The source says that these are numbers, so they keep their point whatever `read.decimal` is. */
  readonly stated?: boolean;
  /** The forms that are not numbers here. */
  readonly refuses?: readonly DoubtfulForm[];
}

/** By delivery. */
export type Styles = ReadonlyMap<number, Style>;

/** A condition for the rows of the deliveries whose style passes a test; undefined if none does. */
export function rowsWhere(styles: Styles, test: (style: Style) => boolean | undefined): string | undefined {
  const deliveries = [...styles].filter(([, style]) => test(style)).map(([delivery]) => delivery);
  return deliveries.length > 0 ? `_delivery in (${deliveries.join(', ')})` : undefined;
}

export function matches(text: string, pattern: string): string {
  return `regexp_full_match(${text}, ${literal(pattern)})`;
}

export function contains(text: string, pattern: string): string {
  return `regexp_matches(${text}, ${literal(pattern)})`;
}

export function isAmbiguous({ values: [first, second] }: Readings): string {
  return `coalesce(${first} <> ${second}, false)`;
}

/** The only reading, or the one that the row's file follows. With neither, nothing is guessed. */
export function chosen(readings: Readings, styles: Styles): string {
  const branches = readings.conventions.flatMap((convention, index) => {
    const rows = rowsWhere(styles, (style) => style.convention === convention);
    return rows ? [`when ${rows} then ${readings.values[index]}`] : [];
  });
  return `case when not ${isAmbiguous(readings)} then coalesce(${readings.values.join(', ')}) ${branches.join(' ')} end`;
}

const NULL_WORDS = [
  'na',
  'n/a',
  'n.a.',
  '#n/a',
  '#na',
  '<na>',
  'null',
  '(null)',
  'none',
  'nil',
  '\\n',
  '-',
  '--',
  '–',
  '—',
];

/** How MySQL and SAP write a missing date: `0000-00-00`, `00.00.0000`, with or without a time of zeros. */
const ZERO_DATE = String.raw`(?:0000[-/.]00[-/.]00|00[-/.]00[-/.]0000)(?:[ T]0?0:00(?::00(?:\.0+)?)?(?:Z|[-+]00(?::?00)?)?)?`;

/** Words that mean "no value" in a number, date or boolean column. `Nan` and `Nat` are names. */
export function isNullWord(text: string): string {
  const words = NULL_WORDS.map(literal).join(', ');
  return `(lower(${text}) in (${words}) or ${text} in ('NaN', 'nan', 'NaT') or ${matches(text, ZERO_DATE)})`;
}

/** What Excel, Sheets and LibreOffice put in a cell whose formula failed or that is too narrow, in the usual languages. */
const SPREADSHEET_ERROR = [
  String.raw`#[¡¿]?\p{Lu}[\p{Lu}\d/_.]*[!?]`,
  '#(?:NV|N/[BD]|Н/Д|GETTING_DATA)',
  '#{3,}',
  String.raw`Err:\d{3}`,
].join('|');

export function isSpreadsheetError(text: string): string {
  return matches(text, SPREADSHEET_ERROR);
}
