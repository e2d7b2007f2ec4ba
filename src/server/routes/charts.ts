/** Charts. Their SQL comes from the config alone: a caller gives a name and values for the shared filters. */
import { z } from 'zod';
import { unique } from '../../core/collections.js';
import type { Context } from '../../lake/context.js';
import type { TableName } from '../../lake/lake.js';
import type { ChartPlan } from '../../query/charts.js';
import { EVERYTHING, type Grant } from '../access.js';
import { chartData, chartFailure, isMeta, narrow } from '../charts/chart.js';
import { filterChoices } from '../charts/choices.js';
import { HttpError } from '../errors.js';
import type { Queries } from '../queries.js';
import type { ChartData, ChartSummary } from '../replies.js';
import { givesObject, type Route, route } from '../route.js';
import { filterValues } from '../rows/filters.js';
import { findTable, type Readable } from '../tables.js';

/** How long to cache a chart that depends on more than its tables' versions, such as the clock. */
const UNPINNED_MS = 30_000;

function maySee(grant: Grant, { tables, readsElsewhere }: ChartPlan): boolean {
  return readsElsewhere ? grant === EVERYTHING : tables.every(grant);
}

export function chartRoutes(context: Context, queries: Queries, charts: readonly ChartPlan[]): Route[] {
  const existing = async (names: readonly TableName[]): Promise<Readable[]> =>
    (await Promise.all(names.map((name) => findTable(context, name)))).filter((table) => table !== undefined);
  const visible = (grant: Grant): ChartPlan[] => charts.filter((chart) => maySee(grant, chart));

  return [
    route({
      path: '/api/charts',
      id: 'listCharts',
      summary: 'The charts whose tables are all granted',
      gives: givesObject('charts'),
      handle: ({ grant }): { charts: ChartSummary[] } => ({
        charts: visible(grant).map(({ name, title, kind, stacked, wide, tables }) => ({
          name,
          title,
          kind,
          stacked,
          wide,
          tables,
        })),
      }),
    }),
    route({
      path: '/api/chart-filters',
      id: 'listChartFilters',
      summary: "The charts' shared filters, with the values to choose from",
      gives: givesObject('filters'),
      handle: async ({ grant, reply }) => {
        const tables = await existing(unique(visible(grant).flatMap((chart) => chart.tables)));
        const question = { about: tables.map(({ snapshot }) => snapshot), asked: null };
        return queries.answer(reply, 'analysis', question, async (session) =>
          JSON.stringify({ filters: await filterChoices(context, session, tables) }),
        );
      },
    }),
    route({
      path: '/api/charts/:name',
      id: 'getChart',
      summary: "A chart's points, or why there are none",
      params: z.object({ name: z.string() }),
      query: z.object({}).catchall(filterValues),
      gives: givesObject(),
      handle: async ({ grant, reply, params, query }) => {
        const chart = visible(grant).find(({ name }) => name === params.name);
        if (!chart) throw new HttpError(404, `There is no chart "${params.name}" that this caller may see.`);
        const tables = await existing(chart.tables);
        const narrowed = narrow(context, tables, query);
        const missing = chart.tables.find((name) => !isMeta(name) && !tables.some((table) => table.name === name));
        if (missing) return { waiting: `Waiting for ${missing}, which does not exist yet.` } satisfies ChartData;

        const isPinned = !chart.readsClock && !chart.readsElsewhere && !chart.tables.some(isMeta);
        const period = isPinned ? 0 : Math.floor(context.clock() / UNPINNED_MS);
        const question = { about: tables.map(({ snapshot }) => snapshot), asked: [chart.name, query, period] };
        return queries
          .answer(reply, 'analysis', question, async (session) =>
            JSON.stringify(await chartData(context, session, chart, narrowed)),
          )
          .catch((error: unknown) => chartFailure(context, error));
      },
    }),
  ];
}
