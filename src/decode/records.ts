/** What decoding gives: records as text, in a form that the engine can read. */
import type { Session } from '../sql/session.js';

/** The columns of lake/bronze-format.ts that a source may fill. Bronze adds `_seq` and `_ingested_at`. */
export type OwnColumn =
  '_file' | '_row' | '_delivery' | '_topic' | '_partition' | '_offset' | '_nested' | '_error' | '_raw';

export interface TextColumn {
  /** In snake_case. No two columns of the same records fold alike. */
  readonly name: string;
  /** As the file, message or table spelled it. */
  readonly header: string;
  /** How many of the records come before the first whose file or message had this column. */
  readonly since: number;
}

/** A run of records, in order of arrival, that is small enough for one data file. It may have columns and no rows. */
export interface Records {
  readonly count: number;
  /** The size of their text, where it is known. */
  readonly bytes?: number;
  readonly columns: readonly TextColumn[];
  /** The own columns that the query has; the others are NULL. */
  readonly own: readonly OwnColumn[];
  /**
   * A SELECT that gives `count` rows in order: `_n` (from 1), `own`, and each of `columns` as text under its name.
   * It can be run any number of times, on any connection, until the session that made it ends.
   */
  readonly query: string;
  /** Where `own` has `_delivery` and some are NULL: how many of the records come before the first of those. */
  readonly firstUndelivered?: number;
}

/** Where decoding keeps its temporary files. They are removed when the session ends. */
export interface Workspace {
  readonly session: Session;
  /** A local folder, such as `await lake.storage.scratch()`. */
  readonly scratch: string;
}
