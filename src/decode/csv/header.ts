/** Tells a header from what is above it and the data below it, in the first rows of a file. */
import { snakeCase } from '../../core/names.js';
import { isClosingRemark } from './labels.js';
import { columnKinds, firstBlock, fitsUnder, isTyped, kindOf, SAMPLE_ROWS, type SampleRow } from './sample.js';
import { countFilled, extentOf, isEmpty } from './split.js';

/** Further down than this, a header must follow a blank line or sentences, or stand over numbers or dates. */
const MOST_TITLES = 20;

const YEAR = /^(19|20)\d\d$/;

/** What the details above a statement are called: `Account,12345`. */
const DETAIL =
  /[:=]\s*$|^(account|balance|bic|client|compte|conto|cuenta|currency|customer|iban|konto|period|rekening|saldo|sort code|statement|währung|zeitraum)/i;

/** What heads a second column, where a detail would have its value. */
const COLUMN_NAME = /^([a-z_]+|Name|City|Town|Country|Description|Category|Type|Status|Email|Value)$/;

/** Names for a column that identifies its row. A file that has one needs no unnamed column to do that. */
const IDENTIFIER = /(^|_)(id|key|code|no|nr|number|name|date|day|item|product|sku)$/;

/** The index of the header: 0, unless all that comes before a later row is titles, details or a lesser table. */
export function findHeader(rows: readonly SampleRow[]): number {
  let [found, fullest] = [0, 0];
  for (const [index, row] of rows.entries()) {
    const size = countFilled(row.fields);
    const standsOut = size > fullest || (size === fullest && row.afterBlank);
    if (index > 0 && size > 1 && standsOut && startsTable(rows, index)) found = index;
    if (found === index && isSurelyTable(rows.slice(index, index + SAMPLE_ROWS + 1))) break;
    fullest = Math.max(fullest, size);
  }
  return found;
}

/** Whether a header has so many records that nothing further down can outrank it. Details have two columns too. */
export function isSurelyTable(rows: readonly SampleRow[]): boolean {
  const [header, ...body] = firstBlock(rows);
  if (!header || body.length < SAMPLE_ROWS || body.filter((row) => !fitsUnder(header, row)).length > 2) return false;
  return countFilled(header.fields) > 2 || (countFilled(header.fields) === 2 && isTable(rows));
}

function startsTable(rows: readonly SampleRow[], index: number): boolean {
  const header = rows[index] as SampleRow;
  const body = firstBlock(rows.slice(index + 1, index + 1 + SAMPLE_ROWS)).filter(
    ({ fields }) => !isClosingRemark(fields[0] ?? ''),
  );
  const fitting = body.filter((row) => fitsUnder(header, row));
  if ((body.length > 0 && fitting.length * 2 <= body.length) || looksLikeData(header, fitting)) return false;
  const isSetApart = header.afterBlank && !body[0]?.afterBlank;
  const labelsValues = standsOverValues(header, fitting);
  // Under the header of a single column, `Smith, John` is a value.
  const reads = isProse(header) ? 'prose' : 'labels';
  const above = rows.slice(0, index);
  const isUnderSentences = fitting.length > 1 && above.every(({ fields }) => fields[0]?.includes(' '));
  if (index > MOST_TITLES && !isSetApart && !labelsValues && !isUnderSentences) return false;

  const blocks = blocksOf(above);
  if (body.length === 0 && blocks.some(hasRecords)) return false;
  for (const [first, ...records] of blocks.filter(isTable)) {
    const isWider = countFilled(header.fields) > countFilled(first?.fields ?? []);
    const isOutranked = isWider || (records.length === 1 && fitting.length > 1);
    if (!isOutranked || (reads === 'prose' && !labelsValues)) return false;
  }
  return above.every((title) => {
    const { fields } = title;
    const size = countFilled(fields);
    if (size === 1 && !isEmpty(fields[0])) return isSetApart || labelsValues || reads === 'labels';
    // `Customer:,ACME,,Date:,2025-03-01`
    if (
      labelsValues &&
      fields.slice(0, extentOf(fields) - 1).some((field, at) => field?.endsWith(':') && !fields[at + 1]?.endsWith(':'))
    )
      return true;
    const isNarrow = fields.length < header.fields.length || size * 2 <= countFilled(header.fields);
    return isNarrow ? isSetApart || labelsValues || (isProse(title) && reads === 'labels') : isSetApart && labelsValues;
  });
}

