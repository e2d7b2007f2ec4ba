import type { PieceStatus } from '../../status/model.js';

/** What `check --json` and the library's `check` give. */
export interface Plan {
  readonly landing: string;
  readonly lake: string;
  readonly streams: readonly {
    readonly name: string;
    readonly sources: readonly string[];
    readonly steps: readonly string[];
  }[];
  /** In the order in which they are built. */
  readonly gold: readonly {
    readonly table: string;
    readonly inputs: readonly string[];
    readonly strategy: string;
    readonly reason: string;
    /** The hidden tables that hold steps of its query. */
    readonly pieces: readonly PieceStatus[];
    readonly steps: readonly string[];
  }[];
  /** What this config does to the tables that the lake has. */
  readonly changes: readonly Effect[];
  readonly warnings: readonly string[];
  /** What would fail on the tables as they are now, and needs another config. */
  readonly errors: readonly string[];
}

export interface Effect {
  readonly table: string;
  /**
   * - `stops`: new rows wait until a command has been run.
   * - `needs rebuild`: the new rules apply to new rows, and to the others after `rebuild`.
   * - `rebuilt`: the next run computes it again by itself.
   * - `left behind`: it stays in the lake, and is no longer updated.
   * - `expires`: the next run erases rows that are past `keep`.
   */
  readonly effect: 'stops' | 'needs rebuild' | 'rebuilt' | 'left behind' | 'expires';
  readonly message: string;
}
