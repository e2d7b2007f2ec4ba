import type { Range } from '../delta/prune.js';
import type { Field } from '../delta/schema.js';
import { ident } from './quote.js';
import type { Session } from './session.js';

/**
 * The min and max of each column in a relation, for skipping the files of another table that cannot hold its values.
 */
export async function rangesOf(session: Session, relation: string, fields: readonly Field[]): Promise<Range[]> {
  const ordered = fields.filter(({ type }) => typeof type === 'string' && type !== 'binary');
  if (ordered.length === 0) return [];
  const spans = ordered.map(({ name }, index) => {
    const column = ident(name);
    return `min(${column})::varchar as min${index}, max(${column})::varchar as max${index},
      count(${column}) < count(*) as nulls${index}`;
  });
  const row = await session.row(`select ${spans.join(', ')} from ${relation}`);
  return ordered.map((field, index) => {
    const [min, max] = [row[`min${index}`], row[`max${index}`]];
    if (typeof min !== 'string' || typeof max !== 'string') return { field, nulls: 'only' };
    return { field, min, max, nulls: row[`nulls${index}`] === true };
  });
}
