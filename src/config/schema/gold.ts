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

const tracked = z.strictObject({
  track: columnNames.min(1).describe('A new version starts only when one of these columns changes.'),
});

const settings = z.strictObject({
  sql: sqlText.optional().describe('A DuckDB SELECT over silver and other gold tables. Give this or `sql_file`.'),
  sql_file: z.string().min(1).optional().describe("A file that holds the SELECT, relative to the project's folder."),
  description: z.string().optional().describe('What the table holds, for people.'),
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
  ignore_null_updates: z.boolean().default(false).describe("A NULL leaves the key's earlier value in that column."),
  history: z
    .union([z.boolean(), tracked])
    .default(false)
    .describe('Keep every version, with `valid_from`, `valid_to` and `is_current`.'),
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

export const goldSchema = settings
  .refine(({ sql, sql_file }) => sql !== undefined || sql_file !== undefined, {
    path: ['sql'],
    error:
      'it is missing. Add it. It is a DuckDB SELECT over silver and other gold tables; sql_file can name a file that holds it',
    // Reported together with the table's other faults.
    when: ({ value }) => typeof value === 'object' && value !== null && !Array.isArray(value),
  })
  .refine(({ sql, sql_file }) => sql === undefined || sql_file === undefined, {
    path: ['sql_file'],
    error: 'a table takes sql or sql_file, not both',
  });

export type GoldSettings = z.output<typeof goldSchema>;

/** `sql` holds the query, even if it came from `sql_file`. */
export type GoldConfig = GoldSettings & { sql: string };
