/** A message's keys are snake_case names. Where that loses what tells two columns apart, the header goes along. */
import { groupBy } from '../../../core/collections.js';
import { foldHeader, type Headed, symbolsOf } from '../../../core/headers.js';
import type { Records } from '../../../decode/records.js';

/** The `foldHeader` of headers such as `Tag` and `tag`, which stand side by side in one of these sets of columns. */
export function contestedHeaders(sets: readonly (readonly Headed[])[]): Set<string> {
  const twinsIn = (columns: readonly Headed[]): string[] =>
    [
      ...groupBy(
        columns.flatMap(({ header }) => header?.trim() || []),
        foldHeader,
      ),
    ]
      .filter(([, same]) => same.length > 1)
      .map(([folded]) => folded);
  return new Set(sets.flatMap(twinsIn));
}

/** The text of `lakefeed-names`; undefined for most records, whose names say enough. */
export function formatNames({ columns }: Records, contested: ReadonlySet<string>): string | undefined {
  const needed = columns.filter(({ header }) => symbolsOf(header) !== '' || contested.has(foldHeader(header)));
  if (needed.length === 0) return undefined;
  return JSON.stringify(Object.fromEntries(needed.map(({ name, header }) => [name, header])));
}
