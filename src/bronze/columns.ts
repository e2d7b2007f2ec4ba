import { foldName } from '../core/names.js';
import type { Records } from '../decode/records.js';
import type { Layout } from '../delta/change.js';
import { field, type Field } from '../delta/schema.js';
import type { DeltaTable } from '../delta/table.js';
import { SINCE_SEQ } from '../lake/stored/bronze.js';

/** Where a batch goes, and what all of its rows share. */
export interface Target {
  readonly table: DeltaTable;
  readonly layout: Layout;
  /** Milliseconds since the epoch. */
  readonly ingestedAt: number;
  /** The `_delivery` for records that bring none of their own. */
  readonly delivery: number;
}

/** Records with their `_seq` range and bronze column names assigned. */
export interface Placed {
  readonly records: Records;
  readonly firstSeq: number;
  /** From a bronze column's name to the name of the same column in these records. */
  readonly names: ReadonlyMap<string, string>;
}

/** Matches columns by `foldName`. New ones follow the old, in order of first appearance and under their first name. */
export function placeRecords(
  existing: readonly Field[],
  lastSeq: number,
  all: readonly Records[],
): { fields: Field[]; placed: Placed[] } {
  const fields = new Map(existing.map((column) => [foldName(column.name), column]));
  let nextSeq = lastSeq + 1;
  const placed = all.map((records): Placed => {
    const firstSeq = nextSeq;
    nextSeq += records.count;
    const names = records.columns.map(({ name, since }) => {
      const folded = foldName(name);
      const column = fields.get(folded) ?? field(name, 'string', { [SINCE_SEQ]: firstSeq + since });
      fields.set(folded, column);
      return [column.name, name] as const;
    });
    return { records, firstSeq, names: new Map(names) };
  });
  return { fields: [...fields.values()], placed };
}
