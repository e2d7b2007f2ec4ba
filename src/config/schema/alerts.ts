import { z } from 'zod';
import { duration, httpUrl } from './common.js';

const PERCENT = 'expected a percentage from 0% to 100%, such as 10%';

export const alertsSchema = z.strictObject({
  webhook: httpUrl
    .optional()
    .describe('Gets a POST when an alert starts and when it ends. Keep it in the environment: `"${HOOK}"`.'),
});

/** The settings of a stream that say when it raises an alert. */
export const alertSettings = {
  fresh_within: duration
    .refine((ms) => ms > 0, 'expected a duration above zero')
    .optional()
    .describe('Raises the alert `stale` once silver has had no new row for this long.'),
  max_quarantined: z
    .string({ error: PERCENT })
    .regex(/^(100|\d{1,2}(\.\d+)?) ?%$/, PERCENT)
    .transform((text) => Number.parseFloat(text))
    .optional()
    .describe('Raises the alert `quarantine` when a larger share of a file, or of a batch of messages, is rejected.'),
};
