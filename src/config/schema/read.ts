import { z } from 'zod';
import { scalarText } from './common.js';

function isTimeZone(timeZone: string): boolean {
  try {
    return timeZone === 'UTC' || Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
}

export const readSchema = z.strictObject({
  format: z.enum(['csv', 'json', 'jsonl', 'parquet']).optional().describe('Found from the name and content if unset.'),
  encoding: z.string().optional().describe('Such as `utf-8`, `utf-16le` or `windows-1252`. Detected if unset.'),
  delimiter: z.string().min(1).optional().describe('The CSV field separator. Detected if unset.'),
  header: z
    .union([z.boolean(), z.int().min(1), z.array(z.string()).min(1)])
    .optional()
    .describe('`false` if there is none, the line number of the header, or the names for a file that has none.'),
  records: z.string().optional().describe('The path to the array of records inside a JSON document.'),
  nulls: z.array(scalarText).optional().describe('More spellings of NULL. These count in text columns too.'),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark. Decided per file and column if unset.'),
  dates: z
    .enum(['day-first', 'month-first'])
    .optional()
    .describe('How to read `03/04/2025`. Decided per file and column if unset.'),
  timezone: z
    .string()
    .refine(isTimeZone, 'expected a time zone such as UTC or Europe/Oslo')
    .default('UTC')
    .describe('The zone of timestamps that name none.'),
});

export type ReadConfig = z.output<typeof readSchema>;
