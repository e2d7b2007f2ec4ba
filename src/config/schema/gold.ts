import { z } from 'zod';
import { columnNames, duration, sqlText } from './common.js';

export const goldSchema = z.strictObject({
  sql: sqlText.describe('A DuckDB SELECT over silver and other gold tables.'),
  key: columnNames.min(1).optional().describe('One row is kept for each value of these columns.'),
  sequence_by: z.string().min(1).optional().describe('Of rows with the same key, the highest of this wins.'),
  delete_when: sqlText.optional().describe('A winning row that meets this condition removes its key.'),
  history: z.boolean().default(false).describe('Keep every version, with `valid_from`, `valid_to` and `is_current`.'),
  surrogate_key: z.string().min(1).optional().describe('Adds a column that numbers the keys from 1, for good.'),
  partition_by: columnNames.default([]).describe('Partition columns.'),
  cluster_by: columnNames.default([]).describe('Columns to Z-order by, applied by upkeep.'),
  refresh_every: duration.optional().describe('How often to recompute SQL that reads the clock.'),
});

export type GoldConfig = z.output<typeof goldSchema>;
