import { z } from 'zod';
import { columnNames, duration, sqlText } from './common.js';

const expectation = z.strictObject({
  check: sqlText.describe('A SQL condition on each row or, if it has an aggregate, on the whole table. NULL passes.'),
  else: z
    .enum(['fail', 'warn'])
    .default('fail')
    .describe('Leave the table as it was and report an error, or write it and count the failures.'),
});

export type GoldExpectation = z.output<typeof expectation>;

export const goldSchema = z.strictObject({
  sql: sqlText.describe('A DuckDB SELECT over silver and other gold tables.'),
  key: columnNames
    .min(1)
    .optional()
    .describe('One row is kept for each value of these columns. The default is the columns of a plain GROUP BY.'),
  sequence_by: z
    .string()
    .min(1)
    .optional()
    .describe('Of rows with the same key, the highest in this column wins, then the latest arrival.'),
  delete_when: sqlText.optional().describe('A winning row that meets this condition removes its key.'),
  history: z.boolean().default(false).describe('Keep every version, with `valid_from`, `valid_to` and `is_current`.'),
  surrogate_key: z
    .string()
    .min(1)
    .optional()
    .describe('Adds a column that numbers the keys from 1. Numbers never change.'),
  deletion_vectors: z
    .boolean()
    .default(false)
    .describe('Mark replaced rows instead of rewriting their files. Other engines then need Delta reader 3.'),
  partition_by: columnNames.default([]).describe('Partition columns.'),
  cluster_by: columnNames.default([]).describe('Columns to Z-order by, applied by upkeep.'),
  refresh_every: duration
    .refine((ms) => ms >= 1000, 'expected at least 1s')
    .optional()
    .describe('How often to recompute although no input has changed. The default is 1h for SQL that reads the clock.'),
  expect: z
    .record(
      z.string().min(1),
      z
        .union([sqlText, expectation])
        .transform((v): GoldExpectation => (typeof v === 'string' ? { check: v, else: 'fail' } : v)),
    )
    .default({})
    .describe('Named SQL conditions on each row (`total >= 0`) or on the whole table (`count(*) > 0`).'),
});

export type GoldConfig = z.output<typeof goldSchema>;
