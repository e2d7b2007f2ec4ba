/** What one file shows about one column: its values, counted by kind. Pure. */
import { sum, unique } from '../../core/collections.js';

/** The cells that have one combination of signs (transform/values/signs.ts). */
export interface Tally {
  readonly signs: bigint;
  readonly cells: number;
  readonly examples: readonly string[];
  /** The most digits before and after the decimal mark. Measured only where a column may be a decimal. */
  readonly whole?: number;
  readonly decimals?: number;
}

export type Evidence = readonly Tally[];

export function having(evidence: Evidence, signs: bigint): Evidence {
  return evidence.filter((tally) => tally.signs & signs);
}

export function lacking(evidence: Evidence, signs: bigint): Evidence {
  return evidence.filter((tally) => !(tally.signs & signs));
}

/** Whether some value has one of these signs. */
export function shows(evidence: Evidence, signs: bigint): boolean {
  return evidence.some((tally) => tally.signs & signs);
}

export function cellsIn(evidence: Evidence): number {
  return sum(evidence.map(({ cells }) => cells));
}

export function cellsWith(evidence: Evidence, signs: bigint): number {
  return cellsIn(having(evidence, signs));
}

/** Whether some cells are exceptions among the others: one in four at most, or a single one that is outnumbered. */
export function isFew(exceptions: number, others: number): boolean {
  return exceptions * 3 <= others || (exceptions === 1 && others > 1);
}

/** Up to three of the values, quoted for a message. */
export function examplesOf(evidence: Evidence): string {
  return unique(evidence.flatMap(({ examples }) => examples))
    .slice(0, 3)
    .map((text) => JSON.stringify(text))
    .join(', ');
}

/** With only the shape of each example: `AB-12` becomes `xx-99`. */
export function masked(evidence: Evidence): Evidence {
  const shape = (text: string): string => text.replace(/\p{L}/gu, 'x').replace(/\p{N}/gu, '9');
  return evidence.map((tally) => ({ ...tally, examples: tally.examples.map(shape) }));
}
