/** A landed file has no place for the charset that its server named, so such text is converted before it lands. */
import { createReadStream, createWriteStream } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { toUtf8 } from '../../decode/bytes/encoding.js';

/** Keeps landing from guessing an encoding where some bytes were invalid in the named one. */
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

/** Labels that name no legacy encoding. Bytes that are not UTF-8 all the same are left to detection. */
const UNINFORMATIVE = /^(utf-?8(mb4)?|(us-)?ascii|binary|base64|hex)$/;

/**
 * Rewrites a text file in UTF-8. One that is valid UTF-8 already stays, since servers put ISO-8859-1 on anything, and
 * legacy text is all but never valid UTF-8 by chance. A byte-order mark outranks the label.
 */
export async function convertText(local: string, contentType: string, signal: AbortSignal): Promise<void> {
  const label = /;\s*charset\s*=\s*["']?([^\s;,"']+)/i.exec(contentType)?.[1]?.toLowerCase();
  if (label === undefined || UNINFORMATIVE.test(label)) return;
  const encoding = standardName(label);
  if (!(await import('iconv-lite')).default.encodingExists(encoding)) return;
  if (await isPlainUtf8(local)) return;

  const converted = `${local}.utf8`;
  async function* marked(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    yield BYTE_ORDER_MARK;
    yield* toUtf8(bytes, encoding, { name: encoding });
  }
  try {
    await pipeline(createReadStream(local), marked, createWriteStream(converted), { signal });
    await rename(converted, local);
  } finally {
    await rm(converted, { force: true });
  }
}

/** The encoding that browsers take a label for: `iso-8859-1` is Windows-1252. Bare `utf-16` leaves the order open. */
function standardName(label: string): string {
  try {
    return label === 'utf-16' ? label : new TextDecoder(label).encoding;
  } catch {
    return label;
  }
}

/** ASCII in UTF-16 is valid UTF-8 too, but has zero bytes. */
async function isPlainUtf8(local: string): Promise<boolean> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  const accepts = (chunk?: Buffer): boolean => {
    try {
      return !decoder.decode(chunk, { stream: chunk !== undefined }).includes('\0');
    } catch {
      return false;
    }
  };
  for await (const chunk of createReadStream(local)) if (!accepts(chunk as Buffer)) return false;
  return accepts();
}
