import { z } from 'zod';
import { parseCellRange } from '../../core/cells.js';
import { scalarText } from './common.js';

function isTimeZone(timeZone: string): boolean {
  try {
    return timeZone === 'UTC' || Boolean(new Intl.DateTimeFormat('en', { timeZone }));
  } catch {
    return false;
  }
}

export const readSchema = z.strictObject({
  format: z
    .enum([
      'csv',
      'json',
      'jsonl',
      'parquet',
      'avro',
      'xlsx',
      'xlsb',
      'xls',
      'ods',
      'fods',
      'spreadsheetml',
      'xml',
      'fixed',
    ])
    .optional()
    .describe('Found from the name and content if unset.'),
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
      'How many rows at the end of a CSV file or sheet are no records. If unset, totals are detected; `0` turns that off.',
    ),
  trim: z.boolean().optional().describe('`false` keeps the spaces around text, and keeps `""` apart from NULL.'),
  pad_short_rows: z.boolean().default(false).describe('Fill a CSV row that has too few fields with NULLs.'),
  records: z
    .string()
    .optional()
    .describe(
      'The dotted path to the records inside a JSON or XML document; `$` for the document itself. In XML it starts with the root element.',
    ),
  lists: z
    .array(z.string().min(1))
    .optional()
    .describe(
      'XML elements that are lists even in a file where they never repeat, by name or dotted path in the record.',
    ),
  members: z
    .union([z.string().min(1), z.array(z.string().min(1)).min(1)])
    .optional()
    .describe('Globs for the files to read from a zip or tar archive. One that starts with `!` excludes.'),
  sheet: z
    .union([z.string().min(1), z.int().min(1)])
    .optional()
    .describe('The sheet of a workbook: its name, a glob, or its number among the visible ones, from 1.'),
  range: z
    .string()
    .refine((text) => parseCellRange(text) !== undefined, 'expected cells such as B3:F90, B3:F or B:F')
    .optional()
    .describe('The cells of a sheet that hold the table, such as `B3:F90`. `B3:F` goes on to the last row.'),
  fill_merged: z
    .boolean()
    .optional()
    .describe(
      'Whether a merged cell gives its value to every row that it spans. If unset, labels do and figures do not.',
    ),
  hidden_rows: z
    .enum(['load', 'skip'])
    .optional()
    .describe(
      'What to do with the rows of a sheet that are hidden or filtered out. If unset, they load with a notice.',
    ),
  widths: z
    .record(z.string(), z.int().min(1).max(1_000_000))
    .refine((widths) => Object.keys(widths).length > 0, 'expected at least one column')
    // An object puts such keys first, whatever their order in the file.
    .refine((widths) => !Object.keys(widths).some((name) => /^\d+$/.test(name)), 'a name must not be only digits')
    .optional()
    .describe('The columns of fixed-width text and their widths, in order: `{ id: 4, city: 10 }`.'),
  width_unit: z
    .enum(['characters', 'bytes'])
    .optional()
    .describe('What `widths` counts: characters, if unset, or bytes of UTF-8.'),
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
