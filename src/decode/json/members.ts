/** Takes apart and puts together JSON that is known to be valid, keeping the text of every value. */
import { COMMA, LETTER_N, OPEN_BRACE, OPEN_BRACKET, QUOTE, skipSpace } from '../bytes/ascii.js';
import { elementsOf } from './outline.js';
import { colonEnd, describeFault, INVALID, spaceEnd, stringEnd, valueEnd } from './syntax.js';

/** Why the bytes from `start` on are not one JSON value; undefined if they are. */
export function faultIn(bytes: Buffer, start: number): string | undefined {
  // A number at the very end would count as incomplete.
  const padded = [OPEN_BRACE, OPEN_BRACKET, QUOTE].includes(bytes[start] ?? 0)
    ? bytes
    : Buffer.from(`${bytes.toString()} `);
  const end = valueEnd(padded, start, padded.length, 0);
  if (end < 0) return describeFault(end);
  return skipSpace(bytes, end) < bytes.length ? describeFault(INVALID) : undefined;
}

/** Gives the position of each member of the object at `at`: its key with the quotes, and its value. None for any other value. */
export function eachMember(
  json: Buffer,
  at: number,
  visit: (key: number, keyEnd: number, start: number, end: number) => void,
): void {
  const { length } = json;
  for (let goesOn = json[at] === OPEN_BRACE; goesOn; goesOn = json[at] === COMMA) {
    const key = spaceEnd(json, at + 1, length);
    const keyEnd = stringEnd(json, key, length);
    const start = keyEnd < 0 ? keyEnd : colonEnd(json, keyEnd, length);
    const end = start < 0 ? start : valueEnd(json, start, length, 0);
    if (end < 0) return;
    visit(key, keyEnd, start, end);
    at = spaceEnd(json, end, length);
  }
}

/** Empty unless the value is an object. */
export function membersIn(json: Buffer | undefined): Map<string, Buffer> {
  const members = new Map<string, Buffer>();
  if (json)
    eachMember(json, 0, (key, keyEnd, start, end) =>
      members.set(unquoted(json.toString('utf8', key, keyEnd)), json.subarray(start, end)),
    );
  return members;
}

export function unquoted(string: string): string {
  return string.includes('\\') ? (JSON.parse(string) as string) : string.slice(1, -1);
}

export function elementsIn(array: Buffer): Buffer[] {
  const end = array.lastIndexOf(']') + 1;
  return elementsOf(array, { start: 0, end }).map((span) => array.subarray(span.start, span.end));
}

export function objectOf(members: Iterable<readonly [string, Buffer | string]>): Buffer {
  const texts = Array.from(members, ([key, value]) => `${JSON.stringify(key)}:${value.toString()}`);
  return Buffer.from(`{${texts.join(',')}}`);
}

export function isNull(json: Buffer | undefined): boolean {
  return json === undefined || json[0] === LETTER_N;
}

/** The text of a string; undefined for any other value. */
export function stringIn(json: Buffer | undefined): string | undefined {
  return json?.[0] === QUOTE ? unquoted(json.toString()) : undefined;
}
