/** A whole result as CSV. It is read only as fast as the client takes it, and no further once the client has left. */
import { once } from 'node:events';
import { finished, PassThrough } from 'node:stream';
import type { FastifyReply } from 'fastify';
import type { Context } from '../../lake/context.js';
import { encodeCsv } from '../../query/encode.js';
import type { Queries } from '../queries.js';
import { scan } from '../tables.js';
import { leading, type Selection } from './page.js';

/** Without it, Excel reads UTF-8 as a legacy code page. */
const BYTE_ORDER_MARK = '\ufeff';
/** Downloads take turns by this many rows, which also bounds what is fetched from a cloud lake at once. */
const ROWS_PER_TURN = 1_000_000;
/** A client that reads nothing for this long is disconnected, to free its download slot. */
const STALLED_MS = 120_000;

export function download(
  context: Context,
  queries: Queries,
  reply: FastifyReply,
  selection: Selection,
  limit = Infinity,
): PassThrough {
  const file = `${selection.table.name}.csv`;
  const names = `filename="${file.replace(/[^\w.-]/g, '_')}"; filename*=UTF-8''${encodeURIComponent(file)}`;
  reply.type('text/csv; charset=utf-8').header('content-disposition', `attachment; ${names}`);
  const body = new PassThrough();
  if (reply.request.method === 'HEAD') return body.end();

  const left = new AbortController();
  finished(reply.raw, () => left.abort());
  const write = async (text: string): Promise<void> => {
    if (body.write(text)) return;
    const stalled = setTimeout(() => left.abort(new Error('The client of a download stopped reading')), STALLED_MS);
    await once(body, 'drain', { signal: left.signal }).finally(() => clearTimeout(stalled));
  };
  writeRows(context, queries, selection, limit, write, left.signal).then(
    () => body.end(),
    (error: Error) => {
      if (reply.raw.headersSent && !left.signal.aborted) {
        context.logger.error({ table: selection.table.name }, `A download failed midway: ${error.message}`);
      }
      // The 200 is already sent. Reset the connection, so that the client can tell that the file is incomplete.
      if (reply.raw.headersSent && !reply.raw.socket?.destroyed) reply.raw.socket?.resetAndDestroy();
      body.destroy(error);
    },
  );
  return body;
}

async function writeRows(
  context: Context,
  queries: Queries,
  { table, files, where }: Selection,
  limit: number,
  write: (text: string) => Promise<void>,
  signal: AbortSignal,
): Promise<void> {
  let start = 0;
  do {
    const run = leading(files, start, limit === Infinity ? ROWS_PER_TURN : Infinity);
    await queries.run(
      'downloads',
      async (session) => {
        const source = await scan(context, session, table, run);
        const rows = `select * from ${source} where ${where} ${limit === Infinity ? '' : `limit ${limit}`}`;
        const pieces = encodeCsv(await session.connection.stream(rows), { forSpreadsheets: true, newline: '\r\n' });
        const header = await pieces.next();
        if (start === 0 && !header.done) await write(BYTE_ORDER_MARK + header.value);
        for await (const piece of pieces) await write(piece);
      },
      signal,
    );
    start += run.length;
  } while (start < files.length);
}
