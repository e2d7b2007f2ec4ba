/** What a silver table remembers from batch to batch. All of it commits with the rows. */
import { mergeNotices, type Notice, withData, withoutData } from '../core/notices.js';
import type { AddFile } from '../delta/actions.js';
import { type Change, type Layout, layoutOf } from '../delta/change.js';
import type { DecimalType } from '../delta/schema.js';
import type { Snapshot } from '../delta/snapshot.js';
import { marksUnder, toTxns } from '../lake/marks.js';
import { NO_WATERMARK, SILVER_MARKS } from '../lake/stored/silver.js';

const DECISIONS_PROPERTY = 'lakefeed.columns';
export const RULES_PROPERTY = 'lakefeed.rules';
const CHANGES_KEPT = 100;
const MOST_DECIDERS = 200;

/** A bronze column, then keys into the JSON object that it holds. */
export type Path = readonly [string, ...string[]];

/** A column as the files deliver it, before any setting applies. */
export interface Incoming {
  readonly name: string;
  /** Several, where files spell one nested key in different ways. */
  readonly paths: readonly Path[];
  /** It appeared under `evolve: rescue`. */
  readonly rescued?: true;
  /** It holds objects with too many different keys to flatten, so they stay JSON text. */
  readonly whole?: true;
}

/** A decimal is inferred only where the source states one. */
export type InferredType = 'string' | 'boolean' | 'bigint' | 'double' | 'date' | 'timestamp' | DecimalType;

/** The two ways of reading a number or a date, where its spelling allows both. */
export type Convention = '.' | ',' | 'day-first' | 'month-first';

/** What earlier files have shown about a silver column. */
export interface Learned {
  readonly name: string;
  readonly type?: InferredType;
  /** It is text only so far: all that it has held are words such as NA. */
  readonly provisional?: true;
  /** It holds a whole number that a double would round, so it can never widen. */
  readonly long?: true;
  /** Its whole numbers differ in width, so one with a leading zero does not make it a column of codes. */
  readonly uneven?: true;
  /** The decimal mark or date order of the latest file that settled it. It decides for a file that does not. */
  readonly habit?: Convention;
}

export interface SchemaChange {
  readonly at: string;
  readonly column: string;
  readonly change: 'added' | 'rescued' | 'typed' | 'widened' | 'kept as text';
  /** A sentence for people. */
  readonly message: string;
  /** The file that brought the change. */
  readonly file?: string;
}

export interface Decisions {
  readonly incoming: readonly Incoming[];
  /** The header of each bronze column, by its name. Config keys find a column that has none here by name alone. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly learned: readonly Learned[];
  readonly changes: readonly SchemaChange[];
  readonly notices?: readonly Notice[];
  /** The `EDITION` of inference that decided the first types. Absent in an older table until they are reviewed. */
  readonly edition?: number;
  /**
   * The `_seq` of a row of each delivery that changed `incoming` or `learned`. Reading just those again gives the
   * decisions as of any row. Absent if they were not recorded from the start, or are too many.
   */
  readonly deciders?: readonly number[];
}

/** A silver table as committed, or as it stands partway through a rebuild. */
export interface SilverState {
  readonly layout?: Layout;
  readonly files: readonly AddFile[];
  readonly marks: ReadonlyMap<string, number>;
  readonly decisions: Decisions;
  /** The fingerprint of the rules under which the rows were written. */
  readonly rules?: string;
}

export const EMPTY_STATE: SilverState = {
  files: [],
  marks: new Map(),
  decisions: { incoming: [], learned: [], changes: [], deciders: [] },
};

export function stateOf(snapshot: Snapshot | undefined): SilverState {
  if (!snapshot) return EMPTY_STATE;
  const { [DECISIONS_PROPERTY]: decisions, [RULES_PROPERTY]: rules } = snapshot.metadata.configuration;
  return {
    layout: layoutOf(snapshot),
    files: snapshot.files,
    marks: marksUnder(snapshot, ''),
    decisions: decisions ? (JSON.parse(decisions) as Decisions) : EMPTY_STATE.decisions,
    rules,
  };
}

/** The latest changes to a silver table's columns, oldest first. */
export function schemaChanges(snapshot: Snapshot | undefined): readonly SchemaChange[] {
  return stateOf(snapshot).decisions.changes;
}

export function withChanges(decisions: Decisions, changes: readonly SchemaChange[]): Decisions {
  return changes.length === 0
    ? decisions
    : { ...decisions, changes: [...decisions.changes, ...changes].slice(-CHANGES_KEPT) };
}

/** `after`, with a note that the delivery which has row `seq` made it of `before`, if they differ. */
export function withDecider(before: Decisions, after: Decisions, seq: number): Decisions {
  const { deciders, incoming, learned } = after;
  if (!deciders || deciders.includes(seq) || (incoming === before.incoming && learned === before.learned)) return after;
  return { ...after, deciders: deciders.length < MOST_DECIDERS ? [...deciders, seq] : undefined };
}

/** Gives `decisions` itself if the stream already has all of these notices. */
export function withNotices(decisions: Decisions, found: readonly Notice[]): Decisions {
  const { notices: known = [] } = decisions;
  const notices = mergeNotices(known, found);
  return notices === known ? decisions : { ...decisions, notices };
}

/** A cell that a notice quotes may be from a rejected row, which silver's log must not hold. */
function storable({ decisions, marks }: SilverState): Decisions {
  return {
    ...decisions,
    notices: decisions.notices?.map(marks.get(SILVER_MARKS.quarantined) ? withoutData : withData),
  };
}

/** The commit that takes a table from one state to another. */
export function changeBetween(before: SilverState, after: SilverState, operation: string): Change {
  const [had, has] = [new Set(before.files), new Set(after.files)];
  const isSilverMark = (name: string): boolean =>
    Object.values(SILVER_MARKS).some((mark) => (mark.endsWith(':') ? name.startsWith(mark) : name === mark));
  // A txn cannot be deleted, so one that a rebuild has no use for goes back to its starting value.
  const marks = [...new Set([...before.marks.keys(), ...after.marks.keys()])]
    .filter(isSilverMark)
    .map((name) => [name, after.marks.get(name) ?? (name === SILVER_MARKS.watermark ? NO_WATERMARK : 0)] as const)
    .filter(([name, value]) => value !== before.marks.get(name));
  return {
    operation,
    layout: after.layout,
    properties: { [DECISIONS_PROPERTY]: JSON.stringify(storable(after)), [RULES_PROPERTY]: after.rules ?? '' },
    add: after.files.filter((file) => !had.has(file)),
    remove: before.files.filter((file) => !has.has(file)),
    txns: toTxns(Object.fromEntries(marks)),
  };
}
