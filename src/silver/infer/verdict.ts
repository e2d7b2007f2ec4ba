/** What a column's type is decided from, and what comes of it. */
import type { ReadConfig } from '../../config/schema/read.js';
import type { Notice } from '../../core/notices.js';
import { decimalParts } from '../../delta/schema.js';
import { type Column, deltaType } from '../schema/columns.js';
import type { Delivery } from '../schema/deliveries.js';
import type { InferredType, Learned, SchemaChange } from '../state.js';
import type { Style } from '../transform/values/readings.js';
import type { Evidence, Tally } from './evidence.js';
import { heldBy } from './fit.js';
import type { Choice } from './style.js';

export interface Verdict {
  readonly learned: Learned;
  readonly style?: Style;
  readonly change?: Pick<SchemaChange, 'change' | 'message'>;
  readonly notices?: readonly Notice[];
}

/** The columns that identify rows, and to what. Dedup compares rescued text; gold would merge the rows of NULL keys. */
export type Keys = ReadonlyMap<string, 'dedup' | 'gold'>;

/** What is known beside the values. */
export interface Circumstances {
  readonly read: ReadConfig;
  readonly delivery: Delivery;
  readonly keys: Keys;
  /** The columns that cannot widen to text. */
  readonly pinned: ReadonlySet<string>;
  /** For the whole-number columns that gain a leading zero here: whether all their values have had one width. */
  readonly evenWidths: ReadonlyMap<string, boolean>;
}

/** One column of one file, read as values of one kind. */
export interface Case {
  readonly column: Column;
  /** All but the words for NULL. */
  readonly values: Evidence;
  readonly kind: bigint;
  readonly choice: Choice;
  /** Those of `values` that can be read as that kind. */
  readonly read: Evidence;
  /** The type that the source gives the column. */
  readonly stated?: InferredType;
  /** Whether that is from a writer's schema, whose decimals may have more digits than a column can. */
  readonly isBySchema?: boolean;
}

/** The values that would be NULL in a column of this type. */
export function misfitsOf({ values, read, choice, isBySchema }: Case, type: InferredType): Evidence {
  const decimal = isBySchema ? decimalParts(deltaType(type)) : undefined;
  const isTooLong = ({ whole = 0, decimals = 0 }: Tally): boolean =>
    decimal !== undefined && (whole + decimal.scale > decimal.precision || decimals > decimal.scale);
  const held = new Set(heldBy(type, read, choice.convention).filter((tally) => !isTooLong(tally)));
  return values.filter((tally) => !held.has(tally));
}
