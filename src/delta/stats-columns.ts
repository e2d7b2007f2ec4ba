/**
 * Tells other engines which columns have a min and a max in every file. Leaving them out is legal, but the pyarrow
 * reader of delta-rs 1.7.0 takes a missing one for NULL, and then skips the file for any filter on that column. The
 * list also makes other writers keep these statistics, where they would otherwise keep the first 32 columns' only.
 */
import type { AddFile } from './actions.js';
import type { Field } from './schema.js';
import { columnStatistics, rowsIn } from './statistics.js';

export const STATS_COLUMNS_PROPERTY = 'delta.dataSkippingStatsColumns';

/** For each file, the answers of `isBounded` so far. A commit then parses only the statistics of its own files. */
const answers = new WeakMap<AddFile, Map<string, boolean>>();

/** The value of the property for a table of these files. Spark refuses a list with a partition column. */
export function statsColumns(
  fields: readonly Field[],
  partitionBy: readonly string[],
  files: readonly AddFile[],
): string {
  return fields
    .filter((field) => isOrdered(field) && !partitionBy.includes(field.name))
    .filter(({ name }) => files.every((file) => isBounded(file, name)))
    .map(({ name }) => `\`${name.replaceAll('`', '``')}\``)
    .join(',');
}

/** The types that Spark allows in the list. */
function isOrdered({ type }: Field): boolean {
  return typeof type === 'string' && type !== 'boolean' && type !== 'binary';
}

function isBounded(file: AddFile, column: string): boolean {
  let known = answers.get(file);
  if (!known) answers.set(file, (known = new Map<string, boolean>()));
  let answer = known.get(column);
  if (answer === undefined) {
    const { min, max, nulls } = columnStatistics(file, column);
    answer = nulls !== undefined && (nulls === rowsIn(file) || (min !== undefined && max !== undefined));
    known.set(column, answer);
  }
  return answer;
}
