import { newNotices, type Notice, quoting } from '../core/notices.js';

const EXCERPT_LENGTH = 60;
const MOST_SKIPPED = 20;
const MOST_LISTED = 20;

/** What a reader has to say about one file besides its rows: what it guessed, and what it left out. */
export class Remarks {
  readonly notices: Notice[] = [];
  readonly #skipped = new Set<string>();
  readonly #counts = new Map<string, number>();

  /** Only the first notice with each key is kept. */
  guessed(key: string, setting: string | undefined, message: string): void {
    this.notices.push(...newNotices(this.notices, [{ key, message, setting }]));
  }

  /** Notes a part of the file that is no row of bronze, such as `lines 1-2: above the header`. */
  skip(what: string): void {
    if (this.#skipped.size < MOST_SKIPPED) this.#skipped.add(what);
  }

  /** The same for lines that may be anywhere, and are only counted. */
  skipOne(kind: 'blank rows' | 'comments' | 'hidden rows'): void {
    this.#counts.set(kind, (this.#counts.get(kind) ?? 0) + 1);
  }

  get skipped(): string[] {
    return [...this.#skipped, ...[...this.#counts].map(([kind, count]) => `${kind}: ${count}`)];
  }
}

/** For a notice: `lead` and an excerpt, which the ledger leaves out. */
export function citing(lead: string, text: string): string {
  return quoting(`${lead} ${excerpt(text)}`);
}

/** The start of a user's text, quoted, for a message. */
export function excerpt(text: string): string {
  const characters = [...text.slice(0, 4 * EXCERPT_LENGTH).trim()];
  const isCut = characters.length > EXCERPT_LENGTH;
  return JSON.stringify(isCut ? `${characters.slice(0, EXCERPT_LENGTH).join('')}...` : characters.join(''));
}

/** The first few of some names, for a message. */
export function listed(names: readonly string[]): string {
  const more = names.length > MOST_LISTED ? ` and ${names.length - MOST_LISTED} more` : '';
  return names.slice(0, MOST_LISTED).join(', ') + more;
}
