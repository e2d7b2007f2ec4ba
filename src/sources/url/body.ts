import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { PassThrough, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import yauzl from 'yauzl';
import { messageOf } from '../../core/errors.js';
import { isForeign } from '../../decode/foreign.js';
import { binaryFormat } from '../../decode/formats.js';
import { isWebPage } from '../../decode/web-page.js';
import { Refusal } from './request.js';

const HEAD_BYTES = 64 * 1024;

export interface Body {
  readonly size: number;
  readonly sha256: string;
  /** The body may be truncated: its end was marked only by the connection closing, and it is no archive to check. */
  readonly doubtful: boolean;
  readonly isText: boolean;
}

/** Writes a response's body to a file. Rejects unless all of it came and, as far as can be told, it is data. */
export async function saveBody(
  response: IncomingMessage,
  local: string,
  maxSize: number,
  signal: AbortSignal,
): Promise<Body> {
  const { 'content-length': length, 'content-encoding': coding = 'identity' } = response.headers;
  const tooLarge = new Refusal(`it is larger than max_size (${maxSize} bytes)`);
  if (Number(length) > maxSize) throw tooLarge;
  const isGzipped = /^(x-)?gzip$/i.test(coding);
  if (!isGzipped && !/^(identity|none|utf-8|)$/i.test(coding)) throw new Refusal(`it came encoded as "${coding}"`);

  const hash = createHash('sha256');
  let [size, head] = [0, ''];
  async function* measure(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      if ((size += chunk.length) > maxSize) throw tooLarge;
      hash.update(chunk);
      if (head.length < HEAD_BYTES) head += chunk.toString('latin1', 0, HEAD_BYTES);
      yield chunk;
    }
  }
  const decode = isGzipped ? createGunzip() : new PassThrough();
  await pipeline(response, decode, measure, createWriteStream(local), { signal });

  const isArchive = await checkArchive(head, local, signal);
  const bytes = Buffer.from(head, 'latin1');
  const isText = !isArchive && !binaryFormat(bytes) && !isForeign(bytes);
  // Without its byte-order mark and zero bytes, markup reads the same in any encoding.
  const text = head.replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)|\0/g, '');
  if (isText && isWebPage(text, /html/i.test(response.headers['content-type'] ?? ''))) {
    throw new Refusal('the answer is a web page, not data');
  }
  const isFramed = length !== undefined || response.headers['transfer-encoding'] !== undefined || isGzipped;
  return { size, sha256: hash.digest('hex'), doubtful: !isFramed && !isArchive, isText };
}

/** Throws if a zip or gzip file is incomplete, as when the server has only half of it. False if it is no archive. */
async function checkArchive(head: string, local: string, signal: AbortSignal): Promise<boolean> {
  try {
    if (head.startsWith('PK\x03\x04')) {
      (await yauzl.openPromise(local, { lazyEntries: true })).close();
    } else if (head.startsWith('\x1f\x8b')) {
      const discard = new Writable({ write: (_chunk, _encoding, done) => done() });
      await pipeline(createReadStream(local), createGunzip(), discard, { signal });
    } else return false;
    return true;
  } catch (cause) {
    throw new Error(`the archive is damaged (${messageOf(cause)})`, { cause });
  }
}
