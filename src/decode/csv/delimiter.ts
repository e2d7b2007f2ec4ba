/** Chooses the delimiter, and with it the header, by how well each candidate explains the first rows. */
import type { ReadConfig } from '../../config/schema/read.js';
import { type Comments, leadingComments } from './comments.js';
import { findHeader, isSurelyTable, isTable, standsOverValues } from './header.js';
import { declaredQuoting } from './quoting.js';
import { fitsUnder, SAMPLE_ROWS, type SampleRow, sampleRows } from './sample.js';
import type { CsvText } from './split.js';

/** Of two that explain a file equally well the earlier wins, since values hold commas more often than tabs. */
export const DELIMITERS = ['\t', ';', '|', ','];

/** Hive separates with U+0001, and ASCII meant U+001F for it. U+001A and U+001B end files and start colours. */
// eslint-disable-next-line no-control-regex -- these are the delimiters
const CONTROL = /[\x01-\x08\x0e-\x19\x1c-\x1f]/;

/** How many rows are searched for the header: the second only if the first leaves doubt. */
const DEPTHS = [2 * SAMPLE_ROWS, 1000 + SAMPLE_ROWS];

export interface Candidate {
  readonly text: CsvText;
  readonly comments?: Comments;
  /** The rows above the header. */
  readonly above: readonly SampleRow[];
  /** From the header on, or from the first row where there is none. */
  readonly rows: readonly SampleRow[];
  readonly score: number;
}

export interface Top {
  readonly bytes: Buffer;
  readonly final: boolean;
  readonly start: number;
  /** The declared prefix of comments, in the form that `sampleRows` takes. */
  readonly comment?: string;
}

export function chooseDelimiter(top: Top, given: string | undefined, read: ReadConfig): Candidate {
  const { bytes, start } = top;
  const control = CONTROL.exec(bytes.toString('latin1', start, start + 1024)) ?? [];
  const delimiters = given ? [given] : [...control, ...DELIMITERS].filter((one) => bytes.includes(one, start));
  let best: Candidate | undefined;
  for (const depth of DEPTHS) {
    const candidates = delimiters.map((delimiter) => candidate(top, delimiter, read, depth, true));
    best = candidates.reduce((leader, next) => (leader && leader.score >= next.score ? leader : next), candidates[0]);
    best = candidates.find((other) => best && liesUnderDetails(other, best)) ?? best;
    const sawAll = candidates.every(({ above, rows }) => above.length + rows.length < depth);
    if (!best || sawAll || read.header !== undefined || isSurelyTable(best.rows)) break;
  }
  if (best && (best.score > 0 || given)) return best;
  return candidate(top, hasDecimalCommas(bytes.subarray(start, start + 4096)) ? ';' : ',', read, SAMPLE_ROWS, false);
}

function candidate(top: Top, delimiter: string, read: ReadConfig, depth: number, mayHaveTitles: boolean): Candidate {
  const text = { bytes: top.bytes, final: top.final, delimiter: Buffer.from(delimiter), ...declaredQuoting(read) };
  const isOpen = read.header === undefined;
  const comments = isOpen && top.comment === undefined ? leadingComments(text, top.start) : undefined;
  const sample = sampleRows(text, comments?.end ?? top.start, depth, top.comment);
  const index = isOpen && mayHaveTitles ? findHeader(sample) : 0;
  const rows = sample.slice(index);
  const [first] = rows;
  const fitting =
    first && first.fields.length > 1 ? rows.slice(0, SAMPLE_ROWS).filter((row) => fitsUnder(first, row)) : [];
  return { text, comments, above: sample.slice(0, index), rows, score: fitting.length };
}

/** Whether a table starts under lines that only seem to be one, since they all hold another delimiter: `Name: Lee, Bo`. */
function liesUnderDetails({ rows: [header, ...body] }: Candidate, { rows }: Candidate): boolean {
  const [top] = rows;
  if (!header || !top || header.start <= top.start || header.fields.length < 2 || isTable(rows) || isSurelyTable(rows))
    return false;
  const records = body.slice(0, SAMPLE_ROWS).filter((row) => fitsUnder(header, row));
  return standsOverValues(header, records);
}

/** In a file of one column, nothing but its values shows that the comma is no delimiter. */
function hasDecimalCommas(bytes: Buffer): boolean {
  const lines = bytes.toString().split(/[\r\n]+/);
  const withCommas = lines.slice(1, -1).filter((line) => line.includes(','));
  return withCommas.length > 0 && withCommas.every((line) => /^-?\d[\d. ]*,\d+( ?[\p{Sc}%])?$/u.test(line));
}
