/** Bytes in any encoding to UTF-8. What is invalid in the one stays invalid in the other, for readers to set aside. */
import { isAscii, isUtf8 } from 'node:buffer';
import { Unreadable } from '../errors.js';
import { hasMagic } from './ascii.js';
import { type Chunks, peek, pull, resumed } from './chunks.js';
import { sequenceLength } from './utf8.js';

const EVIDENCE_BYTES = 64 * 1024;
const REPLACEMENT = '\ufffd';
const INVALID_BYTE = Buffer.from([0xff]);

const BYTE_ORDER_MARKS = [
  ['\xef\xbb\xbf', 'utf-8'],
  ['\xff\xfe\0\0', 'utf-32le'],
  ['\0\0\xfe\xff', 'utf-32be'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
] as const;

/** Filled in as the text is read: a file may be plain ASCII for a gigabyte before it shows its encoding. */
export interface Encoding {
  name: string;
  /** Where it was not marked or set: the offset of the first byte that bore on it. */
  decidedAt?: number;
  /** Where a code page was guessed: a word as it reads in that one. */
  example?: string;
}

const XML_DECLARATION = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["'](?!utf|ucs|unicode|(?:us-)?ascii)([\w.:-]+)/i;

/** A byte-order mark outranks the setting, which outranks detection. */
export async function* toUtf8(
  bytes: Chunks,
  setting: string | undefined,
  found: Encoding,
): AsyncGenerator<Buffer, void> {
  const iterator = bytes[Symbol.asyncIterator]();
  const head = await pull(iterator, 256);
  const [mark = '', marked] = BYTE_ORDER_MARKS.find(([magic]) => hasMagic(head, magic)) ?? [];
  const body = resumed(head.subarray(mark.length), iterator);
  const set = setting?.toLowerCase().replace(/^utf[-_]?(\d+)-?(le|be)?(-sig|-bom)?$/, 'utf-$1$2');
  const known = marked ?? (set === 'utf-16' ? (unmarkedUtf16(head) ?? 'utf-16le') : set) ?? unmarkedUtf16(head);
  found.name = known ?? 'utf-8';
  yield* known ? transcode(body, known) : detecting(body, found, declaredCodePage(head));
}

/**
 * The code page that an XML declaration names. It counts only for text that is not UTF-8, since editors and templates
 * leave declarations as they were. Latin-1 means its Windows superset, as it does to a browser.
 */
function declaredCodePage(head: Buffer): string | undefined {
  const name = XML_DECLARATION.exec(head.toString('latin1', 0, 256))?.[1]?.toLowerCase();
  return name?.replace(/^(iso[-_]?8859[-_]1|latin-?1)$/, 'windows-1252');
}

/** Delimiters, digits and line ends have a zero byte in UTF-16, always on the same side. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const sample = head.subarray(0, 256);
  const zeros = (side: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === side).length;
  if (!sample.includes(0)) return undefined;
  const [even, odd] = [zeros(0), zeros(1)];
  if (Math.max(even, odd) < sample.length / 8 || Math.min(even, odd) * 8 > Math.max(even, odd)) return undefined;
  return odd > even ? 'utf-16le' : 'utf-16be';
}

async function* detecting(bytes: Chunks, found: Encoding, declared: string | undefined): AsyncGenerator<Buffer, void> {
  const iterator = bytes[Symbol.asyncIterator]();
  try {
    for (let offset = 0, next = await iterator.next(); !next.done; next = await iterator.next()) {
      const chunk = next.value;
      if (isAscii(chunk)) {
        offset += chunk.length;
        yield chunk;
        continue;
      }
      const first = chunk.findIndex((byte) => byte >= 0x80);
      const { head, whole } = await peek(resumed(chunk, iterator), first + EVIDENCE_BYTES);
      const evidence = head.subarray(Math.max(0, first - 32), first + EVIDENCE_BYTES);
      found.decidedAt = offset + first;
      // Binary content is passed on as it is, to be refused as such.
      if (!isMostlyUtf8(evidence) && !evidence.includes(0)) {
        Object.assign(found, declared ? { name: declared } : (await import('./code-page.js')).guessCodePage(evidence));
      }
      yield* transcode(whole, found.name);
      return;
    }
  } finally {
    await iterator.return?.();
  }
}

/** A few damaged bytes do not make a UTF-8 file a legacy one, in which valid sequences are rare accidents. */
function isMostlyUtf8(bytes: Buffer): boolean {
  if (isUtf8(bytes)) return true;
  let balance = 0;
  for (let at = 0; at < bytes.length;) {
    const length = sequenceLength(bytes, at);
    if (length !== 1) balance += length === 0 ? -1 : 1;
    at += length || 1;
  }
  return balance >= 0;
}

async function* transcode(bytes: Chunks, encoding: string): AsyncGenerator<Buffer, void> {
  if (encoding === 'utf-8') return void (yield* bytes);
  const decoder = await decoderFor(encoding);
  // Only Unicode itself can hold a replacement character that is not our decoder's.
  const encode = encoding.startsWith('utf-') ? (text: string): Buffer => Buffer.from(text) : keepingInvalid;
  for await (const chunk of bytes) yield encode(decoder.write(chunk));
  yield keepingInvalid(decoder.end() ?? '');
}

function keepingInvalid(text: string): Buffer {
  const parts = text.split(REPLACEMENT).flatMap((part) => [INVALID_BYTE, Buffer.from(part)]);
  return Buffer.concat(parts.slice(1));
}

async function decoderFor(encoding: string): Promise<{ write(bytes: Buffer): string; end(): string | undefined }> {
  if (encoding === 'utf-16le' || encoding === 'utf-16be') {
    // iconv-lite may part a surrogate pair at the end of a chunk.
    const decoder = new TextDecoder(encoding);
    return { write: (bytes) => decoder.decode(bytes, { stream: true }), end: () => decoder.decode() };
  }
  const { default: iconv } = await import('iconv-lite');
  const fix = 'Set read.encoding to a name such as utf-8, utf-16le or windows-1252.';
  const unknown = new Unreadable(`"${encoding}" is not a known encoding`, fix);
  if (!iconv.encodingExists(encoding)) throw unknown;
  return iconv.getDecoder(encoding);
}
