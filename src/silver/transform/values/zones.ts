/**
 * Zone abbreviations. DuckDB 1.5.6 leaves them to ICU, which takes `BST` for Bangladesh and does not know `PDT`, so
 * they are looked up here. Offsets are in hours east of UTC.
 */
import { literal } from '../../../sql/quote.js';

// prettier-ignore
const USUAL: Readonly<Record<string, number>> = {
  WET: 0, WEST: 1, CET: 1, CEST: 2, MEZ: 1, MESZ: 2, EET: 2, EEST: 3, MSK: 3, TRT: 3, IDT: 3,
  WAT: 1, CAT: 2, SAST: 2, EAT: 3, PKT: 5, NPT: 5.75, ICT: 7, WIB: 7, WITA: 8, WIT: 9,
  HKT: 8, SGT: 8, MYT: 8, PHT: 8, JST: 9, KST: 9,
  AWST: 8, ACST: 9.5, ACDT: 10.5, AEST: 10, AEDT: 11, NZST: 12, NZDT: 13,
  NST: -3.5, NDT: -2.5, ADT: -3, EST: -5, EDT: -4, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7,
  AKST: -9, AKDT: -8, HST: -10, BRT: -3, ART: -3,
};

/** What an abbreviation means where `read.timezone` matches. One that is not also in `USUAL` has no meaning elsewhere. */
const REGIONAL: readonly (readonly [abbreviation: string, zones: RegExp, hours: number])[] = [
  ['BST', /^Europe\/|^GB/i, 1],
  ['BST', /Dhaka|Dacca/i, 6],
  ['IST', /Kolkata|Calcutta|Colombo/i, 5.5],
  ['IST', /Dublin|Eire/i, 1],
  ['IST', /Jerusalem|Tel_Aviv|Israel/i, 2],
  ['CST', /Havana|Cuba/i, -5],
  ['CST', /^(America|US|Canada|Mexico)\//i, -6],
  ['CST', /Shanghai|Taipei|Macau|Hong_Kong|PRC/i, 8],
  ['CDT', /Havana|Cuba/i, -4],
  ['AST', /^(America|Canada|Atlantic)\//i, -4],
  ['AST', /Riyadh|Baghdad|Qatar|Kuwait|Bahrain|Aden/i, 3],
  ['GST', /Dubai|Muscat/i, 4],
  ['PST', /Manila/i, 8],
];

const NAMES = [...new Set([...Object.keys(USUAL), ...REGIONAL.map(([name]) => name)])];

/** A pattern for any of them. */
export const ABBREVIATION = `(?:${NAMES.join('|')})`;

/** SQL for an abbreviation's offset in minutes; NULL if it has several meanings and `timezone` picks none. */
export function abbreviationOffset(abbreviation: string, timezone: string): string {
  const branches = NAMES.flatMap((name) => {
    const hours = REGIONAL.find(([other, zones]) => other === name && zones.test(timezone))?.[2] ?? USUAL[name];
    return hours === undefined ? [] : [`when ${literal(name)} then ${hours * 60}`];
  });
  return `case upper(${abbreviation}) ${branches.join(' ')} end`;
}
