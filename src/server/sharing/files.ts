import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { finished, Readable } from 'node:stream';
import { z } from 'zod';
import { unlessMissing } from '../../core/errors.js';
import { HttpError } from '../errors.js';
import { type Route, route } from '../route.js';
import type { Copies } from './copies.js';
import { FILE_PATH, type Links, linkSchema } from './links.js';

const PARQUET = 'application/vnd.apache.parquet';

export function sharedFileRoute(copies: Copies, links: Links): Route {
  return route({
    path: FILE_PATH,
    id: 'getSharedFile',
    summary: 'A data file, by the signed link that a query gave',
    description: 'Takes HEAD, and a Range header of one range.',
    open: true,
    query: linkSchema,
    gives: { [PARQUET]: z.string() },
    handle: async ({ request, reply, query }) => {
      const local = await unlessMissing(copies.localize(links.verify(query)));
      finished(reply.raw, () => local?.release());
      const [path = ''] = local?.paths ?? [];
      const { size } = (await unlessMissing(stat(path))) ?? {};
      if (size === undefined) throw new HttpError(404, 'The file is no longer kept. Query the table again.');

      const range = byteRange(request.headers.range, size);
      if (range && range.start > range.end) {
        reply.header('content-range', `bytes */${size}`);
        throw new HttpError(416, `The file has ${size} bytes.`);
      }
      if (range) reply.code(206).header('content-range', `bytes ${range.start}-${range.end}/${size}`);
      const length = range ? range.end - range.start + 1 : size;
      reply.type(PARQUET).header('accept-ranges', 'bytes').header('content-length', length);
      return request.method === 'HEAD' ? Readable.from([]) : createReadStream(path, range);
    },
  });
}

/** A header of any other form is ignored, as HTTP allows, and the whole file is sent. */
function byteRange(header: string | undefined, size: number): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? [];
  if (first) return { start: Number(first), end: Math.min(last ? Number(last) : Infinity, size - 1) };
  return last ? { start: Math.max(0, size - Number(last)), end: size - 1 } : undefined;
}
