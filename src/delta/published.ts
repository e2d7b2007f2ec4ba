/** The table properties that tell other engines how to treat our tables. Each commit keeps them up to date. */
import { type Change, layoutOf } from './change.js';
import { retentionProperties } from './retention.js';
import { identity, type Snapshot } from './snapshot.js';
import { STATS_COLUMNS_PROPERTY, statsColumns } from './stats-columns.js';

/** Spark's name for a commit that changes nothing but properties. */
export const SET_PROPERTIES = 'SET TBLPROPERTIES';

/** What the properties must be once the change is committed. */
export function publishedProperties(
  base: Snapshot | undefined,
  { layout = base && layoutOf(base), add = [], remove = [] }: Change,
  retain: number | undefined,
): Record<string, string> {
  const removed = new Set(remove.map(identity));
  const files = [...add, ...(base?.files.filter((file) => !removed.has(identity(file))) ?? [])];
  return {
    ...(layout && { [STATS_COLUMNS_PROPERTY]: statsColumns(layout.fields, layout.partitionBy, files) }),
    ...(retain !== undefined && retentionProperties(base?.metadata.configuration ?? {}, retain)),
  };
}

/** A change that only brings the properties up to date; undefined if they are. */
export function publishing(base: Snapshot, retain: number): Change | undefined {
  const change = { operation: SET_PROPERTIES };
  const properties = Object.entries(publishedProperties(base, change, retain));
  return properties.some(([name, value]) => base.metadata.configuration[name] !== value) ? change : undefined;
}
