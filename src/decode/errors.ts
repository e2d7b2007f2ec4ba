/** The limits on input, and the two ways in which reading a file can end early. */
import { codeOf, messageOf } from '../core/errors.js';

export const MB = 2 ** 20;

export const LIMITS = {
  /** Of a line, a CSV record or a JSON, XML or Avro record. */
  recordBytes: 16 * MB,
  columns: 4096,
  /** Levels of JSON objects and arrays within a record, or of XML elements. */
  depth: 100,
  /** Up to this size a compressed file may unpack at any ratio; past it, `read.max_expansion` holds. */
  freeExpansionBytes: 256 * MB,
} as const;

/** The fault lies with the file, and trying again is of no use until the file or its settings change. */
export class Unreadable extends Error {
  constructor(
    readonly why: string,
    readonly fix: string,
  ) {
    super(why);
  }
}

/** The file ends in the middle of something, as it would if it were still being written. */
export class CutShort extends Unreadable {
  constructor(what: string) {
    super(`${what} is cut short`, 'Deliver the whole file again.');
  }
}

/** What a library threw while it read `what`, as the file's fault. The system's errors and our own stay as they are. */
export function asDamage(what: string, error: unknown): unknown {
  const isOurs = error instanceof Unreadable || (error instanceof Error && error.name === 'AbortError');
  if (isOurs || /^E[A-Z]+$/.test(codeOf(error) ?? '')) return error;
  return new Unreadable(`${what} is damaged (${messageOf(error)})`, 'Deliver the file again.');
}

/** Says in which member or sheet a fault lies. It no longer counts as cut short: what holds it was whole. */
export function within(place: string, error: unknown): unknown {
  return error instanceof Unreadable ? new Unreadable(`in ${place}, ${error.why}`, error.fix) : error;
}

export function recordTooLong(record: number): Unreadable {
  const why = `record ${record} is longer than the limit of ${LIMITS.recordBytes / MB} MB`;
  return new Unreadable(why, 'Check that the file has line ends, or split the record.');
}

export function tooManyColumns(): Unreadable {
  const why = `it has more than the limit of ${LIMITS.columns} columns`;
  return new Unreadable(why, 'Deliver such data as rows, or nest it in one JSON value.');
}

export const NOT_TEXT =
  "it holds bytes that are not valid in the file's encoding; set read.encoding if that was misjudged";

/** How `_error` starts in a total or a closing line. It is stored: silver quarantines such rows as `footer`. */
export const FOOTER_ERROR = 'it is a footer';
