import { foldName } from '../core/names.js';
import { type Part, rowsOf } from './buffer/parts.js';
import { Unreadable } from './errors.js';
import { citing, type Remarks } from './remarks.js';
import type { ReadOptions, Shape } from './shape.js';

/**
 * Looks twice at a file that has none of its stream's columns. A line of words may be a header, a record or a note, and
 * a file of one such line must not pass for an export with no rows, which would empty a snapshot.
 */
export function checkAgainstStream(
  { headerLine, columns }: Shape,
  parts: readonly Part[],
  { read, knownColumns: known }: ReadOptions,
  remarks: Remarks,
): void {
  if (!known?.size || columns.length === 0 || columns.some(({ name }) => known.has(foldName(name)))) return;
  if (headerLine === undefined || read.header !== undefined) {
    const message =
      "it has none of the stream's columns, and was loaded all the same. If it is a manifest or the like, leave such files out with `files`, and undo this one.";
    return remarks.guessed('strange file', 'files', message);
  }
  const names = columns.map(({ header }) => header).join(', ');
  if (parts.every((part) => rowsOf(part) === 0)) {
    const fix =
      "Leave the file out with `files`, or set read.header: to true if that is a header, else to the columns' names.";
    throw new Unreadable(`it has only line ${headerLine}, which names none of the stream's columns`, fix);
  }
  const message = `line ${headerLine} was taken for a header, though it names none of the stream's columns${citing(':', names)}. If it is a record, set read.header to the columns' names.`;
  remarks.guessed('strange header', 'read.header', message);
}
