import { z } from 'zod';
import { columnNames, duration, httpUrl, scalarText, size } from './common.js';

/** Node's timers cannot wait longer. */
const LONGEST_WAIT_MS = 24 * 86_400_000;

const interval = duration.refine((ms) => ms > 0, 'expected a duration above zero');
const timeLimit = interval.refine((ms) => ms <= LONGEST_WAIT_MS, 'expected at most 24d');

/**
 * Refuses an `@` after the host: an unescaped `/`, `?` or `#` has cut the password short, and errors would show the
 * rest.
 */
function isDatabaseUrl(text: string): boolean {
  if (!URL.canParse(text) || !/^(mysql|mariadb|postgres|postgresql):\/\//.test(text)) return false;
  const { username, pathname, search, hash } = new URL(text);
  return !`${pathname}${hash}${username ? '' : search}`.includes('@') && !/^[^@]*%(?![\da-f]{2}).*@/i.test(text);
}

export const databaseSchema = z.strictObject({
  url: z
    .string()
    .refine(
      isDatabaseUrl,
      'expected mysql://user:password@host/database or postgresql://..., with signs in the password percent-encoded',
    )
    .describe('`mysql://`, `mariadb://` or `postgresql://user:password@host:port/database`.'),
  table: z.string().min(1).describe('A table or view, as `name` or `schema.name`.'),
  cursor: z
    .string()
    .min(1)
    .optional()
    .describe(
      'A column that rises whenever a row is added or changed. Without one, each poll reads the whole table as a `snapshot`.',
    ),
  key: columnNames
    .min(1)
    .optional()
    .describe('Columns that tell apart rows with the same cursor value. The default is the primary key.'),
  every: timeLimit.prefault('1m').describe('The pause between polls.'),
  lookback: z
    .union([z.int().min(0), duration.transform((ms) => ({ ms }))], {
      error: 'expected a duration such as 10m or, for a cursor that is a number, a whole number',
    })
    .optional()
    .describe(
      'How far behind the highest cursor value a late row is still caught. The default is `5m`, or 1000 for a number.',
    ),
  page_size: z.int().min(1).default(20_000).describe('The most rows that one query fetches.'),
  max_rows_per_batch: z.int().min(1).default(500_000).describe('A batch ends with the page that reaches this.'),
  timeout: timeLimit.prefault('5m').describe('The time limit of one query.'),
  on_url_change: z
    .enum(['reread', 'resume'])
    .default('reread')
    .describe('When `url` leads to another server or database: read the table from its start, or keep the position.'),
  generation: z.int().min(1).default(1).describe('Raise it to read the table from its start once more.'),
});

export type DatabaseConfig = z.output<typeof databaseSchema>;

export const urlSchema = z.strictObject({
  href: httpUrl.describe('What to download.'),
  every: interval.prefault('1h').describe('The time between downloads.'),
  headers: z
    .record(
      z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'expected the name of an HTTP header'),
      scalarText.refine((text) => /^[\t -~\xa0-\xff]*$/.test(text.trim()), 'expected one line of Latin-1 text'),
    )
    .default({})
    .describe('Request headers, such as `Authorization`. They are sent to the origin of `href` and no other.'),
  timeout: timeLimit.prefault('10m').describe('The time limit of one attempt.'),
  retries: z.int().min(0).max(10).default(3).describe('Further attempts after a transient failure.'),
  max_size: size.prefault('10GB').describe('A larger download is refused.'),
  pages: z.enum(['all', 'first']).default('all').describe('Whether to follow `Link: rel="next"` headers.'),
  max_pages: z.int().min(1).max(65_000).default(1000).describe('A download with more pages is refused.'),
});

export type UrlConfig = z.output<typeof urlSchema>;

/** The settings of a stream that fetches its records itself. */
export const pollSettings = {
  database: databaseSchema.optional().describe('Reads new and changed rows from MySQL, MariaDB or PostgreSQL.'),
  url: urlSchema.optional().describe('Downloads a file into landing on a schedule.'),
};
