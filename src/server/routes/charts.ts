/** Charts. Their SQL comes from the config alone: a caller gives a name and values for the shared filters. */
import { z } from 'zod';
import { unique } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { prune } from '../../delta/prune.js';
import type { ChartPlan } from '../../insight/charts.js';
import { forecastRecord } from '../../insight/forecast/table.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import { exposeTables } from '../../lake/query/tables.js';
import type { Session } from '../../sql/session.js';
import { defineViews } from '../../sql/views.js';
import { EVERYTHING, type Grant } from '../access.js';
import { filterChoices } from '../charts/choices.js';
import { plotOf } from '../charts/plot.js';
import { HttpError } from '../errors.js';
import type { Queries } from '../queries.js';
import type { ChartData, ChartSummary, Plot } from '../replies.js';
import { givesObject, type Route, route } from '../route.js';
import {
  type Filter,
  filterValues,
  findField,
  type Parameters,
  parseFilters,
  rangesIn,
  splitKey,
  whereOf,
} from '../rows/filters.js';
import { findTable, type Readable, scan } from '../tables.js';

/** How long the answer of a chart may stand when more than its tables' versions decides it. */
const UNPINNED_MS = 30_000;

interface Input {
  readonly table: Readable;
  readonly filters: readonly Filter[];
}

const isMeta = (table: TableName): boolean => table.startsWith('meta.');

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
        const { inputs, unused } = narrow(context, tables, query);
        const missing = chart.tables.find((name) => !isMeta(name) && !tables.some((table) => table.name === name));
        if (missing) return { waiting: `Waiting for ${missing}, which does not exist yet.` } satisfies ChartData;

        const isPinned = !chart.readsClock && !chart.readsElsewhere && !chart.tables.some(isMeta);
        const period = isPinned ? 0 : Math.floor(context.clock() / UNPINNED_MS);
        const question = { about: tables.map(({ snapshot }) => snapshot), asked: [chart.name, query, period] };
        return queries
          .answer(reply, 'analysis', question, async (session) => {
            const plot = await draw(context, session, chart, inputs);
            const notes = [
              ...plot.notes,
              ...forecastNotes(tables),
              ...unused.map((column) => `Not filtered by ${column}.`),
            ];
            return JSON.stringify({ plot: { ...plot, notes } } satisfies ChartData);
          })
          .catch((error: unknown): ChartData => {
            if (error instanceof HttpError) throw error;
            // The engine's further lines suggest names, which may be those of tables in other sessions.
            return { error: context.config.redact(messageOf(error).split('\n')[0] ?? '') };
          });
      },
    }),
  ];
}

/** Gives each table the filters whose columns it has. `unused` are those that no table has. */
function narrow(
  { config }: Context,
  tables: readonly Readable[],
  parameters: Parameters,
): { inputs: Input[]; unused: string[] } {
  const given = Object.entries(parameters).map(([key, value]) => {
    const { column } = splitKey(key, config.chart_filters);
    if (config.chart_filters.includes(column)) return { column, key, value };
    throw new HttpError(400, `"${column}" is not one of chart_filters. ${didYouMean(column, config.chart_filters)}`);
  });
  const inputs = tables.map((table) => {
    const own = given.filter(({ column }) => findField(column, table.fields));
    return {
      table,
      filters: parseFilters(Object.fromEntries(own.map(({ key, value }) => [key, value])), table.fields),
    };
  });
  const columns = unique(given.map(({ column }) => column));
  return { inputs, unused: columns.filter((column) => !tables.some(({ fields }) => findField(column, fields))) };
}

async function draw(context: Context, session: Session, chart: ChartPlan, inputs: readonly Input[]): Promise<Plot> {
  const views = [];
  for (const { table, filters } of inputs) {
    const source = await scan(context, session, table, prune(table.snapshot?.files ?? [], rangesIn(filters)));
    const { layer, name } = splitTableName(table.name);
    views.push({ schema: layer, name, query: `select * from ${source} where ${whereOf(filters)}` });
  }
  if (chart.tables.some(isMeta)) await exposeTables(context, session, chart.tables.filter(isMeta));
  await defineViews(session, [...views, { schema: 'chart', name: 'source', query: chart.sql }]);
  return plotOf(session, chart, 'chart.source', context.config.locate('charts', chart.name));
}

function forecastNotes(tables: readonly Readable[]): string[] {
  return tables.flatMap(({ snapshot }) => {
    const { summary, waiting } = forecastRecord(snapshot) ?? {};
    if (!summary) return waiting ?? [];
    const { model, level, holdout, notes } = summary;
    const [own, baseline] = [holdout.rmse, holdout.baseline.rmse].map((rmse) => Number(rmse.toPrecision(3)));
    const accuracy = `RMSE ${own} on ${holdout.periods} held-out periods, against ${baseline} for ${holdout.baseline.model}`;
    return [`${model}, with a ${level}% interval. ${accuracy}.`, ...notes];
  });
}
