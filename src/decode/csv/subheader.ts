/** Rows right under a header that belong to it, not to the records. */
import { columnKinds, isTyped, type SampleRow } from './sample.js';
import { extentOf, isEmpty } from './split.js';

/** What SQL consoles draw. */
const RULE = /^ *[-=]{2}[-=+ ]*$/;

const UNIT =
  /^(\[.*\]|\(\D*\)|[\p{Sc}%‰°]\p{L}?|in \S+|EUR|USD|GBP|CHF|(kg|m?g|t|[kcmµn]?m[²³23]?|m?s|min|h|m?l|[kM]?Wh?|m?[VA]|k?Hz|[hk]?Pa|bar|dB|ppm|deg ?[CF]?|pcs|units)(\/\S+)?)$/u;

/** `rows` are those under the header. */
export function subheaderOf([row, ...records]: readonly SampleRow[]): 'rule' | 'units' | undefined {
  if (!row) return undefined;
  const { fields } = row;
  if (fields.slice(0, extentOf(fields)).every((field) => RULE.test(field ?? ''))) return 'rule';
  if (/^\d/.test(fields[0] ?? '')) return undefined;
  const kinds = columnKinds(records, fields.length);
  const overNumbers = fields.filter((field, index) => kinds[index] === 'number' && !isEmpty(field) && field !== '-');
  const isUnit = (field: string | null): boolean => UNIT.test(field?.trim() ?? '');
  const hasValues = fields.some((field, index) => isTyped(kinds[index]) && /\d/.test(field ?? '') && !isUnit(field));
  return overNumbers.length > 0 && overNumbers.every(isUnit) && !hasValues ? 'units' : undefined;
}

/** A quick test of the line under a header: false if `subheaderOf` is sure to find nothing in it. */
export function mayBeSubheader(line: string, delimiter: string): boolean {
  if (/^\d/.test(line)) return false;
  return line.split(delimiter).some((field) => RULE.test(field) || UNIT.test(field.trim()));
}
