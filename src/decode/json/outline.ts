/** Looks into the JSON that is in the window, to choose how to read it. Faults are left for the reading to report. */
import { COMMA, OPEN_BRACE, OPEN_BRACKET } from '../bytes/ascii.js';
import { colonEnd, spaceEnd, stringEnd, valueEnd } from './syntax.js';

export interface Span {
  readonly start: number;
  /** Negative for a value that does not end in the window. Nothing after it is listed. */
  readonly end: number;
}

export interface Member extends Span {
  readonly key: string;
}

/** The members of an object that follow `at`, which is the position of its opening brace or of a comma in it. */
export function membersOf(bytes: Buffer, at: number, most = Infinity): Member[] {
  const members: Member[] = [];
  for (let opener = bytes[at]; (opener === OPEN_BRACE || opener === COMMA) && members.length < most;) {
    const keyStart = spaceEnd(bytes, at + 1, bytes.length);
    const keyEnd = stringEnd(bytes, keyStart, bytes.length);
    const start = keyEnd < 0 ? keyEnd : colonEnd(bytes, keyEnd, bytes.length);
    if (start < 0) break;
    const end = valueEnd(bytes, start, bytes.length, 0);
    members.push({ key: JSON.parse(bytes.toString('utf8', keyStart, keyEnd)) as string, start, end });
    at = end < 0 ? bytes.length : spaceEnd(bytes, end, bytes.length);
    opener = bytes[at] === COMMA ? COMMA : undefined;
  }
  return members;
}

export function keysOf(bytes: Buffer, at: number): string[] {
  return membersOf(bytes, at).map(({ key }) => key);
}

/** The elements of a valid array that lies between these positions. */
export function elementsOf(bytes: Buffer, { start: open, end: close }: Span): Span[] {
  const elements: Span[] = [];
  for (let start = inside(bytes, open); start < close - 1;) {
    const end = valueEnd(bytes, start, close, 0);
    if (end < 0) break;
    elements.push({ start, end });
    start = inside(bytes, spaceEnd(bytes, end, close));
  }
  return elements;
}

/** The position of what follows the bracket, brace or comma at `at`. */
export function inside(bytes: Buffer, at: number): number {
  return spaceEnd(bytes, at + 1, bytes.length);
}

/** Whether the value at a position is an array whose first element starts with this byte. */
export function isListOf(bytes: Buffer, at: number, opener: number): boolean {
  return bytes[at] === OPEN_BRACKET && bytes[inside(bytes, at)] === opener;
}
