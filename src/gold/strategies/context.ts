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
  /** The table's current files. Empty when it is being overwritten, as it is when its layout changes. */
  readonly files: readonly AddFile[];
  /** The versions that the table is to be brought up to. */
  readonly inputs: Inputs;
}

/** How an input differs from the version that the table was computed from. Its schema is the same. */
export interface InputChange {
  readonly before: Snapshot;
  readonly added: readonly AddFile[];
  /** A merge or an `undo` may rewrite whole files, so rows of these may also be in `added`. */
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

/** Hidden columns that a strategy stores beside the query's own, such as the sum and the count behind an `avg`. */
export interface Hidden {
  readonly fields: readonly Field[];
  /** Run instead of the user's query on a full recompute: it gives the same rows, with the hidden columns too. */
  readonly sql: string;
  /**
   * Selected columns that are computed from a sum of doubles, such as `round(avg(x), 2)`, and so can differ with the
   * order of adding.
   */
  readonly inexact: readonly string[];
}

export interface Incremental {
  apply(work: StrategyContext, changes: Changes): Promise<FileChange>;
  readonly hidden?: Hidden;
}

/** Thrown by a strategy that finds that the whole query must run, or had better. The message says why. */
export class StartOver extends Error {}
