/** What is no table: documents, and formats that are recognised only to be refused by name. */
import { hasMagic, startOf } from './bytes/ascii.js';
import { COMPRESSIONS, compressionOf } from './bytes/compression.js';
import { looksLikeTar } from './bytes/tar.js';
import { looksLikeZip } from './bytes/zip.js';
import { Unreadable } from './errors.js';

const DOCUMENTS = /^(md|rst|rtf|pdf|docx?|pptx?|html?|xsd|xslt?|dtd|ya?ml|toml|ini|sql|sh|py|js|png|jpe?g|gif|svg)$/;
const COMPRESSED = new RegExp(`\\.(${COMPRESSIONS.flatMap(({ extensions }) => extensions).join('|')})$`);

export const SUPPORTED = 'Deliver CSV, JSON, XML, Parquet, Avro or a workbook: plain, compressed, or in zip or tar.';
export const SAVE_AS_XLSX = 'Save it as xlsx or CSV.';

const FOREIGN = [
  { magic: '%PDF-', what: 'a PDF document' },
  { magic: '7z\xbc\xaf', what: 'a 7-Zip archive' },
  { magic: 'Rar!\x1a\x07', what: 'a RAR archive' },
  { magic: '\x04\x22\x4d\x18', what: 'compressed with lz4' },
];

/** Text that a spreadsheet program can save, and that would pass for CSV. */
const FOREIGN_SHEETS = [
  { start: /^ID;P[^\r\n]*\r?\n[PFBCO];/, what: 'a SYLK sheet' },
  { start: /^TABLE\r?\n0,1\r?\n/, what: 'a DIF sheet' },
  { start: /^MIME-Version: 1\.0\r?\n/, what: 'a web archive or an email' },
];

/** In lower case, without the dot and without a `.gz` or the like after it. */
export function extensionOf(name: string): string {
  return /\.([a-z][a-z\d]*)$/.exec(name.toLowerCase().replace(COMPRESSED, ''))?.[1] ?? '';
}

/** Whether the name is that of something for people to read, such as comes along with data in an archive. */
export function isDocument(name: string): boolean {
  return DOCUMENTS.test(extensionOf(name)) || /(^|\/)(read_?me|licen[cs]e|notice|changelog)(\.txt)?$/i.test(name);
}

/** Whether the bytes are packed, or of a kind that is refused. Either way they are no text. */
export function isForeign(head: Buffer): boolean {
  const isPacked = compressionOf(head) !== undefined || looksLikeTar(head) || looksLikeZip(head);
  return isPacked || FOREIGN.some(({ magic }) => hasMagic(head, magic));
}

/** `head` has been decompressed once, if it needed to be. */
export function refuseForeign(head: Buffer): void {
  if (compressionOf(head)) throw new Unreadable('it is compressed twice', 'Compress it once.');
  const known = FOREIGN.find(({ magic }) => hasMagic(head, magic));
  if (known) throw new Unreadable(`it is ${known.what}`, SUPPORTED);
}

/** For a zip archive that is no workbook that we read. */
export function refuseForeignZip(names: readonly string[]): void {
  if (names.includes('Index/Document.iwa')) throw new Unreadable('it is an Apple Numbers or Pages file', SAVE_AS_XLSX);
  if (names.includes('[Content_Types].xml') || names.includes('mimetype')) throw notAWorkbook();
}

export function notAWorkbook(): Unreadable {
  return new Unreadable('it is an Office file, but no workbook', SUPPORTED);
}

export function webPage(): Unreadable {
  return new Unreadable('it is a web page (HTML)', `${SUPPORTED} If a spreadsheet opens it, save it from there.`);
}

/** `head` is the start of a text, in UTF-8. */
export function refuseForeignText(head: Buffer): void {
  const text = startOf(head);
  // eslint-disable-next-line no-control-regex -- control characters are what marks binary content
  const controls = text.match(/[\0-\x08\x0e-\x19]/g) ?? [];
  // One and the same control character throughout is a delimiter.
  const isMixed = controls.some((control) => control === '\0' || control !== controls[0]);
  if (isMixed && controls.length > 2 && controls.length * 50 > text.length)
    throw new Unreadable('it is binary, not text', SUPPORTED);
  const sheet = FOREIGN_SHEETS.find(({ start }) => start.test(text));
  if (sheet) throw new Unreadable(`it is ${sheet.what}`, SAVE_AS_XLSX);
}
