/** What the first records of a table are like, as the measure for a row that seems odd. */
import type { Dialect } from './dialect.js';
import { totalLabel } from './labels.js';
import {
  columnKinds,
  firstBlock,
  isDoubleSpaced,
  isTyped,
  isWord,
  type Kind,
  SAMPLE_ROWS,
  sampleRows,
} from './sample.js';
import { countFilled, type CsvText, extentOf, type Fields, fits } from './split.js';

export interface Profile {
  readonly kinds: readonly Kind[];
  /** The fewest fields in a record. It exceeds the number of columns if every record has a trailing delimiter. */
  readonly length: number;
  /** For each record of that length, the number of its fields up to the last filled one. */
  readonly extents: readonly number[];
  /** Whether values start with a space, as in `1, Ann`. */
  readonly isSpaced: boolean;
  readonly isDoubleSpaced: boolean;
}

export function profileOf(sample: CsvText, { headers, bodyStart, comment }: Dialect): Profile {
  const width = headers.length;
  const rows = sampleRows(sample, bodyStart, SAMPLE_ROWS, comment);
  const records = firstBlock(rows).filter(
    ({ fields }) => fits(fields, width) && countFilled(fields) >= Math.min(2, width) && totalLabel(fields) < 0,
  );
  const length = records.length > 0 ? Math.min(...records.map(({ fields }) => fields.length)) : Infinity;
  const regular = records.filter(({ fields }) => fields.length === length);
  return {
    kinds: columnKinds(regular, width),
    length,
    extents: regular.map(({ fields }) => extentOf(fields)),
    isSpaced: regular.some(({ fields }) => fields.some((field) => field?.startsWith(' '))),
    isDoubleSpaced: isDoubleSpaced(rows),
  };
}

/** Whether a row has a word in a column of numbers or dates. */
export function breaksTypes(fields: Fields, { kinds }: Profile): boolean {
  return kinds.some((kind, index) => isTyped(kind) && isWord(fields[index]));
}

/**
 * Whether a record with more empty fields at its end than others have was pushed to the right by a stray delimiter,
 * as `2,Lee, Bo,Cork,` is among rows like `1,Ann,Oslo,`. The alternative is that it has a trailing delimiter.
 */
export function isShifted(fields: Fields, profile: Profile): boolean | 'maybe' {
  const surplus = fields.length - profile.length;
  const extent = extentOf(fields);
  if (surplus <= 0 || extent <= surplus) return false;
  const hasStrayComma = !profile.isSpaced && fields.slice(1, extent).some((field) => field?.startsWith(' '));
  if (hasStrayComma || breaksTypes(fields, profile)) return true;
  if (!profile.extents.includes(extent - surplus)) return false;
  return profile.extents.includes(extent) ? 'maybe' : true;
}
