/** Finds the block of comments with which loggers, instruments and statistics offices start their files. */
import { lineEnd, skipSpace } from '../bytes/ascii.js';
import { isProse, standsOverValues } from './header.js';
import { fitsUnder, isTyped, kindOf, SAMPLE_ROWS, type SampleRow, sampleRows } from './sample.js';
import { type CsvText, splitLine } from './split.js';

/** A spreadsheet quotes a comment that holds its delimiter. */
const MARK = /^"?(#|\/\/|% |-- )/;

export interface Comments {
  /** Where the first line that is no comment starts. */
  readonly end: number;
  /** How a comment further down starts. The space keeps a colour such as `#ff0000` from being one. */
  readonly prefix: string;
}

export function leadingComments(text: CsvText, start: number): Comments | undefined {
  const { bytes } = text;
  const markAt = (at: number): string | undefined => MARK.exec(bytes.toString('latin1', at, at + 4))?.[1];
  let end = skipSpace(bytes, start);
  const mark = markAt(end);
  if (mark === undefined) return undefined;
  const lines: SampleRow[] = [];
  for (; markAt(end) === mark; end = skipSpace(bytes, lineEnd(bytes, end))) {
    lines.push({ ...splitLine(text, end), start: end, afterBlank: false });
  }

  const [next, ...body] = sampleRows(text, end, SAMPLE_ROWS);
  if (!next || !standsOverValues(next, body)) {
    // The header may be among the marked lines: `# hour,temp` right above the figures, or `#id,name` over `#1001,Ann`.
    const [last, like] = [lines.at(-1), next ?? lines.at(-1)];
    const isOverFigures = next?.fields.some((field) => isTyped(kindOf(field)));
    const isRow = (line: SampleRow | undefined): line is SampleRow =>
      line !== undefined &&
      like !== undefined &&
      fitsUnder(line, like) &&
      fitsUnder(like, line) &&
      ((line === last && isOverFigures) || !isSentence(line));
    while (isRow(lines.at(-1))) end = lines.pop()?.start ?? end;
  }
  return lines.length > 0 ? { end, prefix: `${mark.trim()} ` } : undefined;
}

/** `# site: north, roof` is one. `# of units,name` is not. */
function isSentence(line: SampleRow): boolean {
  const [first] = line.fields;
  const isSpaced = /^"?[#/%-]+( |$)/.test(first ?? '');
  return line.fields.length === 1 ? isSpaced : isProse(line) || (isSpaced && /[:=]/.test(first ?? ''));
}