export function isProse({ fields }: SampleRow): boolean {
  return fields.slice(1, extentOf(fields)).every((field) => field?.startsWith(' '));
}

/** Whether a row has text over a column of numbers or dates. */
export function standsOverValues({ fields }: SampleRow, body: readonly SampleRow[]): boolean {
  return columnKinds(body, fields.length).some((kind, index) => isTyped(kind) && kindOf(fields[index]) === 'text');
}

/** Splits rows at blank lines, and drops the titles from the top of each part that has more than one column. */
export function blocksOf(rows: readonly SampleRow[]): (readonly SampleRow[])[] {
  const blocks: (readonly SampleRow[])[] = [];
  for (let rest = rows; rest.length > 0;) {
    const block = firstBlock(rest);
    const top = block.findIndex(({ fields }) => countFilled(fields) > 1);
    blocks.push(block.slice(Math.max(0, top)));
    rest = rest.slice(block.length);
  }
  return blocks;
}

/** Whether rows could be a header and its records, rather than titles or details such as `Account:,12345`. */
function hasRecords([header, ...body]: readonly SampleRow[]): boolean {
  if (!header || header.fields.some((field) => isTyped(kindOf(field)))) return false;
  const width = extentOf(header.fields);
  const records = body.filter((row) => fitsUnder(header, row));
  if (records.length < (width > 2 ? 1 : 2) || records.length * 2 <= body.length) return false;
  return width > 2 || !records.some(({ fields }) => DETAIL.test(fields[0] ?? ''));
}

/** Whether rows are too much like a table to be skipped. A few lines of text in one or two columns are not. */
export function isTable(block: readonly SampleRow[]): boolean {
  const [header, ...body] = block;
  if (!header || !hasRecords(block)) return false;
  const width = extentOf(header.fields);
  if (width > 2) return !isProse(header);
  const kinds = Array.from({ length: width }, (_, index) => {
    const found = new Set(body.map(({ fields }) => kindOf(fields[index])));
    found.delete('empty');
    return found.size > 1 ? 'mixed' : [...found][0];
  });
  return (
    kinds.some((kind) => kind === 'number' || kind === 'date') ||
    (width === 2 && COLUMN_NAME.test(header.fields[1] ?? ''))
  );
}

/** Whether a row has a number over every column of numbers and a date over every column of dates. */
export function looksLikeData(row: SampleRow, body: readonly SampleRow[]): boolean {
  if (!row.fields.some((field) => isTyped(kindOf(field)))) return false;
  const columns = columnKinds(body.length > 0 ? body : [row], row.fields.length)
    .map((kind, index) => ({ kind, label: row.fields[index]?.trim() ?? '' }))
    .filter(({ kind, label }) => isTyped(kind) && label !== '');
  if (columns.length === 0 || columns.some(({ label, kind }) => kindOf(label) !== kind)) return false;
  // Pivot tables head their columns with years, or count them off.
  const labels = columns.map(({ label }) => label);
  const countsUp = labels.length > 1 && labels.every((label, index) => Number(label) === Number(labels[0]) + index);
  const yearsBelow = body[0]?.fields.some(
    (field, index) => YEAR.test(field ?? '') && YEAR.test(row.fields[index] ?? ''),
  );
  return !countsUp && !(labels.every((label) => YEAR.test(label)) && !yearsBelow);
}

/** Whether each record starts with a name or number of its own that the header has no name for, as R writes tables. */
export function hasRowNames(header: SampleRow, body: readonly SampleRow[]): boolean {
  const width = header.fields.length + 1;
  const isLonger = ({ fields }: SampleRow): boolean => fields.length === width && !isEmpty(fields[0]);
  if (body.length < 2 || !body.every(isLonger) || IDENTIFIER.test(snakeCase(header.fields[0] ?? ''))) return false;
  const names = body.map(({ fields }) => fields[0]);
  const kinds = columnKinds(body, width);
  if (new Set(names).size < names.length || kinds.at(-1) === 'empty' || body.some(isProse)) return false;
  const countsUp = names.every((name, index) => Number(name) === Number(names[0]) + index);
  return countsUp || (kinds[0] !== 'number' && kinds.slice(1).some(isTyped));
}
