import { z } from 'zod';
import { columnNames, duration, onFailure, scalarText, sqlText } from './common.js';

const TYPES = 'string, boolean, int, bigint, double, decimal(p,s), date or timestamp';

function isValidDecimal(type: string): boolean {
  const [precision = 1, scale = 0] = type.match(/\d+/g)?.map(Number) ?? [];
  return precision >= 1 && precision <= 38 && scale <= precision;
}

const columnType = z
  .string()
  .regex(/^(string|boolean|int|bigint|double|date|timestamp|decimal\(\d+, ?\d+\))$/, `expected ${TYPES}`)
  .refine(isValidDecimal, 'a decimal has 1 to 38 digits, and no more than those after the point');

const columnSettings = z.strictObject({
  type: columnType.optional().describe(`One of ${TYPES}. Inferred if unset.`),
  format: scalarText
    .optional()
    .describe('How dates or timestamps are spelled: a strptime pattern such as `%d/%m/%Y`, `unix` or `unix_ms`.'),
  from: z.string().min(1).optional().describe('A path into nested JSON, such as `fields.make` or `tags[0]`.'),
  replace: z.record(z.string().min(1), scalarText).optional().describe('Pieces of text to replace, before trimming.'),
  map: z.record(z.string(), scalarText.nullable()).optional().describe('Whole values to replace, after trimming.'),
  default: scalarText.optional().describe('The value of an empty cell.'),
});

export type ColumnConfig = z.output<typeof columnSettings>;

const expectation = z.strictObject({
  check: sqlText.describe('A SQL condition. NULL passes.'),
  else: onFailure.default('quarantine').describe('Quarantine the row, keep and count it, or stop the stream.'),
});

export type Expectation = z.output<typeof expectation>;

/** The settings of a stream that decide what silver makes of bronze. */
export const silverSettings = {
  evolve: z
    .enum(['add', 'rescue', 'fail'])
    .default('add')
    .describe('What becomes of a new column: add it, put its values in `_rescued`, or stop the stream.'),
  rename: z.record(z.string(), z.string().min(1)).default({}).describe('New names, used as written, by old name.'),
  drop: columnNames.default([]).describe('Columns to leave out of silver.'),
  columns: z
    .record(
      z.string().min(1),
      z.union([columnType, columnSettings]).transform((v): ColumnConfig => (typeof v === 'string' ? { type: v } : v)),
    )
    .default({})
    .describe('A type, or settings, by column. Other columns are inferred.'),
  derive: z.record(z.string().min(1), sqlText).default({}).describe('New columns as SQL expressions, in order.'),
  required: z
    .union([z.literal('all'), columnNames])
    .default([])
    .describe('Columns that must have a value, or `all`.'),
  expect: z
    .record(
      z.string().min(1),
      z
        .union([sqlText, expectation])
        .transform((v): Expectation => (typeof v === 'string' ? { check: v, else: 'quarantine' } : v)),
    )
    .default({})
    .describe('Named SQL conditions that each row must meet.'),
  dedup: z
    .union([
      z.enum(['row', 'across_files']),
      z.literal(false),
      columnNames.min(1),
      z.strictObject({ changes: columnNames.min(1).describe("Drop a row only if it equals this key's latest row.") }),
    ])
    .default('row')
    .describe(
      'What makes a duplicate: the whole `row`, the same only `across_files`, these columns, `{ changes: [key] }`, or `false` for nothing.',
    ),
  watermark: z
    .strictObject({
      column: z.string().min(1).describe('The event time: a timestamp or date column.'),
      delay: duration.describe('How far a row may lag the highest time seen, and how far apart duplicates may lie.'),
      late: z.enum(['keep', 'quarantine']).default('keep').describe('What becomes of a row below the watermark.'),
    })
    .optional()
    .describe('Limits deduplication to a window of event time.'),
  partition_by: columnNames.default([]).describe('Partition columns of the silver table.'),
  snapshot: z
    .union([
      z.boolean(),
      z.strictObject({
        by: z
          .string()
          .min(1)
          .describe(
            'Rows with one value of this column are one export, in any number of files. The highest is the newest.',
          ),
      }),
    ])
    .default(false)
    .describe(
      'Each file, or each value of `{ by: column }`, is a full export: dedup stays within it, and gold sees the newest.',
    ),
};

/** The column, as the config spells it, whose value tells a stream's exports apart; undefined if it has no exports. */
export function exportKey({
  snapshot,
}: {
  readonly snapshot: z.output<typeof silverSettings.snapshot>;
}): string | undefined {
  if (typeof snapshot === 'object') return snapshot.by;
  return snapshot ? '_delivery' : undefined;
}
