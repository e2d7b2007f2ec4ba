import { present } from '../core/errors.js';
import { mergeNotices, type Notice } from '../core/notices.js';
import type { Records } from '../decode/records.js';
import { formatTypes, renamedTypes } from '../decode/stated-types.js';
import type { Layout } from '../delta/change.js';
import { field, type Field } from '../delta/schema.js';
import type { DeltaTable } from '../delta/table.js';
import { ALIAS, aliasOf, GUESSES, guessesOf, HEADER, headerOf, SINCE_SEQ } from '../lake/stored/bronze.js';
import { type Known, type Match, matchHeaders } from './match.js';

/** Where a batch goes, and what all of its rows share. */
export interface Target {
  readonly table: DeltaTable;
  readonly layout: Layout;
  /** Milliseconds since the epoch. */
  readonly ingestedAt: number;
}

/** Records with their `_seq` range and bronze column names assigned. */
export interface Placed {
  readonly records: Records;
  readonly firstSeq: number;
  /** The `_delivery` for records that bring none of their own: minus the `_seq` of the first such. */
  readonly delivery: number;
  /** From a bronze column's name to the name of the same column in these records. */
  readonly names: ReadonlyMap<string, string>;
}

/** Matches columns by header. New ones follow the old, in order of first appearance and under their first name. */
export function placeRecords(
  existing: readonly Field[],
  lastSeq: number,
  all: readonly Records[],
): { fields: Field[]; placed: Placed[] } {
  const fields = new Map(existing.map((column) => [column.name, column]));
  let [nextSeq, delivery] = [lastSeq + 1, 0];
  const placed = all.map((records): Placed => {
    const firstSeq = nextSeq;
    nextSeq += records.count;
    const before = records.count > 0 && !records.system.includes('_delivery') ? 0 : records.firstUndelivered;
    if (before !== undefined && (delivery === 0 || records.startsDelivery)) delivery = -(firstSeq + before);
    const matches = matchHeaders([...fields.values()].map(knownOf), records.columns);
    const names = records.columns.map(({ name, since }, index) => {
      const match = present(matches[index], 'a column for each header');
      const column = fields.get(match.name) ?? field(match.name, 'string', { [SINCE_SEQ]: firstSeq + since });
      fields.set(column.name, remembering(column, match, index === 0 ? records.guesses : undefined));
      return [column.name, name] as const;
    });
    return { records, firstSeq, delivery, names: new Map(names) };
  });
  return { fields: [...fields.values()], placed };
}

/** The text of `_types` for these records, if their source states any. */
export function typesOf({ records, names }: Placed): string | undefined {
  const inBronze = new Map([...names].map(([column, name]) => [name, column]));
  return records.types && formatTypes(renamedTypes(records.types, inBronze));
}

function knownOf(column: Field): Known {
  return { name: column.name, header: headerOf(column), alias: aliasOf(column) };
}

/** Guesses about the records as a whole are kept with their first column. */
function remembering(column: Field, { header, alias, guess }: Match, others: readonly Notice[] = []): Field {
  const guesses = [...(guess ? [guess] : []), ...others];
  const learned = {
    ...(header !== undefined && { [HEADER]: header }),
    ...(alias !== undefined && { [ALIAS]: alias }),
    ...(guesses.length > 0 && { [GUESSES]: JSON.stringify(mergeNotices(guessesOf(column), guesses)) }),
  };
  return { ...column, metadata: { ...column.metadata, ...learned } };
}
