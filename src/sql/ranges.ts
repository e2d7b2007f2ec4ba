import type { Range } from '../delta/prune.js';
import type { Field } from '../delta/schema.js';
import { cast } from './casts.js';
import { allOf, ident, literal } from './quote.js';
import type { Session } from './session.js';

/**
 * The min and max of each column in a relation, for skipping the files of another table that cannot hold its values.
 */
export async function rangesOf(session: Session, relation: string, fields: readonly Field[]): Promise<Range[]> {
  return fields.some(isOrdered) ? (await extentOf(session, relation, fields)).ranges : [];
}

/** `rangesOf`, and the relation's size from the same statement. */
export async function extentOf(
  session: Session,
  relation: string,
  fields: readonly Field[],
): Promise<{ ranges: Range[]; rows: number }> {
  const ordered = fields.filter(isOrdered);
  const spans = ordered.map(({ name }, index) => {
    const column = ident(name);
    return `min(${column})::varchar as min${index}, max(${column})::varchar as max${index},
      count(${column}) < count(*) as nulls${index}`;
  });
  const row = await session.row(`select ${['count(*) as size', ...spans].join(', ')} from ${relation}`);
  const ranges = ordered.map((field, index): Range => {
    const [min, max] = [row[`min${index}`], row[`max${index}`]];
    if (typeof min !== 'string' || typeof max !== 'string') return { field, nulls: 'only' };
    return { field, min, max, nulls: row[`nulls${index}`] === true };
  });
  return { ranges, rows: Number(row.size) };
}

/** Adds the ranges to a scan as a filter, so that DuckDB can skip row groups, as `prune` skips files. */
export function within(scan: string, ranges: readonly Range[]): string {
  const conditions = ranges.flatMap(({ field: { name, type }, min, max, nulls }) => {
    // Parquet's statistics leave NaN out.
    if (nulls || min === undefined || max === undefined || type === 'double' || type === 'float') return [];
    return `${ident(name)} between ${cast(literal(min), type)} and ${cast(literal(max), type)}`;
  });
  return conditions.length === 0 ? scan : `(from ${scan} where ${allOf(conditions)})`;
}

function isOrdered({ type }: Field): boolean {
  return typeof type === 'string' && type !== 'binary';
}
