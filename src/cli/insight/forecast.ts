import { forecastRequestSchema } from '../../config/schema/forecast.js';
import { LakefeedError } from '../../core/errors.js';
import type { Forecast } from '../../forecast/forecast.js';
import { forecastQuery } from '../../forecast/query.js';
import type { Accuracy } from '../../forecast/table.js';
import { formatFigure } from '../../insight/profile/format.js';
import type { Context } from '../../lake/context.js';
import { print, printJson } from '../output/print.js';
import { formatTable } from '../output/table.js';
import { plural } from '../output/text.js';

/** All but `json` are as in a declared forecast, and are checked by the same schema. */
export interface ForecastFlags {
  readonly json?: boolean;
  readonly horizon: number;
  readonly every?: string;
  readonly combine?: string;
  readonly gaps?: string;
  readonly level?: number;
}

export async function forecast(context: Context, sql: string, flags: ForecastFlags): Promise<void> {
  const { json, horizon, every, combine, gaps, level } = flags;
  const { data, error } = forecastRequestSchema.safeParse({ sql, horizon, every, combine, gaps, level });
  if (!data) {
    const [{ path = [], message = 'invalid' } = {}] = error.issues;
    throw new LakefeedError('usage', { where: path[0] === 'sql' ? 'query' : `--${path.join('.')}`, why: message });
  }
  const found = await forecastQuery(context, data);
  if (json) printJson(found);
  else print(await formatForecast(found));
}

async function formatForecast({ every, periods, model, level, holdout, notes, forecast }: Forecast): Promise<string> {
  const points = forecast.map(({ time, value, low, high }) => [time, ...[value, low, high].map(formatFigure)]);
  const score = (role: string, { model, rmse, mae }: Accuracy): string[] => [
    role,
    formatFigure(rmse),
    formatFigure(mae),
    model,
  ];
  return [
    await formatTable(['time', 'value', `low (${level}%)`, `high (${level}%)`], points),
    `Model: ${model}, fitted on ${plural(periods, 'period')} (${every}).`,
    `With the last ${plural(holdout.periods, 'period')} held out from both choosing and fitting:`,
    await formatTable(['', 'RMSE', 'MAE', 'model'], [score('method', holdout), score('baseline', holdout.baseline)]),
    ...(notes.length > 0 ? [notes.join('\n')] : []),
  ].join('\n\n');
}
