/** A notice names the first file that it applied to. When that file is withdrawn, it passes to the next one, if any. */
import { mergeNotices, type Notice } from '../../core/notices.js';
import { KEYS } from '../notices/batch.js';
import { nextRange } from '../range.js';
import { type History, passageFor } from './history.js';
import { readPassage } from './read.js';
import type { Scope } from './scope.js';

/** Later rows than `from` are read, but not typed, until each orphan has been met again. */
export async function noticesAfter(
  scope: Scope,
  history: History,
  from: number,
  orphans: readonly Notice[],
): Promise<readonly Notice[]> {
  const ofReading = orphans.filter(({ key }) => !Object.values<string>(KEYS).includes(key));
  const remaining = (scope.silver.decisions.notices ?? []).filter((notice) => !orphans.includes(notice));
  let notices = history.passages.length > 0 ? mergeNotices(remaining, history.last.notices ?? []) : remaining;
  const isMissing = ({ key }: Notice): boolean => !notices.some((notice) => notice.key === key);
  let { from: position, decisions } = passageFor(history, { from, to: from });
  while (position < scope.end && ofReading.some(isMissing)) {
    const to = Math.min(scope.end, nextRange(scope.bronze, position).to);
    decisions = await readPassage(scope, {
      bronze: scope.bronze,
      from: position,
      to,
      decisions: { ...decisions, notices },
    });
    [position, notices] = [to, decisions.notices ?? []];
  }
  return notices;
}
