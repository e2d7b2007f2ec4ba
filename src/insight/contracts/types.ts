import { z } from 'zod';

export const CONTRACT_FORMAT = 1;

const names = z.array(z.string());

const columnSchema = z.object({
  name: z.string(),
  /** As lakefeed.yaml spells it. */
  type: z.string(),
  /** No row has NULL here. */
  required: z.boolean(),
  /** Where the type comes from. An `untyped` column has had no value yet, and is text for the time being. */
  origin: z.enum(['declared', 'inferred', 'untyped', 'derived', 'query', 'source', 'lakefeed']),
  /** The SQL of a derived column. */
  expression: z.string().optional(),
});

const rulesSchema = z.object({
  /** The columns that tell rows apart, or `row` for all of them. */
  key: z.union([names, z.literal('row')]).optional(),
  /** Where the key is unique, if not in the whole table: `within 2h of pickup`, `per version`, and the like. */
  key_scope: z.string().optional(),
  expect: z.record(z.string(), z.object({ check: z.string(), else: z.string() })).default({}),
  /** Other settings that shape the table, such as `sql`, `sequence_by` and `evolve`. */
  settings: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).default({}),
});

/** What a table promises its readers. It holds no counts, times or secrets, so it belongs in version control. */
export const contractSchema = z.object({
  contract: z.literal(CONTRACT_FORMAT),
  table: z.string(),
  sources: z.array(z.object({ kind: z.string(), name: z.string(), format: z.string().optional() })),
  format: z.object({ type: z.string(), reader: z.int(), writer: z.int(), partition_by: names }),
  columns: z.array(columnSchema),
  rules: rulesSchema,
});

export type Contract = z.output<typeof contractSchema>;
export type ContractColumn = z.output<typeof columnSchema>;
export type ContractRules = z.output<typeof rulesSchema>;
