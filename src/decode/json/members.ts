/** Takes apart and puts together JSON that is known to be valid, keeping the text of every value. */
import { OPEN_BRACE, OPEN_BRACKET, QUOTE, skipSpace } from '../bytes/ascii.js';
import { elementsOf, membersOf } from './outline.js';
import { describeFault, INVALID, valueEnd } from './syntax.js';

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

/** Empty unless the value is an object. */
export function membersIn(json: Buffer | undefined): Map<string, Buffer> {
  const members = new Map<string, Buffer>();
  if (json?.[0] !== OPEN_BRACE) return members;
  for (const { key, start, end } of membersOf(json, 0)) members.set(key, json.subarray(start, end));
  return members;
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
  return json === undefined || (json.length === 4 && json.toString() === 'null');
}

/** The text of a string; undefined for any other value. */
export function stringIn(json: Buffer | undefined): string | undefined {
  return json?.[0] === QUOTE ? (JSON.parse(json.toString()) as string) : undefined;
}
