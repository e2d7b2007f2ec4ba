/** Looking back over the lines of a window. */
import { isLineEnd, lineStart } from '../bytes/ascii.js';

/** How many line ends `followsEmptyLine` looks at. */
export const LOOKBACK_BYTES = 6;

/** CR CR LF is one line end: a text-mode write on Windows makes it of CR LF. */
export function followsEmptyLine(bytes: Buffer, at: number): boolean {
  if (!isLineEnd(bytes[at - 2])) return false;
  return /\n[\r\n]+$|\r\r$/.test(bytes.toString('latin1', Math.max(0, at - LOOKBACK_BYTES), at));
}

/** Where the last `count` lines that are not empty start, but not before `floor`. */
export function startOfLastLines(bytes: Buffer, count: number, floor: number): number {
  let at = bytes.length;
  for (; count > 0 && at > floor; count--) {
    while (at > floor && isLineEnd(bytes[at - 1])) at--;
    at = lineStart(bytes, at, floor);
  }
  return at;
}
