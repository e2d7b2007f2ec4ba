/** The table of file formats. A new format is a reader, a row here, and its name in the `read.format` setting. */
import type { ReadConfig } from '../config/schema/read.js';
import type { RowBuffer } from './buffer/row-buffer.js';
import { hasMagic, startOf } from './bytes/ascii.js';
import type { Chunks } from './bytes/chunks.js';
import type { Cursor } from './bytes/cursor.js';
import type { Package } from './bytes/zip.js';
import { readCsv } from './csv/read.js';
import { Unreadable } from './errors.js';
import { extensionOf, isDocument, refuseForeignText, SUPPORTED, webPage } from './foreign.js';
import { looksLikeJson, readJson } from './json/read.js';
import { looksLikeParquet, readParquet } from './parquet.js';
import type { DecodeResult, Format, ReaderOptions } from './shape.js';
import { isWebPage } from './web-page.js';

type Reader<Input> = (input: Input, buffer: RowBuffer, options: ReaderOptions) => Promise<DecodeResult>;

interface FormatOf<Content, Input, Head = Buffer> {
  readonly name: Format;
  /** A text format is given its input in UTF-8, whatever the file's encoding. A binary one gets the bytes. */
  readonly content: Content;
  readonly extensions: readonly string[];
  /**
   * Whether a file's name alone shows how its numbers are written: in JSON `1.234` has a decimal point, and in CSV it may
   * be 1234. Not so for workbooks, since many an export called `.xls` is CSV.
   */
  readonly statesTypes: boolean;
  /** Whether the first kilobyte, or the names in a zip archive, show it to be of this format, whatever its name. */
  readonly matches: (head: Head) => boolean;
  /** Throws `Unreadable` if the fault is the file's. */
  readonly read: Reader<Input>;
}

type ZipFormat = FormatOf<'zip', Package, readonly string[]>;

export type FileFormat = FormatOf<'text', Cursor> | FormatOf<'binary', Chunks> | ZipFormat;

function onFirstUse<Input>(load: () => Promise<Reader<Input>>): Reader<Input> {
  return async (...given) => (await load())(...given);
}

const hasPart = (part: RegExp) => (names: readonly string[]) =>
  names.includes('[Content_Types].xml') && names.some((name) => part.test(name));

/** The container of old Office files and of encrypted new ones, or a bare sheet, as many a web export writes it. */
// eslint-disable-next-line no-control-regex -- these are magic numbers
const XLS = /^\xd0\xcf\x11\xe0|^\x09[\0\x02\x04\x08][\x04\x06\x08\x10]\0/;

/** Markup without a declaration must close or describe a tag, since a CSV header may be `<DATE>\t<OPEN>`. */
const XML = /^<(\?xml|!doctype|!--)|^<[\w\x80-\xff][^\s<>]*(\s+[^\s<>=]+\s*=\s*["']|\s*\/>|\s*>\s*<[^]*(<\/|\/>))/i;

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
  {
    name: 'avro',
    content: 'binary',
    extensions: ['avro'],
    statesTypes: false,
    matches: (head) => hasMagic(head, 'Obj\x01'),
    read: onFirstUse(async () => (await import('./avro/container.js')).readAvro),
  },
  {
    name: 'xlsx',
    content: 'zip',
    extensions: ['xlsx', 'xlsm'],
    statesTypes: false,
    matches: hasPart(/(^|\/)workbook\w*\.xml$/i),
    read: onFirstUse(async () => (await import('./workbook/xlsx.js')).readXlsx),
  },
  {
    name: 'xlsb',
    content: 'zip',
    extensions: ['xlsb'],
    statesTypes: false,
    matches: hasPart(/(^|\/)workbook\.bin$/i),
    read: onFirstUse(async () => (await import('./workbook/whole.js')).readXlsb),
  },
  {
    name: 'xls',
    content: 'binary',
    extensions: ['xls'],
    statesTypes: false,
    matches: (head) => XLS.test(head.toString('latin1', 0, 4)),
    read: onFirstUse(async () => (await import('./workbook/whole.js')).readXls),
  },
  {
    name: 'ods',
    content: 'zip',
    extensions: ['ods'],
    statesTypes: false,
    matches: (names) => names.includes('mimetype') && names.includes('META-INF/manifest.xml'),
    read: onFirstUse(async () => (await import('./workbook/ods.js')).readOds),
  },
  {
    name: 'fods',
    content: 'text',
    extensions: ['fods'],
    statesTypes: false,
    matches: (head) => /^(<\?[^>]*>\s*)*<office:document\s/.test(startOf(head)),
    read: onFirstUse(async () => (await import('./workbook/ods.js')).readFods),
  },
  {
    name: 'spreadsheetml',
    content: 'text',
    extensions: [],
    statesTypes: false,
    matches: (head) => /^<[^]*?(?<=[<:])Workbook\s[^>]*schemas-microsoft-com:office:/.test(startOf(head)),
    read: onFirstUse(async () => (await import('./workbook/spreadsheetml.js')).readSpreadsheetMl),
  },
  {
    name: 'xml',
    content: 'text',
    extensions: ['xml'],
    statesTypes: false,
    matches: (head) => XML.test(startOf(head)),
    read: onFirstUse(async () => (await import('./xml/read.js')).readXml),
  },
  {
    name: 'fixed',
    content: 'text',
    extensions: [],
    statesTypes: false,
    // `read.widths` chooses it.
    matches: () => false,
    read: onFirstUse(async () => (await import('./fixed-width.js')).readFixedWidth),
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

export function zipFormat(names: readonly string[]): ZipFormat | undefined {
  return FORMATS.filter((format) => format.content === 'zip').find(({ matches }) => matches(names));
}

/** The format of a text, from its first bytes in UTF-8: by the settings, else by its name and content. */
export function textFormat(name: string, head: Buffer, { format: declared, widths }: ReadConfig): FileFormat {
  const byName = (wanted: Format | undefined): FileFormat | undefined => FORMATS.find((one) => one.name === wanted);
  const chosen = byName(declared);
  if (chosen) return chosen;
  refuseForeignText(head);
  const [text, named] = [startOf(head), formatByName(name)];
  // Data too may start with `<table>` or a long comment. The XML reader takes a second look.
  const isCalledXml = named?.name === 'xml' || text.startsWith('<?xml');
  if (isWebPage(text) && (!isCalledXml || /<(!doctype\s+)?html[\s>]/i.test(text))) throw webPage();
  const found = FORMATS.find((format) => format.content === 'text' && format.matches(head));
  // Exports of any kind get called .csv or .xls, so such a name decides nothing.
  if (named?.statesTypes && !(found && text.startsWith('<'))) return named;
  if (found?.name === 'json') return found;
  if (isDocument(name)) throw new Unreadable('its name is not that of a table', `${SUPPORTED} Or set read.format.`);
  return found ?? (isCalledXml && text.startsWith('<') ? byName('xml') : byName(widths && 'fixed')) ?? CSV;
}
