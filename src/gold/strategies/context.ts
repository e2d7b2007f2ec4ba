/** What a strategy is given for one batch, and what it gives back. */
import type { AddFile } from '../../delta/actions.js';
import type { Layout } from '../../delta/change.js';
import type { Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';
import type { TableName } from '../../lake/lake.js';
import type { Model } from '../plan/bind.js';
import type { Inputs } from '../positions.js';
import type { Reader } from '../scan.js';

export interface StrategyContext extends Reader {
  readonly model: Model;
  readonly layout: Layout;
  /** The table's files that are in that layout. */
  readonly files: readonly AddFile[];
  /** The versions that the table is to be brought up to. */
  readonly inputs: Inputs;
}

/** How an input differs from the version that the table was computed from. Its schema is the same. */
export interface InputChange {
  readonly before: Snapshot;
  readonly added: readonly AddFile[];
  /** None for silver. Rows of these may be in the added files again. */
  readonly removed: readonly AddFile[];
}

/** Only the inputs whose rows may have changed. */
export type Changes = ReadonlyMap<TableName, InputChange>;

export interface FileChange {
  readonly add: readonly AddFile[];
  readonly remove: readonly AddFile[];
  /** The rows that are new or different. */
  readonly rows: number;
}

export const NO_CHANGE: FileChange = { add: [], remove: [], rows: 0 };

/** What a strategy stores beyond the query's columns. */
export interface Hidden {
  readonly fields: readonly Field[];
  /** Takes the place of the query's candidates: the same rows, with those fields as well. */
  readonly sql: string;
  /** Selected columns that the rounding of a sum of doubles may tip one way or the other. */
  readonly inexact: readonly string[];
}

export interface Incremental {
  apply(work: StrategyContext, changes: Changes): Promise<FileChange>;
  readonly hidden?: Hidden;
}
