/** A gold table as the config states it, before the schemas of its inputs are known. */
import { createHash } from 'node:crypto';
import { isDefault } from '../../config/defaults.js';
import { type GoldConfig, type GoldExpectation, goldSchema } from '../../config/schema/gold.js';
import type { TableName } from '../../lake/lake.js';
import type { SnapshotStreams } from '../exports/streams.js';
import type { Catalog } from '../query/functions.js';
import type { Node } from '../query/tree.js';

export interface Expectation extends GoldExpectation {
  readonly name: string;
  readonly wholeTable: boolean;
  /** The tables that its subqueries read. The gold table itself may be one. */
  readonly reads: readonly TableName[];
}

export interface Definition {
  readonly name: string;
  readonly table: TableName;
  readonly settings: GoldConfig;
  /** The SQL as it is written. */
  readonly tree: Node;
  readonly catalog: Catalog;
  /** The tables that the SQL reads, then any others that the expectations do. */
  readonly inputs: readonly TableName[];
  readonly exports: SnapshotStreams;
  readonly expectations: readonly Expectation[];
  /** The system columns that `delete_when` and `sequence_by` name. The SQL need not select them. */
  readonly borrows?: readonly string[];
  /** A hash of the settings that can affect the stored rows. When it changes, the table is rebuilt. */
  readonly digest: string;
  /** Names one of this table's settings for a message. */
  readonly locate: (...path: readonly PropertyKey[]) => string;
  /** Puts `${NAME}` back in text that quotes a part of the SQL. */
  readonly redact: (text: string) => string;
  /** One of the table's rules as the config has it, for a message. */
  readonly asWritten: (rule: string) => string;
}

/** Hashed even at their defaults, because existing tables' digests include them, and a new digest forces a rebuild. */
const ALWAYS_IN_DIGEST = ['history', 'partition_by'];

/** Settings at their default are left out, so adding a setting to lakefeed rebuilds nobody's table. */
export function digestOf(settings: GoldConfig, exports: SnapshotStreams): string {
  const { delete_when, expect, cluster_by, refresh_every, deletion_vectors, sql_file, description, ...others } =
    settings;
  const deciding = Object.entries(others).filter(
    ([key, value]) => ALWAYS_IN_DIGEST.includes(key) || !isDefault(goldSchema.shape[key as keyof GoldConfig], value),
  );
  const streams = [...exports].map(([table, { snapshot }]) => (snapshot === true ? table : [table, snapshot]));
  const text = JSON.stringify([Object.fromEntries(deciding), delete_when, expect, streams]);
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
