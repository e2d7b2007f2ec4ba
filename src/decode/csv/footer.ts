/** Tells totals, closing lines and further tables from records, by their words and by the columns' types. */
import { isClosingRemark, isSummaryLabel, totalLabel } from './labels.js';
import { breaksTypes, type Profile } from './profile.js';
import { columnKinds, firstBlock, fitsUnder, isTyped, isWord, kindOf, type SampleRow } from './sample.js';
import { countFilled, extentOf, type Fields, fits, isEmpty } from './split.js';

/** A row that is not blank, as the reader meets it. */
export interface Row {
  readonly fields: Fields;
  /** Why it is malformed, if it is. */
  readonly error?: string;
  readonly afterBlank: boolean;
}

/** `footer` is certain. `if summed` is a total if its figures are those of the records: see totals.ts. */
export type Role = 'record' | 'footer' | 'if summed';

/** For a row with records after it. */
export function roleInBody({ fields, error }: Row, profile: () => Profile): Role {
  const label = totalLabel(fields);
  return label < 0 ? 'record' : roleOfLabelled(fields, label, error !== undefined, profile());
}

/** For a row with no record after it. */
export function roleAtEnd({ fields, error, afterBlank }: Row, profile: Profile): Role {
  const first = fields.findIndex((field) => !isEmpty(field));
  const text = fields[first] ?? '';
  const label = totalLabel(fields, Infinity);
  const role = label < 0 ? 'record' : roleOfLabelled(fields, label, error !== undefined, profile);
  if (role === 'footer' || first < 0) return role;

  const width = profile.kinds.length;
  const isSetApart = afterBlank && !profile.isDoubleSpaced;
  const isOutOfType = isTyped(profile.kinds[first]) && isWord(text);
  // One cell, where records fill several.
  const isLone = countFilled(fields) === 1 && profile.extents.length > 0 && !profile.extents.includes(1);
  if (isSummaryLabel(text) && (isOutOfType || error !== undefined)) return 'footer';
  if (isClosingRemark(text) && (isOutOfType || isLone || isSetApart || error !== undefined)) return 'footer';
  const isSentence = /\p{L}/u.test(text) && /\s/.test(text.trim());
  if (isSentence && (isLone ? isOutOfType || isSetApart : isSetApart && error)) return 'footer';
  if (role !== 'record' || error !== undefined) return role;
  const isUnlabelled = first > 0 && width > 1 && fields.every((field) => isEmpty(field) || kindOf(field) === 'number');
  return isUnlabelled || (isSummaryLabel(text) && hasOnlyFiguresAfter(fields, first)) ? 'if summed' : 'record';
}

/** A quick test of a file's last line: false if `roleAtEnd` is sure to call it a record. */
export function mayBeFooter({ fields, afterBlank }: Row, width: number): boolean {
  const [first] = fields;
  if (afterBlank || !first || isEmpty(first) || fields.length !== width || extentOf(fields) === 1) return true;
  return totalLabel(fields, Infinity) >= 0 || isSummaryLabel(first) || isClosingRemark(first);
}

function roleOfLabelled(fields: Fields, label: number, isMalformed: boolean, { kinds }: Profile): Role {
  const isFirst = fields.slice(0, label).every(isEmpty);
  if (isFirst && isTyped(kinds[label])) return 'footer';
  if (!hasOnlyFiguresAfter(fields, label)) return 'record';
  return !isMalformed ? 'if summed' : isFirst ? 'footer' : 'record';
}

/** `Total,2025-03-01,Paris,55` is a record of a company called Total. A currency or a unit may stand among figures. */
function hasOnlyFiguresAfter(fields: Fields, label: number): boolean {
  const isFigure = (field: Fields[number]): boolean =>
    kindOf(field) !== 'date' && (!isWord(field) || /^([A-Z]{3}|\P{L}+|all|kg|pcs)$/u.test(field?.trim() ?? ''));
  return fields.slice(label + 1).every(isFigure);
}

/** How many rows after a blank line `tableAt` needs. */
export const LOOKAHEAD_ROWS = 6;

/** Whose rows follow a blank line: those of a table with another header, those of ours, or it is not clear. */
export function tableAt(rows: readonly SampleRow[], profile: Profile): 'other' | 'ours' | undefined {
  const { kinds } = profile;
  const titles = kinds.length > 1 ? rows.findIndex(({ fields }) => countFilled(fields) > 1) : 0;
  const [header, ...below] = firstBlock(rows.slice(Math.max(0, titles)));
  if (!header || titles > 2 || rows.slice(0, Math.max(0, titles)).some(({ fields }) => !isWord(fields[0]))) {
    return undefined;
  }
  const { fields } = header;
  const records = below.filter((row) => fitsUnder(header, row));
  const isLabels = fields.every((field) => isEmpty(field) || isWord(field)) && totalLabel(fields.slice(0, 1)) < 0;
  if (isLabels && records.length > 0 && records.length === below.length) {
    const hasOtherWidth = !fits(fields, kinds.length) && records.every((row) => !fits(row.fields, kinds.length));
    const hasOwnTypes = columnKinds(records, extentOf(fields)).some(
      (kind, at) => isTyped(kind) && !isEmpty(fields[at]),
    );
    const hasDigits = fields.some((field, at) => isTyped(kinds[at]) && /\d/.test(field ?? ''));
    if (hasOtherWidth || (!hasDigits && (hasOwnTypes || breaksTypes(fields, profile)))) return 'other';
  }
  const isLikeOurs = kinds.some((kind, at) => isTyped(kind) && kindOf(fields[at]) === kind);
  return titles === 0 && isLikeOurs && fits(fields, kinds.length) && !breaksTypes(fields, profile) ? 'ours' : undefined;
}
