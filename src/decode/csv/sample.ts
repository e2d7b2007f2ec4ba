/** The first rows of a file, and the kinds of value in them. */
import { hasMagic, nextLine } from '../bytes/ascii.js';
import { type CsvText, extentOf, type Fields, splitLine, splitRecord } from './split.js';

export const SAMPLE_ROWS = 32;

/** A row that is not blank. */
export interface SampleRow {
  readonly fields: Fields;
  readonly start: number;
  readonly end: number;
  readonly afterBlank: boolean;
}

/** `comment` is the prefix of the lines to pass over, as UTF-8 bytes in a Latin-1 string. */
export function sampleRows(text: CsvText, start: number, most: number, comment?: string): SampleRow[] {
  const { bytes } = text;
  const rows: SampleRow[] = [];
  for (let at = start, afterBlank = false; at < bytes.length && rows.length < most;) {
    const isComment = comment !== undefined && hasMagic(bytes, comment, at);
    const split = isComment ? 'unclosed' : splitRecord(text, at);
    if (split === 'more') break;
    const { fields, end } = split === 'unclosed' ? splitLine(text, at) : split;
    if (!isComment) {
      const isBlank = extentOf(fields) === 0;
      if (!isBlank) rows.push({ fields, start: at, end, afterBlank });
      afterBlank = isBlank;
    }
    at = nextLine(bytes, end);
  }
  return rows;
}

/** Whether there is a blank line between most rows, so that one means nothing. */
export function isDoubleSpaced(rows: readonly SampleRow[]): boolean {
  return rows.length > 2 && rows.slice(1, 4).every(({ afterBlank }) => afterBlank);
}

/** The rows up to the first blank line among them. */
export function firstBlock(rows: readonly SampleRow[]): readonly SampleRow[] {
  const end = rows.findIndex(({ afterBlank }, index) => afterBlank && index > 0);
  return end < 0 || isDoubleSpaced(rows) ? rows : rows.slice(0, end);
}

/** Whether a row has the header's columns, give or take empty fields at the end of either. */
export function fitsUnder(header: SampleRow, { fields }: SampleRow): boolean {
  return fields.length >= extentOf(header.fields) && extentOf(fields) <= header.fields.length;
}

export type Kind = 'empty' | 'number' | 'date' | 'text';

const NUMBER = /^[-+(−]?(\p{Sc}|[A-Z]{3} )? ?-?\d[\d.,'’\s]*(e[-+]?\d+)? ?([\p{Sc}%)-]|(?<= )[A-Z]{3})?$/u;
const DATE = /^(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d\d?[- ]\p{L}{3}[- ]\d{2,4})([T ,]+\d\d?:.*)?$/u;
const NO_VALUE = /^(n\/?a|#n\/a|null|none|nan|\\n|-+|\?)$/i;

export function kindOf(field: string | null | undefined): Kind {
  const text = field?.trim();
  if (!text) return 'empty';
  return DATE.test(text) ? 'date' : NUMBER.test(text.replace(/(?<=\d)E(?=[-+\d])/, 'e')) ? 'number' : 'text';
}

/** Text, other than the words that stand for a missing value in a column of any kind. */
export function isWord(field: string | null | undefined): boolean {
  return kindOf(field) === 'text' && !NO_VALUE.test(field?.trim() ?? '');
}

export function isTyped(kind: Kind | undefined): boolean {
  return kind === 'number' || kind === 'date';
}

/** The kind of most of the values in each column. */
export function columnKinds(rows: readonly Pick<SampleRow, 'fields'>[], width: number): Kind[] {
  return Array.from({ length: width }, (_, index) => {
    const kinds = rows.map(({ fields }) => kindOf(fields[index])).filter((kind) => kind !== 'empty');
    const isMost = (one: Kind): boolean => kinds.filter((kind) => kind === one).length * 2 > kinds.length;
    return kinds.length === 0 ? 'empty' : ((['number', 'date'] as const).find(isMost) ?? 'text');
  });
}
