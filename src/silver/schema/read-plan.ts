import type { Typing, TypingInput } from '../infer/batch.js';
import type { BatchHints } from '../transform/values/plain.js';
import type { Schema } from './columns.js';

/** How a batch of bronze is to be read. */
export interface ReadPlan extends Typing, Pick<TypingInput, 'keys' | 'pinned'> {
  readonly schema: Schema;
  readonly mayNest: boolean;
  readonly hints: BatchHints;
  /** For each column that has a time in an hour which came twice. */
  readonly repeatedHours: ReadonlyMap<string, RepeatedHour>;
}

/** SQL over `_seq`. */
export interface RepeatedHour {
  /** The minutes to take off the later instant, which is the one that a cast gives. */
  readonly shift?: string;
  /** Holds for the rows that could be either. */
  readonly unsettled?: string;
}
