import type { Field } from '../../delta/schema.js';

/** In a column's metadata: true for bookkeeping, such as gold's partial results, that queries do not see. */
export const HIDDEN = 'lakefeed.hidden';

export function isHidden({ metadata }: Field): boolean {
  return metadata[HIDDEN] === true;
}
