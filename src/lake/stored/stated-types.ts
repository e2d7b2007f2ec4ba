import { field, type Field } from '../../delta/schema.js';
import type { Snapshot } from '../../delta/snapshot.js';

/**
 * A system column of bronze with the types that a row's source states (decode/stated-types.ts). A table gains it with
 * the first such source, so one of CSV files never has it. It is a column, not a tag, to outlast any engine's compaction.
 */
export const TYPES_FIELD: Field = field('_types', 'string');

export function hasStatedTypes(bronze: Snapshot | undefined): boolean {
  return bronze?.fields.some(({ name }) => name === TYPES_FIELD.name) === true;
}
