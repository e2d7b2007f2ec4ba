/** What a gold table records about itself in properties and marks. Reading it needs no SQL engine. */
import type { Field } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import type { TableName } from '../lake/lake.js';
import { markOf, marksUnder } from '../lake/marks.js';

export type Strategy = 'upsert' | 'accumulate' | 'affected keys' | 'in pieces' | 'recompute';

/** A hidden table that holds one step of a gold table's query. */
export interface PiecePlan {
  readonly table: TableName;
  /** Such as `totals of silver.orders by customer_id`. */
  readonly holds: string;
  readonly strategy: Strategy;
  readonly reason: string;
}

export const GOLD_PROPERTIES = {
  /** A digest of the settings that decide the rows. */
  definition: 'lakefeed.gold.definition',
  strategy: 'lakefeed.gold.strategy',
  reason: 'lakefeed.gold.reason',
  /** JSON arrays of names. */
  key: 'lakefeed.gold.key',
  sortBy: 'lakefeed.gold.sortBy',
  inputs: 'lakefeed.gold.inputs',
  expectations: 'lakefeed.gold.expectations',
  /** A JSON array of its pieces, each with a digest of its query. */
  pieces: 'lakefeed.gold.pieces',
  /** The `snapshot` stream of whose exports the table is the history. Absent until it first is one. */
  historyOf: 'lakefeed.gold.historyOf',
  /** `true` once a sum of integers has overflowed a long. From then on such sums are stored as decimal(38,0). */
  wideSums: 'lakefeed.gold.wideSums',
} as const;

export const GOLD_MARKS = {
  /** Followed by an input's name: the version of it that the rows were computed from. */
  input: 'input:',
  /** Followed by an input's name: a hash of its Delta table id, to notice a table that was deleted and recreated. */
  inputId: 'inputId:',
  /** When the whole query last ran, in milliseconds since the epoch. It is the value that `now()` had in the SQL. */
  refreshed: 'refreshed',
  /** When its latest batch began, likewise. */
  updated: 'updated',
  /** Followed by the name of an expectation: the rows that fail it now; 1 or 0 for one on the whole table. */
  warned: 'warned:',
} as const;

/** What a table that exists has settled about its columns. */
export interface Precedent {
  readonly wideSums: boolean;
  readonly fields: readonly Field[];
}

export const NO_PRECEDENT: Precedent = { wideSums: false, fields: [] };

export interface GoldState extends Precedent {
  readonly definition: string;
  readonly strategy: Strategy;
  readonly reason: string;
  readonly key: readonly string[];
  /** The columns by which merges look rows up, and so the order of rows in a file. By default the key. */
  readonly sortBy: readonly string[];
  readonly pieces: readonly (PiecePlan & { readonly digest: string })[];
  readonly historyOf?: string;
  readonly refreshedAt?: number;
  /** The version of each input that the rows were computed from. */
  readonly positions: ReadonlyMap<TableName, number>;
  /** The expectations with `else: warn` that fail, each with its number of rows. */
  readonly warned: ReadonlyMap<string, number>;
}

export function goldState(snapshot: Snapshot): GoldState {
  const property = (name: keyof typeof GOLD_PROPERTIES): string | undefined =>
    snapshot.metadata.configuration[GOLD_PROPERTIES[name]];
  const names = (name: keyof typeof GOLD_PROPERTIES): string[] => JSON.parse(property(name) ?? '[]') as string[];
  // A mark is a Delta `txn` and cannot be deleted, so those of inputs and expectations that are gone must be ignored.
  const current = (prefix: string, listed: readonly string[]): [string, number][] =>
    [...marksUnder(snapshot, prefix)].filter(([name]) => listed.includes(name));
  return {
    definition: property('definition') ?? '',
    strategy: (property('strategy') ?? 'recompute') as Strategy,
    reason: property('reason') ?? '',
    key: names('key'),
    sortBy: names(property('sortBy') ? 'sortBy' : 'key'),
    wideSums: property('wideSums') === 'true',
    fields: snapshot.fields,
    pieces: JSON.parse(property('pieces') ?? '[]') as GoldState['pieces'],
    historyOf: property('historyOf'),
    refreshedAt: markOf(snapshot, GOLD_MARKS.refreshed),
    positions: new Map(current(GOLD_MARKS.input, names('inputs')) as [TableName, number][]),
    warned: new Map(current(GOLD_MARKS.warned, names('expectations')).filter(([, rows]) => rows > 0)),
  };
}
