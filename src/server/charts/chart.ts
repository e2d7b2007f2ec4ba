/** Computes one chart, after applying the shared filters to its tables. */
import { unique } from '../../core/collections.js';
import { messageOf } from '../../core/errors.js';
import { didYouMean } from '../../core/suggest.js';
import { prune } from '../../delta/prune.js';
import { forecastRecord } from '../../forecast/table.js';
import type { Context } from '../../lake/context.js';
import { splitTableName, type TableName } from '../../lake/lake.js';
import type { ChartPlan } from '../../query/charts.js';
import { exposeTables } from '../../query/tables.js';
import type { Session } from '../../sql/session.js';
import { defineViews } from '../../sql/views.js';
import { HttpError } from '../errors.js';
import type { ChartData, Plot } from '../replies.js';
import { type Filter, findField, type Parameters, parseFilters, rangesIn, splitKey, whereOf } from '../rows/filters.js';
import { type Readable, scan } from '../tables.js';
import { plotOf } from './plot.js';

interface Input {
  readonly table: Readable;
  readonly filters: readonly Filter[];
}

interface Narrowed {
  readonly inputs: readonly Input[];
  /** The filters' columns that none of the tables has. */
  readonly unused: readonly string[];
}

/** The `meta` tables are views, with no version to cache an answer by. */
export function isMeta(table: TableName): boolean {
  return table.startsWith('meta.');
}

export async function chartData(
  context: Context,
  session: Session,
  chart: ChartPlan,
  { inputs, unused }: Narrowed,
): Promise<ChartData> {
  const plot = await draw(context, session, chart, inputs);
  const unfiltered = unused.map((column) => `Not filtered by ${column}.`);
  return { plot: { ...plot, notes: [...plot.notes, ...forecastNotes(inputs), ...unfiltered] } };
}

/** Keeps only the first line of DuckDB's error. The rest suggests names, which may be of tables in other sessions. */
export function chartFailure({ config }: Context, error: unknown): ChartData {
  if (error instanceof HttpError) throw error;
  return { error: config.redact(messageOf(error).split('\n')[0] ?? '') };
}

/** Gives each table the filters whose columns it has. */
export function narrow({ config }: Context, tables: readonly Readable[], parameters: Parameters): Narrowed {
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

function forecastNotes(inputs: readonly Input[]): string[] {
  return inputs.flatMap(({ table }) => {
    const { summary, waiting } = forecastRecord(table.snapshot) ?? {};
    if (!summary) return waiting ?? [];
    const { model, level, holdout, notes } = summary;
    const [own, baseline] = [holdout.rmse, holdout.baseline.rmse].map((rmse) => Number(rmse.toPrecision(3)));
    const accuracy = `RMSE ${own} on ${holdout.periods} held-out periods, against ${baseline} for ${holdout.baseline.model}`;
    return [`${model}, with a ${level}% interval. ${accuracy}.`, ...notes];
  });
}
