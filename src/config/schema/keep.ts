import { z } from 'zod';
import { duration } from './common.js';

const keep = z.strictObject({
  for: duration
    .refine((ms) => ms > 0, 'a stream that keeps nothing would lose every row; give a longer time')
    .describe('How old a row may get, such as `90d`.'),
  column: z
    .string()
    .min(1)
    .optional()
    .describe("The date or timestamp column of silver that gives a row's age. By default `_ingested_at`."),
});

export type KeepConfig = z.output<typeof keep>;

/** Apart from silver's settings, because it is no part of their digest. */
export const keepSettings = {
  keep: keep.optional().describe('Erases older rows from every layer, for good.'),
};
