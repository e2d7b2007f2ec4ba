/** Finds the records in a message that holds several. */
import { OPEN_BRACE, OPEN_BRACKET } from '../../../decode/bytes/ascii.js';
import { elementsIn, isNull, membersIn } from '../../../decode/json/members.js';
import { jsonStart, validJson } from '../../../decode/messages.js';
import type { RecordsPath } from '../../../decode/typed/typed.js';

/** From `read.records`. */
export function recordsPath(setting = '$'): RecordsPath {
  return setting
    .replace(/^\$(\.|$)/, '')
    .split('.')
    .filter(Boolean);
}

/**
 * The elements of the array at the path, or else the value there. Each is judged on its own when it is buffered.
 * Undefined if the message has nothing at the path.
 */
export function recordsIn(json: Buffer, path: RecordsPath): Buffer[] | undefined {
  if (path.length === 0 && json[jsonStart(json)] !== OPEN_BRACKET) return [json];
  const found = path.reduce<Buffer | undefined>((value, key) => membersIn(value).get(key), validJson(json));
  if (!found) return undefined;
  if (isNull(found)) return [];
  const elements = found[0] === OPEN_BRACKET ? elementsIn(found) : [found];
  // An array with no record in it is one malformed message, not many.
  return elements.length === 0 || elements.some(([first]) => first === OPEN_BRACE) ? elements : [found];
}
