import { schemaType, type StatedTypes } from '../../decode/stated-types.js';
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

/** In its metadata: true once a writer's schema has stated types. Only then must silver read it for every batch. */
const HAS_SCHEMAS = 'lakefeed.schemas';

export function hasSchemas(bronze: Snapshot | undefined): boolean {
  return bronze?.fields.find(({ name }) => name === TYPES_FIELD.name)?.metadata[HAS_SCHEMAS] === true;
}

/** The column, if bronze has it or needs it for these statements. */
export function typesFields(bronze: Snapshot | undefined, statements: readonly StatedTypes[]): Field[] {
  if (hasSchemas(bronze) || statements.some((types) => [...types.values()].some(schemaType))) {
    return [field(TYPES_FIELD.name, TYPES_FIELD.type, { [HAS_SCHEMAS]: true })];
  }
  return hasStatedTypes(bronze) || statements.length > 0 ? [TYPES_FIELD] : [];
}
