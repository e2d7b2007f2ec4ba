import { z } from 'zod';
import { codeOf, messageOf } from '../../core/errors.js';
import { prune } from '../../delta/prune.js';
import type { Context } from '../../lake/context.js';
import { HttpError } from '../errors.js';
import type { Queries } from '../queries.js';
import { JSON_TYPE, type Route, route, wholeNumber } from '../route.js';
import { download } from '../rows/download.js';
import { filterValues, parseFilters, rangesIn, whereOf } from '../rows/filters.js';
import { CURSOR, cursorAt, outdated, readPage, resume } from '../rows/page.js';
import { filesInOrder, openTable, tableParams } from '../tables.js';

const DEFAULT_LIMIT = 100;
const LARGEST_PAGE = 10_000;

const querySchema = z
  .object({
    limit: wholeNumber
      .optional()
      .describe(
        `Rows a page: ${DEFAULT_LIMIT} unless given, and never more than ${LARGEST_PAGE}. For CSV, rows in all.`,
      ),
    format: z
      .enum(['json', 'csv'], 'expected json or csv. To filter a column named format, write format.eq')
      .default('json')
      .describe('`csv` downloads the whole result.'),
    _page: z.string().regex(CURSOR, 'expected a value taken from "next"').optional().describe('Set by `next`.'),
  })
  .catchall(filterValues);

const pageSchema = z.object({
  rows: z.array(z.record(z.string(), z.unknown())),
  next: z.string().nullable().describe('The path of the next page, which is of the same version of the table.'),
});

export function rowsRoute(context: Context, queries: Queries): Route {
  return route({
    path: '/api/tables/:layer/:name',
    id: 'getRows',
    summary: "A table's rows",
    params: tableParams,
    query: querySchema,
    gives: { [JSON_TYPE]: pageSchema, 'text/csv': z.string() },
    handle: async ({ request, reply, grant, params, query }) => {
      const { limit, format, _page, ...parameters } = query;
      if (format === 'csv' && _page) throw new HttpError(400, '_page: a download has no pages');
      const newest = await openTable(context, grant, `${params.layer}.${params.name}`);
      const { table, place } = await resume(context, newest, _page);
      const filters = parseFilters(parameters, table.fields);
      const selection = { table, files: prune(filesInOrder(table), rangesIn(filters)), where: whereOf(filters) };
      if (format === 'csv') return download(context, queries, reply, selection, limit);

      const question = { about: [table.snapshot], asked: request.url };
      return queries.answer(reply, 'pages', question, async (session) => {
        const size = Math.min(limit ?? DEFAULT_LIMIT, LARGEST_PAGE);
        const { rows, next } = await readPage(context, session, selection, place, size).catch((error: unknown) => {
          throw _page && isVacuumed(error) ? outdated() : error;
        });
        const path = next && table.snapshot ? withCursor(request.url, cursorAt(table.snapshot, next)) : null;
        return `{"rows":[${rows.join(',\n')}],"next":${JSON.stringify(path)}}`;
      });
    },
  });
}

function withCursor(path: string, cursor: string): string {
  const url = new URL(path, 'http://localhost');
  url.searchParams.set('_page', cursor);
  return url.pathname + url.search;
}

function isVacuumed(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || /No files found|No such file/.test(messageOf(error));
}
