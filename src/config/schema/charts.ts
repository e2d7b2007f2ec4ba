import { z } from 'zod';
import { columnNames, sqlText, tableName } from './common.js';

export const CHART_KINDS = ['line', 'bar', 'histogram', 'scatter', 'pie', 'box'] as const;

const chartSchema = z.strictObject({
  kind: z.enum(CHART_KINDS).describe('How to draw the rows.'),
  sql: sqlText.describe('A SELECT over the lake: labels or times first, then values. A histogram takes values alone.'),
  title: z.string().min(1).optional().describe("The heading. The default is made from the chart's name."),
  series: z
    .string()
    .min(1)
    .optional()
    .describe('The column whose values split a line, bar or scatter chart. The default is a second column of text.'),
  stacked: z.boolean().default(false).describe('Stack the series of a line or bar chart.'),
  bins: z.int().min(2).max(200).default(30).describe('About how many bars a histogram has.'),
  wide: z.boolean().default(false).describe('Give the chart the whole width of the page.'),
});

export type ChartConfig = z.output<typeof chartSchema>;

export const chartSettings = {
  charts: z.record(tableName, chartSchema).default({}).describe("The dashboard's charts, by name."),
  chart_filters: columnNames
    .default([])
    .describe('Columns to filter all charts by. Each narrows the tables that have it, before the SQL of a chart runs.'),
};
