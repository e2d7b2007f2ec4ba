import { z } from 'zod';
import { DURATION, parseDuration } from '../../core/duration.js';
import { parseSize } from '../../core/size.js';

/** Written `90s` or `2h`; milliseconds once parsed. */
export const duration = z
  .string({ error: 'expected a duration such as 500ms, 30s, 10m, 2h or 1d' })
  .regex(DURATION, 'expected a duration such as 500ms, 30s, 10m, 2h or 1d')
  .transform((text) => parseDuration(text) ?? 0);

/** Written `500MB` or `2GiB`; bytes once parsed. */
export const size = z
  .string({ error: 'expected a size such as 500MB or 2GB' })
  .refine((text) => parseSize(text) !== undefined, 'expected a size such as 500MB or 2GB')
  .transform((text) => parseSize(text) ?? 0);

/** YAML reads `2020` and `true` as a number and a boolean even where text is meant. */
export const scalarText = z.union([z.string(), z.number(), z.boolean()]).transform(String);

export const columnNames = z.array(z.string().min(1));

export const sqlText = z.string().trim().min(1);

export const tableName = z
  .string()
  .regex(/^[\p{Ll}\p{Lo}\p{M}\p{N}_-]{1,100}$/u, 'use lower-case letters, digits, _ and -');

export const onFailure = z.enum(['quarantine', 'warn', 'fail']);

export const httpUrl = z
  .string()
  .refine((text) => /^https?:\/\//i.test(text) && URL.canParse(text), 'expected an http:// or https:// address');
