import { merge, type MergeOptions } from '../write/merge.js';
import { survivors } from '../write/rows.js';
import { assignNumbers, withNumbers } from '../write/surrogate.js';
import type { FileChange, StrategyContext } from './context.js';

/**
 * Picks the rows to keep from the candidates (see `survivors`), adds surrogate keys, and merges them into the table
 * within the scope. The candidates must include every row of each key that they mention.
 */
export async function applyCandidates(
  work: StrategyContext,
  candidates: string,
  options: MergeOptions = {},
): Promise<FileChange> {
  const { model, session } = work;
  if (!model.definition.settings.surrogate_key) return merge(work, survivors(model, candidates), options);
  const { name } = await session.materialize('candidates', candidates);
  const ranges = await assignNumbers(work, name);
  return merge(work, await withNumbers(work, survivors(model, `from ${name}`), ranges), options);
}
