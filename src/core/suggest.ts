import { distance } from 'fastest-levenshtein';

/** The candidate that a mistyped word most likely meant, if any is close. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  const [best] = [...candidates]
    .map((candidate) => ({ candidate, edits: editsBetween(word.toLowerCase(), candidate.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  return best && best.edits <= Math.max(1, Math.floor(word.length / 2.5)) ? best.candidate : undefined;
}

/** Two neighbours that are swapped count as one slip, and so does any difference in `_`, `-` and spaces. */
function editsBetween(a: string, b: string): number {
  const bare = (text: string): string => text.replace(/[_ -]/g, '');
  const lettersOf = (text: string): string => [...text].sort().join('');
  const slips = (x: string, y: string): number =>
    distance(x, y) === 2 && lettersOf(x) === lettersOf(y) ? 1 : distance(x, y);
  return Math.min(slips(a, b), slips(bare(a), bare(b)) + 1);
}

/** A sentence for an error's fix: the close match, or else the choices. */
export function didYouMean(word: string, candidates: readonly string[]): string {
  const match = closest(word, candidates);
  if (match !== undefined) return `Did you mean "${match}"?`;
  if (candidates.length === 0) return 'There are none yet.';
  return `Choose from: ${candidates.slice(0, 30).join(', ')}${candidates.length > 30 ? ', ...' : '.'}`;
}
