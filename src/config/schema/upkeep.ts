import { z } from 'zod';
import { duration } from './common.js';

/** The shortest retention: a reader or worker that is this far behind the newest version still finds its files. */
export const SHORTEST_RETENTION_MS = 3600_000;

export const upkeepSchema = z.strictObject({
  auto: z
    .boolean()
    .default(true)
    .describe('Whether `run` compacts, Z-orders and vacuums by itself. If not, schedule `optimize` and `vacuum`.'),
  retain: duration
    .refine((ms) => ms >= SHORTEST_RETENTION_MS, 'keep at least 1h, so that no reader loses a file that it is reading')
    .prefault('7d')
    .describe('How long a replaced version stays readable before vacuum deletes its files and commits.'),
});
