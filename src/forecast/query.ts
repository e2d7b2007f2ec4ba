import type { ForecastRequest } from '../config/schema/forecast.js';
import { LakefeedError } from '../core/errors.js';
import type { Context } from '../lake/context.js';
import { prepareQuery } from '../query/query.js';
import { type Forecast, forecastSeries, shortfall } from './forecast.js';
import { readSeries } from './series.js';

const WHERE = 'query';

/** Forecasts what a query gives over the lake as it is now. Writes nothing. */
export async function forecastQuery(
  context: Context,
  request: ForecastRequest,
  signal?: AbortSignal,
): Promise<Forecast> {
  const series = await context.engine.session(async (session) => {
    await prepareQuery(context, session, request.sql, { where: WHERE });
    return readSeries(session, request, WHERE, context.clock());
  }, signal);
  const why = shortfall(series);
  if (why) throw new LakefeedError('data', { where: WHERE, why, fix: 'Select a longer span, or a shorter period.' });
  return forecastSeries(series, request, signal);
}
