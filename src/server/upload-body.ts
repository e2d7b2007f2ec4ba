/** The body of an upload, which is streamed and not parsed. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { finished } from 'node:stream/promises';
import { HttpError } from './errors.js';

const SILENCE_MS = 120_000;
const LINGER_MS = 2000;

/** Stand in for the extension of a file that has no name. Any other format is known by its content. */
const EXTENSIONS = new Map([
  ['application/x-ndjson', '.jsonl'],
  ['application/jsonl', '.jsonl'],
  ['application/xml', '.xml'],
  ['text/xml', '.xml'],
  ['text/csv', '.csv'],
]);

export function extensionFor({ headers }: IncomingMessage): string {
  return EXTENSIONS.get(headers['content-type']?.split(';')[0]?.trim().toLowerCase() ?? '') ?? '';
}

/** Refuses what its headers show cannot be landed, before any of it is read. */
export function bodyOf(request: IncomingMessage, maxSize: number): AsyncIterable<Buffer> {
  const {
    'content-type': type = '',
    'content-encoding': coding = 'identity',
    'content-length': length,
  } = request.headers;
  if (/^\s*multipart\//i.test(type)) {
    throw new HttpError(415, 'Send the file itself as the body, not a form: curl --data-binary @orders.csv');
  }
  // These land as they come, and are known by their content.
  if (!/^(identity|(x-)?gzip|zstd)$/i.test(coding)) throw new HttpError(415, 'Content-Encoding may be gzip or zstd.');
  const tooLarge = new HttpError(413, `The file is larger than the stream's upload.max_size (${maxSize} bytes).`);
  if (Number(length) > maxSize) throw tooLarge;
  return chunksOf(request, maxSize, tooLarge);
}

async function* chunksOf(request: IncomingMessage, maxSize: number, tooLarge: HttpError): AsyncGenerator<Buffer> {
  const silence = setTimeout(() => request.destroy(), SILENCE_MS);
  let size = 0;
  try {
    // The connection must outlive a refusal, to carry it.
    for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > maxSize) throw tooLarge;
      silence.refresh();
      yield chunk;
    }
  } catch (error) {
    throw error instanceof HttpError ? error : new HttpError(400, 'The connection broke before the end of the file.');
  } finally {
    clearTimeout(silence);
  }
  if (size === 0) throw new HttpError(400, 'The body is empty. Send the file as the body.');
}

/**
 * Discards the rest of a refused body for a while, and resolves when the refusal may be sent. A client that is cut off in
 * mid-send sees only a broken connection. If it asked for no keep-alive, sending the answer would itself cut it off.
 */
export async function discardBody(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const ended = finished(request.resume(), { signal: AbortSignal.timeout(LINGER_MS) });
  if (response.shouldKeepAlive) ended.catch(() => request.socket.destroy());
  else await ended.catch(() => undefined);
}
