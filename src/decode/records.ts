/** What decoding gives: records as text, for bronze to write or the engine to read. */
import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Notice } from '../core/notices.js';
import type { Section } from '../parquet/file.js';
import { Runs } from '../parquet/runs.js';
import type { Session } from '../sql/session.js';
import type { StatedTypes } from './stated-types.js';

/** The columns of lake/stored/bronze.ts and messages.ts that a source may fill. Bronze adds `_seq` and `_ingested_at`. */
export type SystemColumn =
  | '_file'
  | '_row'
  | '_delivery'
  | '_topic'
  | '_partition'
  | '_offset'
  | '_nested'
  | '_error'
  | '_raw'
  | '_key'
  | '_timestamp'
  | '_headers'
  | '_op'
  | '_source'
  | '_change';

export interface TextColumn {
  /** In snake_case. No two columns of the same records fold alike. */
  readonly name: string;
  /** As the file, message or table spelled it. */
  readonly header: string;
  /** Where it is not `name`: what bronze called the column before it stored headers. */
  readonly formerName?: string;
  /** How many of the records come before the first whose file or message had this column. */
  readonly since: number;
}

/** A run of records, in order of arrival, that is small enough for one data file. It may have columns and no rows. */
export interface Records {
  readonly count: number;
  /** The size of their text, where it is known. */
  readonly bytes?: number;
  readonly columns: readonly TextColumn[];
  /** Absent where the format states no types, as with CSV. */
  readonly types?: StatedTypes;
  /** They are known to be all from one file, so `types` need not be stored with each. */
  readonly isOneFile?: boolean;
  /** The system columns that they have; the others are NULL. */
  readonly system: readonly SystemColumn[];
  /**
   * A SELECT that gives `count` rows in order: `_n` (from 1), `system`, and each of `columns` as text under its name.
   * It can be run any number of times, on any connection, until the session that made it ends.
   */
  readonly query: () => Promise<string>;
  /** The same rows in a form that is written without the engine. Absent where only SQL can give them. */
  readonly buffered?: Buffered;
  /** Where `system` has `_delivery` and some are NULL: how many of the records come before the first of those. */
  readonly firstUndelivered?: number;
  /** From here on, records with no `_delivery` get another than those before, because their types have changed. */
  readonly startsDelivery?: boolean;
  /** Guesses that reading them took, where no ledger keeps those. Silver reports them. */
  readonly guesses?: readonly Notice[];
}

/** A system column either has a slot in the rows, as data columns do, or is kept run-length encoded in `notes`. */
export interface Buffered extends Section {
  readonly notes: ReadonlyMap<SystemColumn, Runs>;
}

/** The runs of a system column, created if need be and padded with NULLs so that the next value lands in `row`. */
export function notedFrom(notes: Map<string, Runs>, name: SystemColumn | '_types', row: number): Runs {
  let runs = notes.get(name);
  if (!runs) notes.set(name, (runs = new Runs(name === '_row' || name === '_offset')));
  return runs.padTo(row);
}

/** Records that are made from others by SQL. `select` may use the columns of their query. */
export function reselected(
  records: Records,
  select: string,
  changes: Partial<Pick<Records, 'columns' | 'system'>>,
): Records {
  const query = async (): Promise<string> => `select ${select} from (${await records.query()})`;
  return { ...records, ...changes, query, buffered: undefined };
}

/** Where decoding keeps its temporary files. */
export interface Workspace {
  readonly session: Session;
  /** A local folder, such as `await lake.storage.scratch()`. */
  readonly scratch: string;
}

/** The name for a file that is removed when the session ends. */
export function temporaryPath({ session, scratch }: Workspace): string {
  const path = join(scratch, `${randomUUID()}.buffer`);
  session.defer(() => rm(path, { force: true }));
  return path;
}
