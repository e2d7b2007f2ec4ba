/** Records verdicts in what a silver table remembers. Pure. */
import { type Decisions, withChanges, withNotices } from '../state.js';
import type { Verdict } from './verdict.js';

export interface Occasion {
  readonly at: string;
  readonly file?: string;
  /** Whether this is the stream's first batch. */
  readonly isFirst: boolean;
}

/** The same object if the verdicts say nothing new. */
export function learn(
  before: Decisions,
  verdicts: ReadonlyMap<string, Verdict>,
  { at, file, isFirst }: Occasion,
): Decisions {
  const found = [...verdicts.values()].flatMap(({ notices = [] }) => notices.map((notice) => ({ ...notice, file })));
  const decisions = withNotices(before, found);
  const known = new Map(decisions.learned.map((learned) => [learned.name, learned]));
  const news = [...verdicts].filter(
    ([name, { learned }]) => JSON.stringify(learned) !== JSON.stringify(known.get(name)),
  );
  if (news.length === 0) return decisions;
  for (const [name, { learned }] of news) known.set(name, learned);

  // A column's first type is part of its arrival, not a change of its own.
  const arrived = new Map(
    decisions.changes.filter((c) => c.at === at && c.change === 'added').map((c) => [c.column, c]),
  );
  const changes = news.flatMap(([column, { change }]) =>
    !change || (change.change === 'typed' && (isFirst || arrived.has(column))) ? [] : [{ at, column, ...change, file }],
  );
  return withChanges({ ...decisions, learned: [...known.values()] }, changes);
}
