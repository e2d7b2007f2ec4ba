/** What is no table: documents, and formats that are recognised only to be refused by name. */
import { hasMagic, startOf } from './bytes/ascii.js';
import { Unreadable } from './errors.js';
import { isWebPage } from './web-page.js';

const DOCUMENTS = /^(md|rst|rtf|pdf|docx?|pptx?|html?|xml|ya?ml|toml|ini|sql|sh|py|js|png|jpe?g|gif|svg)$/;

export const SUPPORTED = 'Deliver CSV, JSON, JSON Lines or Parquet: plain, gzip or zip.';
export const SAVE_AS_CSV = 'Save the sheet as CSV.';

const FOREIGN = [
  { magic: '\xd0\xcf\x11\xe0', what: 'an Excel or other Office file', fix: SAVE_AS_CSV },
  { magic: '%PDF-', what: 'a PDF document' },
  { magic: '\x28\xb5\x2f\xfd', what: 'compressed with zstd' },
  { magic: '1AY&SY', at: 4, what: 'compressed with bzip2' },
  { magic: '\xfd7zXZ', what: 'compressed with xz' },
  { magic: '7z\xbc\xaf', what: 'a 7-Zip archive' },
  { magic: 'ustar\0', at: 257, what: 'a tar archive' },
  { magic: 'ustar  \0', at: 257, what: 'a tar archive' },
  { magic: 'PK\x03\x04', what: 'an archive inside an archive' },
];

/** In lower case, without the dot and without a `.gz` after it. */
export function extensionOf(name: string): string {
  return /\.([a-z][a-z\d]*)$/.exec(name.toLowerCase().replace(/\.gz(ip)?$/, ''))?.[1] ?? '';
}

/** Whether the name is that of something for people to read, such as comes along with data in an archive. */
export function isDocument(name: string): boolean {
  return DOCUMENTS.test(extensionOf(name)) || /(^|\/)(read_?me|licen[cs]e|notice|changelog)(\.txt)?$/i.test(name);
}

export function isForeign(head: Buffer): boolean {
  return FOREIGN.some(({ magic, at }) => hasMagic(head, magic, at));
}

export function refuseForeign(head: Buffer): void {
  const known = FOREIGN.find(({ magic, at }) => hasMagic(head, magic, at));
  if (known) throw new Unreadable(`it is ${known.what}`, known.fix ?? SUPPORTED);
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
  if (/^<(\?xml|!doctype)\b/i.test(text) || isWebPage(text)) throw new Unreadable('it is HTML or XML', SUPPORTED);
}
