/** Tells a header from the titles above it and the data below it, in the first rows of a file. */
import { extentOf, type Fields, isEmpty } from './split.js';

/** A row that is not blank. */
export interface SampleRow {
  readonly fields: Fields;
  readonly start: number;
  readonly end: number;
  readonly afterBlank: boolean;
}

const MOST_TITLES = 20;

const NUMBER = /^[-+(]?\p{Sc}? ?\d[\d.,' ]*(e[-+]?\d+)? ?[\p{Sc}%)]?$/iu;
const DATE = /^\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([T ,]+\d\d?:.*)?$/;
const YEAR = /^(19|20)\d\d$/;

function kindOf(field: string | null | undefined): 'empty' | 'number' | 'date' | 'text' {
  const text = field?.trim();
  if (!text) return 'empty';
  return DATE.test(text) ? 'date' : NUMBER.test(text) ? 'number' : 'text';
}

function filled({ fields }: SampleRow): number {
  return fields.reduce((count, field) => count + Number(!isEmpty(field)), 0);
}

/** Whether a row has the header's columns, give or take empty fields at the end of either. */
export function fitsUnder(header: SampleRow, { fields }: SampleRow): boolean {
  return fields.length >= extentOf(header.fields) && extentOf(fields) <= header.fields.length;
}

/** The index of the header: 0, unless all that comes before a later row is plainly a title. */
export function findHeader(rows: readonly SampleRow[]): number {
  let [found, fullest] = [0, 0];
  for (const [index, row] of rows.slice(0, MOST_TITLES + 1).entries()) {
    const size = filled(row);
    const standsOut = size > fullest || (size === fullest && row.afterBlank);
    if (index > 0 && size > 1 && standsOut && followsTitles(row, rows.slice(0, index), rows.slice(index + 1))) {
      found = index;
    }
    fullest = Math.max(fullest, size);
  }
  return found;
}

function followsTitles(header: SampleRow, above: readonly SampleRow[], body: readonly SampleRow[]): boolean {
  const isSetApart = header.afterBlank && !body[0]?.afterBlank;
  const fitting = body.filter((row) => fitsUnder(header, row));
  if (body.length === 0 ? !isSetApart : fitting.length * 2 <= body.length) return false;
  if (looksLikeData(header, fitting)) return false;
  const labelsValues = typedColumns(header, fitting).some(({ label }) => kindOf(label) === 'text');
  // Under the header of a single column, `Smith, John` is a value.
  const isProse = header.fields.slice(1).every((field) => field?.startsWith(' '));
  return above.every((title) => {
    const size = filled(title);
    if (size === 1 && !isEmpty(title.fields[0])) return isSetApart || labelsValues || !isProse;
    const isNarrow = title.fields.length < header.fields.length || size * 2 <= filled(header);
    return isNarrow ? isSetApart || labelsValues : isSetApart && labelsValues;
  });
}

/** The columns whose values are mostly numbers or mostly dates. */
function typedColumns(header: SampleRow, body: readonly SampleRow[]): { label: string; kind: string }[] {
  return header.fields.flatMap((label, index) => {
    const kinds = body.map(({ fields }) => kindOf(fields[index])).filter((kind) => kind !== 'empty');
    const kind = ['number', 'date'].find((one) => kinds.filter((each) => each === one).length * 2 > kinds.length);
    return kind ? [{ label: label?.trim() ?? '', kind }] : [];
  });
}

/** Whether a row has a number over every column of numbers and a date over every column of dates. */
export function looksLikeData(row: SampleRow, body: readonly SampleRow[]): boolean {
  if (!row.fields.some((field) => kindOf(field) === 'number' || kindOf(field) === 'date')) return false;
  const columns = typedColumns(row, body).filter(({ label }) => label !== '');
  if (columns.length === 0 || columns.some(({ label, kind }) => kindOf(label) !== kind)) return false;
  // Pivot tables head their columns with years, or count them off.
  const labels = columns.map(({ label }) => label);
  const countsUp = labels.length > 1 && labels.every((label, index) => Number(label) === Number(labels[0]) + index);
  const yearsBelow = body[0]?.fields.some(
    (field, index) => YEAR.test(field ?? '') && YEAR.test(row.fields[index] ?? ''),
  );
  return !countsUp && !(labels.every((label) => YEAR.test(label)) && !yearsBelow);
}
