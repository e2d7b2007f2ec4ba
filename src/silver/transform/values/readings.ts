import { literal } from '../../../sql/quote.js';
import type { Convention } from '../../state.js';
import type { Layers } from '../clean.js';

/** The two things that a text could mean: with a decimal point or comma, day-first or month-first. */
export interface Readings {
  readonly layers: Layers;
  /** Aliases, each NULL where the text cannot be read that way. */
  readonly values: readonly [string, string];
  readonly conventions: readonly [Convention, Convention];
}

export function matches(text: string, pattern: string): string {
  return `regexp_full_match(${text}, ${literal(pattern)})`;
}

export function contains(text: string, pattern: string): string {
  return `regexp_matches(${text}, ${literal(pattern)})`;
}

export function isAmbiguous({ values: [first, second] }: Readings): string {
  return `coalesce(${first} <> ${second}, false)`;
}

/** The only reading, or the one that the row's file follows. With neither, nothing is guessed. */
export function chosen(readings: Readings, byDelivery: ReadonlyMap<number, Convention>): string {
  const branches = readings.conventions.flatMap((convention, index) => {
    const deliveries = [...byDelivery].filter(([, used]) => used === convention).map(([delivery]) => delivery);
    return deliveries.length > 0 ? [`when _delivery in (${deliveries.join(', ')}) then ${readings.values[index]}`] : [];
  });
  return `case when not ${isAmbiguous(readings)} then coalesce(${readings.values.join(', ')}) ${branches.join(' ')} end`;
}

const NULL_WORDS = [
  'na',
  'n/a',
  'n.a.',
  '#n/a',
  '#na',
  '<na>',
  'null',
  '(null)',
  'none',
  'nil',
  '\\n',
  '-',
  '--',
  '–',
  '—',
];

/** Words that mean "no value" in a number, date or boolean column. `Nan` and `Nat` are names. */
export function isNullWord(text: string): string {
  return `(lower(${text}) in (${NULL_WORDS.map(literal).join(', ')}) or ${text} in ('NaN', 'nan', 'NaT'))`;
}
