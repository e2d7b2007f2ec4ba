import { z } from 'zod';
import type { Context } from '../../lake/context.js';
import { latestEntries, LEDGER } from '../../lake/stored/ledger.js';
import { jsonRowEncoder } from '../../query/encode.js';
import { fileCounts } from '../../sources/landing/ledger-read.js';
import { allOf, literal } from '../../sql/quote.js';
import type { Queries } from '../queries.js';
import { givesObject, type Route, route, wholeNumber } from '../route.js';
import { readable, scan } from '../tables.js';

const MOST_FILES = 1000;
const NO_FILES = { files: [], total: 0 };

const querySchema = z.strictObject({
  stream: z.string().optional(),
  status: z.enum(['loaded', 'failed', 'skipped']).optional(),
  search: z.string().optional().describe('Text that the path holds, ignoring case.'),
  limit: wholeNumber.optional().describe(`At most ${MOST_FILES}, which is also the default.`),
});

export function filesRoute(context: Context, queries: Queries): Route {
  return route({
    path: '/api/files',
    id: 'listFiles',
    summary: 'The landed files of the streams whose bronze tables are granted, newest first',
    query: querySchema,
    gives: givesObject('files', 'total'),
    handle: async ({ grant, reply, query }) => {
      const { stream, status, search, limit = MOST_FILES } = query;
      const ledger = await context.lake.snapshot(LEDGER);
      const granted = [...fileCounts(ledger).keys()].filter((name) => grant(LEDGER) || grant(`bronze.${name}`));
      const streams = granted.filter((name) => stream === undefined || name === stream);
      if (streams.length === 0) return NO_FILES;

      const where = allOf([
        `stream in (${streams.map(literal).join(', ')})`,
        ...(status ? [`status = ${literal(status)}`] : []),
        ...(search ? [`contains(lower(path), lower(${literal(search)}))`] : []),
      ]);
      return queries.answer(reply, 'pages', { about: [ledger], asked: [where, limit] }, async (session) => {
        const entries = latestEntries(await scan(context, session, readable(LEDGER, ledger)));
        const found = await session.materialize(
          'files',
          `select stream, path, status, cause, skipped, size, format, compression, "rows", duration_ms, recorded_at
           from (${entries}) where ${where}`,
        );
        const newest = `from ${found.name} order by recorded_at desc, path desc limit ${Math.min(limit, MOST_FILES)}`;
        const result = await session.connection.run(newest);
        return `{"files":[${(await result.getRows()).map(jsonRowEncoder(result)).join(',')}],"total":${found.rows}}`;
      });
    },
  });
}
