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
  delimiter: z
    .string()
    .regex(/^[^"\r\n]+$/, 'expected a separator without quotes or line ends')
    .transform((text) => (text === '\\t' || text === 'tab' ? '\t' : text))
    .optional()
    .describe('The CSV field separator, such as `;` or `tab`. Detected if unset.'),
  header: z
    .union([z.boolean(), z.int().min(1), z.array(z.string()).min(1)])
    .optional()
    .describe(
      '`true` for the first row, `false` if there is none, the line number of the header, or the names for a file that has none.',
    ),
  quote: z
    .string()
    .regex(/^(none|[!-/:-@[-`{-~])$/, 'expected none, or one punctuation mark')
    .optional()
    .describe(
      'The character that CSV fields are quoted with, or `none`. If unset, `"` unless the file shows otherwise.',
    ),
  escape: z
    .enum(['double', 'backslash'])
    .optional()
    .describe('How a quote inside a quoted field is written. If unset, `double` unless the file shows otherwise.'),
  comment: z
    .string()
    .regex(/^[^\r\n]+$/, 'expected a prefix without line ends')
    .optional()
    .describe('CSV lines that start with this, such as `#`, are skipped wherever they are.'),
  skip_after_header: z
    .int()
    .min(0)
    .optional()
    .describe('How many rows under the header are no records, such as a row of units.'),
  footer: z
    .int()
    .min(0)
    .max(1000)
    .optional()
    .describe(
      'How many rows at the end of a CSV file are no records. If unset, totals are detected; `0` turns that off.',
    ),
  trim: z.boolean().optional().describe('`false` keeps the spaces around text, and keeps `""` apart from NULL.'),
  pad_short_rows: z.boolean().default(false).describe('Fill a CSV row that has too few fields with NULLs.'),
  records: z
    .string()
    .optional()
    .describe('The dotted path to the records inside a JSON document; `$` for the document itself.'),
  max_expansion: z
    .int()
    .min(1)
    .default(200)
    .describe('A compressed file that unpacks to more than 256 MB, and to this many times its size, is refused.'),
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
