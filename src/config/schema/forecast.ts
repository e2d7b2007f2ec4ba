import { z } from 'zod';
import { duration, sqlText, tableName } from './common.js';

export const PERIOD_NAMES = [
  'second',
  'minute',
  '5m',
  '10m',
  '15m',
  '30m',
  'hour',
  '2h',
  '3h',
  '4h',
  '6h',
  '12h',
  'day',
  'week',
  'month',
  'quarter',
  'year',
] as const;

export type PeriodName = (typeof PERIOD_NAMES)[number];

/** What to forecast: the same for the command and for a declared table. */
export const forecastRequestSchema = z.strictObject({
  sql: sqlText.describe('A SELECT that gives a date or timestamp and a number.'),
  horizon: z.int().min(1).max(1000).describe('How many periods to forecast.'),
  every: z.enum(PERIOD_NAMES).optional().describe('The period of the series. Found from the times if unset.'),
  combine: z.enum(['sum', 'mean']).default('sum').describe('How rows that fall in one period make its value.'),
  gaps: z
    .enum(['zero', 'interpolate'])
    .optional()
    .describe('The value of a period without rows. If unset: zero for counts and sums, else interpolated.'),
  level: z.number().min(50).max(99.9).default(95).describe('The percentage of outcomes that `low` to `high` aims for.'),
});

export type ForecastRequest = z.output<typeof forecastRequestSchema>;

const forecastSchema = forecastRequestSchema.extend({
  min_interval: duration.prefault('1m').describe('After a fit, changed inputs wait this long for the next.'),
});

export type ForecastConfig = z.output<typeof forecastSchema>;

export const forecastSettings = {
  forecasts: z
    .record(tableName, forecastSchema)
    .default({})
    .describe('Forecasts by name. Each is kept up to date as the table `gold.<name>`.'),
};
