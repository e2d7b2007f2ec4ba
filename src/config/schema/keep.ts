import { z } from 'zod';
import { parseDuration } from '../../core/duration.js';
import { duration } from './common.js';

const keep = z.strictObject({
  for: duration.in
    .refine((text) => !text.endsWith('m'), 'm means minutes, and is too easily taken for months; write 180d or 360s')
    .transform((text) => parseDuration(text) ?? 0)
    .refine((ms) => ms > 0, 'a stream that keeps nothing would lose every row; give a longer time')
    .describe('How old a row may get, such as `90d`. There is no unit for months, and `m` is refused.'),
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
