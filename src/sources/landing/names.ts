/** The stream that a loose file's name spells, once its extensions, dates and numbers are taken off. */
import { unique } from '../../core/collections.js';
import { EXTENSIONS } from '../../decode/formats.js';

const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)';
const LAST_EXTENSION = /\.[a-z][a-z\d]*$/i;
/** Before another extension, as in `a.csv.gz` or `a.snappy.parquet`. */
const INNER_EXTENSION = new RegExp(`\\.(${[...EXTENSIONS, 'txt', 'snappy', 'tar'].join('|')})$`, 'i');

/** Digits, with what joins them in a date or time, up to the end of the name. */
const TRAILING_NUMBER = new RegExp(`(?:[\\s._(-]*\\d(?:[\\d\\s._:()+-]|(?<=\\d)[tzqw]|${MONTH}(?=[._ -]?\\d))*)$`, 'i');

/** It must have a year, or be six or more digits: `311_calls` starts with no date. */
const DATE_START = `(?:19|20)\\d\\d|\\d{6}|\\d\\d?[._ -]?(?:(?:\\d\\d?|${MONTH})[._ -])(?:19|20)?\\d\\d|(?:\\d\\d?)?${MONTH}[._ -]?(?:19|20)\\d\\d`;
const LEADING_DATE = new RegExp(
  `^(?:${DATE_START})(?:[\\d\\s._:+-]|[tqw](?=\\d)|(?<=\\d)z|${MONTH}(?=[._ -]))*[\\s._-](?=\\p{L})`,
  'iu',
);

/** A loose file's name without its extensions, shortest first: `orders.psv.gz` gives `orders` and `orders.psv`. */
export function stemsOf(name: string): string[] {
  const stem = name.replace(LAST_EXTENSION, '');
  return unique([stem === name ? stem : stem.replace(INNER_EXTENSION, ''), stem]);
}

export function withoutTrailingNumber(stem: string): string {
  return stem.replace(TRAILING_NUMBER, '');
}

export function withoutLeadingDate(stem: string): string {
  return stem.replace(LEADING_DATE, '');
}
