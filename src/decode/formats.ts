/** The table of file formats. A new format is a reader, a row here, and its name in the `read.format` setting. */
import type { RowBuffer } from './buffer/row-buffer.js';
import type { Chunks } from './bytes/chunks.js';
import type { Cursor } from './bytes/cursor.js';
import { readCsv } from './csv/read.js';
import { Unreadable } from './errors.js';
import { extensionOf, isDocument, refuseForeignText, SUPPORTED } from './foreign.js';
import { looksLikeJson, readJson } from './json/read.js';
import { looksLikeParquet, readParquet } from './parquet.js';
import type { DecodeResult, Format, ReadOptions } from './shape.js';

interface FormatOf<Content, Input> {
  readonly name: Format;
  /** A text format is given its input in UTF-8, whatever the file's encoding. A binary one gets the bytes. */
  readonly content: Content;
  readonly extensions: readonly string[];
  /** Whether the format says how a number is written. In JSON `1.234` has a decimal point; in CSV it may be 1234. */
  readonly statesTypes: boolean;
  /** Whether the first kilobyte of the input shows it to be of this format, whatever the file's name. */
  readonly matches: (head: Buffer) => boolean;
  /** Throws `Unreadable` if the fault is the file's. */
  readonly read: (input: Input, buffer: RowBuffer, options: ReadOptions) => Promise<DecodeResult>;
}

export type FileFormat = FormatOf<'text', Cursor> | FormatOf<'binary', Chunks>;

/** Nothing marks a text as CSV, so it is what remains when no other format claims one. */
const CSV: FileFormat = {
  name: 'csv',
  content: 'text',
  extensions: ['csv', 'tsv', 'tab', 'psv'],
  statesTypes: false,
  matches: () => false,
  read: readCsv,
};

export const FORMATS: readonly FileFormat[] = [
  CSV,
  {
    name: 'json',
    content: 'text',
    extensions: ['json', 'geojson'],
    statesTypes: true,
    matches: looksLikeJson,
    read: (cursor, buffer, options) => readJson(cursor, buffer, { ...options, expectLines: false }),
  },
  {
    name: 'jsonl',
    content: 'text',
    extensions: ['jsonl', 'ndjson', 'ldjson'],
    statesTypes: true,
    // The JSON reader finds lines by itself.
    matches: () => false,
    read: (cursor, buffer, options) => readJson(cursor, buffer, { ...options, expectLines: true }),
  },
  {
    name: 'parquet',
    content: 'binary',
    extensions: ['parquet', 'pq'],
    statesTypes: true,
    matches: looksLikeParquet,
    read: readParquet,
  },
];

export const EXTENSIONS = FORMATS.flatMap(({ extensions }) => extensions);

export function formatByName(name: string): FileFormat | undefined {
  const extension = extensionOf(name);
  return FORMATS.find(({ extensions }) => extensions.includes(extension));
}

/** A binary format's magic number outranks the file's name and `read.format`. */
export function binaryFormat(head: Buffer): FormatOf<'binary', Chunks> | undefined {
  return FORMATS.filter((format) => format.content === 'binary').find(({ matches }) => matches(head));
}

/** The format of a text, from its first bytes in UTF-8: by `read.format`, else by its name, else by its content. */
export function textFormat(name: string, head: Buffer, declared: Format | undefined): FileFormat {
  const chosen = FORMATS.find((format) => format.name === declared);
  if (chosen) return chosen;
  refuseForeignText(head);
  const named = formatByName(name);
  // Exports of any kind get called .csv, so that name alone decides nothing.
  if (named && named !== CSV) return named;
  const found = FORMATS.find(({ content, matches }) => content === 'text' && matches(head));
  if (found) return found;
  if (isDocument(name)) throw new Unreadable('its name is not that of a table', `${SUPPORTED} Or set read.format.`);
  return CSV;
}
